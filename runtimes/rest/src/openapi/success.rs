//! Describes what a route answers when its function succeeds.

use http::Method;
use rietveld::FunctionKind;
use rietveld::runtime::shape::Kind;
use serde_json::{Map, Value, json};

use super::{Writer, any_of, content, retrieve};
use crate::operation::Operation;
use crate::route::{Format, Outlet};

impl Writer<'_> {
    pub(super) fn successes(&mut self, of: &Operation) -> Map<String, Value> {
        let status = of.output.status;
        let mut success = json!({"description": status.canonical_reason().unwrap_or("Success")});
        if of.output.has_body {
            success["content"] = self.media(of);
        }
        let mut headers = self.headers(of);
        headers.extend(of.function.retrieve.iter().flat_map(retrieve::headers));
        let is_stream = of.function.signature.kind == FunctionKind::Subscription;
        let is_tagged = self.rest.settings.etag
            && of.route.method == Method::GET
            && status == 200
            && !is_stream;
        if is_tagged && !headers.keys().any(|name| name.eq_ignore_ascii_case("etag")) {
            headers.insert("ETag".to_owned(), json!({"schema": {"type": "string"}}));
        }
        if !headers.is_empty() {
            success["headers"] = headers.into();
        }
        let unchanged = is_tagged
            .then(|| ("304".to_owned(), json!({"description": "It is as `If-None-Match` says."})));
        [(status.as_str().to_owned(), success)].into_iter().chain(unchanged).collect()
    }

    fn media(&mut self, of: &Operation) -> Value {
        let shape = of.function.output;
        let text = json!({"schema": {"type": "string"}});
        let is_outlet = |name: &str| of.route.outputs.iter().any(|(field, _)| field == name);
        match of.route.format {
            // OpenAPI 3.1 has no words for a stream. As with 3.2's `itemSchema`, this is one event.
            _ if of.function.signature.kind == FunctionKind::Subscription => {
                let item = json!({"type": "string", "contentMediaType": "application/json", "contentSchema": self.publisher.schema(shape)});
                let last = json!({"enum": ["complete", "error"]});
                json!({"text/event-stream": {"schema": {"anyOf": [
                    {"description": "The last event.", "type": "object", "properties": {"event": last, "data": {"type": "string"}}, "required": ["event"]},
                    {"description": "An item.", "type": "object", "properties": {"event": {"const": "message"}, "data": item}, "required": ["data"]},
                ]}}})
            }
            Format::Text => json!({"text/plain": text}),
            Format::Csv => json!({"text/csv": text}),
            Format::Binary => json!({"*/*": {"schema": {"type": "string", "format": "binary"}}}),
            Format::Json | Format::Redirect => {
                let schema = if of.route.outputs.is_empty() {
                    self.publisher.schema(shape)
                } else {
                    any_of(self.without(shape, &is_outlet))
                };
                let example = of.route.notes.example.as_ref().map(|(_, output)| output);
                json!({"application/json": content(schema, example, &is_outlet)})
            }
        }
    }

    fn headers(&mut self, of: &Operation) -> Map<String, Value> {
        let catalog = self.catalog();
        let mut headers = Map::new();
        if of.route.format == Format::Redirect {
            headers.insert(
                "Location".to_owned(),
                json!({"required": true, "schema": {"type": "string"}}),
            );
        }
        let Kind::Object(object) = &catalog[of.function.output].kind else { return headers };
        let mut cookies = Vec::new();
        for (field, outlet) in
            of.route.outputs.iter().filter_map(|(name, outlet)| Some((object.field(name)?, outlet)))
        {
            match outlet {
                Outlet::Cookie(cookie) => cookies.push(format!("`{}`", cookie.name())),
                Outlet::Header(name) => {
                    let shape = catalog.non_null(field.shape);
                    // Text may have been percent-encoded, which its constraints do not allow for.
                    let schema = if matches!(catalog[shape].kind, Kind::String) {
                        json!({"type": "string"})
                    } else {
                        self.publisher.schema(shape)
                    };
                    let mut header = json!({"required": field.required && field.part.is_none() && shape == field.shape, "schema": schema});
                    super::set_text(
                        &mut header,
                        "description",
                        field.notes.description().unwrap_or_default(),
                    );
                    headers.insert(name.clone(), header);
                }
            }
        }
        if !cookies.is_empty() {
            headers.insert("Set-Cookie".to_owned(), json!({"description": format!("Sets {}.", cookies.join(", ")), "schema": {"type": "string"}}));
        }
        headers
    }
}
