//! Describes what a route answers when its function succeeds.

use http::Method;
use rietveld::FunctionKind;
use rietveld::runtime::shape::Kind;
use serde_json::{Map, Value, json};

use super::{Writer, content, retrieve};
use crate::operation::Operation;
use crate::route::{Format, OutputLocation};

impl Writer<'_, '_> {
    pub(super) fn successes(&mut self, operation: &Operation) -> Map<String, Value> {
        let status = operation.output.status;
        let mut success = json!({"description": status.canonical_reason().unwrap_or("Success")});
        if operation.output.has_body {
            success["content"] = self.media(operation);
        }
        let mut headers = self.headers(operation);
        headers.extend(operation.function.retrieve.iter().flat_map(retrieve::headers));
        let is_stream = operation.function.signature.kind == FunctionKind::Subscription;
        let has_etag = self.rest.settings.etag
            && operation.route.method == Method::GET
            && status == 200
            && !is_stream;
        if has_etag && !headers.keys().any(|name| name.eq_ignore_ascii_case("etag")) {
            headers.insert("ETag".to_owned(), json!({"schema": {"type": "string"}}));
        }
        if !headers.is_empty() {
            success["headers"] = headers.into();
        }
        let unchanged = has_etag
            .then(|| ("304".to_owned(), json!({"description": "It is as `If-None-Match` says."})));
        [(status.as_str().to_owned(), success)].into_iter().chain(unchanged).collect()
    }

    fn media(&mut self, operation: &Operation) -> Value {
        let shape = operation.function.output;
        let text = json!({"schema": {"type": "string"}});
        let is_outside_body =
            |name: &str| operation.route.outputs.iter().any(|(field, _)| field == name);
        match operation.route.format {
            // OpenAPI 3.1 has no words for a stream. As with 3.2's `itemSchema`, this is one event.
            _ if operation.function.signature.kind == FunctionKind::Subscription => {
                let item = json!({"type": "string", "contentMediaType": "application/json", "contentSchema": self.publisher.schema(shape)});
                let last = json!({"enum": ["complete", "error"]});
                json!({"text/event-stream": {"schema": {"anyOf": [
                    {"description": "The last event.", "type": "object", "properties": {"event": last, "data": {"type": "string"}}, "required": ["event"]},
                    {"description": "An item.", "type": "object", "properties": {"event": {"enum": ["message"]}, "data": item}, "required": ["data"]},
                ]}}})
            }
            Format::Text => json!({"text/plain": text}),
            Format::Csv => json!({"text/csv": text}),
            // A file can have any type, but generators need one that they know.
            Format::Binary => {
                let file = json!({"schema": {"type": "string", "format": "binary"}});
                json!({"application/octet-stream": file, "*/*": file})
            }
            Format::Json | Format::Redirect => {
                let schema = if operation.route.outputs.is_empty() {
                    self.publisher.schema(shape)
                } else {
                    let alternatives = self.without(shape, &is_outside_body);
                    self.joined(shape, alternatives, "body")
                };
                let example = operation.route.docs.example.as_ref().map(|(_, output)| output);
                json!({"application/json": content(schema, example, &is_outside_body)})
            }
        }
    }

    fn headers(&mut self, operation: &Operation) -> Map<String, Value> {
        let catalog = self.catalog();
        let mut headers = Map::new();
        if operation.route.format == Format::Redirect {
            headers.insert(
                "Location".to_owned(),
                json!({"required": true, "schema": {"type": "string"}}),
            );
        }
        if operation.route.format == Format::Binary {
            headers.insert(
                "Content-Disposition".to_owned(),
                json!({"required": true, "schema": {"type": "string"}}),
            );
        }
        let Kind::Object(object) = &catalog[operation.function.output].kind else { return headers };
        let mut cookies = Vec::new();
        for (field, location) in operation
            .route
            .outputs
            .iter()
            .filter_map(|(name, location)| Some((object.field(name)?, location)))
        {
            match location {
                OutputLocation::Cookie(cookie) => cookies.push(format!("`{}`", cookie.name())),
                OutputLocation::Header(name) => {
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
