//! Describes every error, grouped by status.

use std::collections::BTreeMap;

use rietveld::runtime::Contract;
use rietveld::runtime::shape::{Catalog, Publisher};
use rietveld::{Mistakes, UnknownFields};
use rietveld_http::runtime::status_of;
use serde_json::{Map, Value, json};

use super::{SCHEMAS, Writer, any_of};
use crate::Rest;
use crate::operation::Operation;
use crate::response::errors::{BUILT_IN, Scope};

impl Writer<'_> {
    pub(super) fn errors(&mut self, operation: &Operation) -> Map<String, Value> {
        let errors = &self.rest.settings.errors;
        let custom_schema = self.error_body;
        let mut by_status: BTreeMap<u16, Vec<(String, Value)>> = BTreeMap::new();
        let mut add = |usual: u16,
                       code: &str,
                       meaning: &str,
                       problem: &mut dyn FnMut() -> Value| {
            let entry =
                (format!("`{code}`: {meaning}"), custom_schema.cloned().unwrap_or_else(problem));
            by_status
                .entry(errors.status(Some(&operation.route), code, usual))
                .or_default()
                .push(entry);
        };
        for error in &operation.function.errors {
            let schema = &mut || {
                problem(error.code, error.details.map(|details| self.publisher.schema(details)))
            };
            add(status_of(error.kind).as_u16(), error.code, error.message, schema);
        }
        let mut shapes = operation
            .function
            .errors
            .iter()
            .filter_map(|error| error.details)
            .chain([operation.function.output]);
        let has_entities = shapes.any(|shape| self.contract.catalog().holds_entity(shape));
        for (status, code, scope, meaning) in BUILT_IN {
            if scope == Scope::Always
                || (scope == Scope::Entities && has_entities)
                || (scope == Scope::Form && operation.route.method == http::Method::POST)
            {
                add(
                    status,
                    code,
                    meaning,
                    &mut || json!({"$ref": format!("{SCHEMAS}rietveld.{code}")}),
                );
            }
        }
        let media_type =
            if custom_schema.is_some() { "application/json" } else { "application/problem+json" };
        let response = |(status, errors): (u16, Vec<(String, Value)>)| {
            let (meanings, schemas): (Vec<String>, Vec<Value>) = errors.into_iter().unzip();
            (
                status.to_string(),
                json!({"description": meanings.join("\n\n"), "content": {media_type: {"schema": any_of(schemas)}}}),
            )
        };
        by_status.into_iter().map(response).collect()
    }
}

/// The schema of the API's own error body, if it has one, and the definitions that it refers to.
pub(super) fn custom_body(
    rest: &Rest,
    contracts: &[Contract],
) -> Result<(Option<Value>, Map<String, Value>), Mistakes> {
    let Some(body) = &rest.settings.errors.body else { return Ok(Default::default()) };
    let catalog = Catalog::new([body.ty])?;
    Catalog::check_together(contracts.iter().map(Contract::catalog).chain([&catalog]))?;
    let mut publisher = Publisher::new(&catalog, SCHEMAS, UnknownFields::default());
    Ok((Some(publisher.schema(catalog.shape_of(body.ty)?)), publisher.definitions()))
}

/// The framework's own schemas that `paths` uses. The dot keeps their names apart from those of Rust types.
pub(super) fn schemas(paths: &Value) -> impl Iterator<Item = (String, Value)> {
    let text = paths.to_string();
    let codes = BUILT_IN.into_iter().map(|(_, code, ..)| code);
    codes.filter(move |code| text.contains(&format!("{SCHEMAS}rietveld.{code}"))).map(|code| {
        let details = match code {
            "invalidInput" => Some(input_problems()),
            "forbidden" => Some(json!({"type": "object", "properties": {"path": {"type": "string"}}, "required": ["path"]})),
            "unavailable" => Some(json!({"type": "object", "properties": {"retryAfter": {"type": "integer"}}})),
            _ => None,
        };
        let mut schema = problem(code, details);
        if code == "internal" {
            schema["properties"]["traceId"] = json!({"type": "string"});
        }
        (format!("rietveld.{code}"), schema)
    })
}

/// An RFC 9457 problem with this code.
fn problem(code: &str, details: Option<Value>) -> Value {
    let mut required = vec!["title", "status", "detail", "code"];
    let mut properties = json!({
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string"},
        "code": {"type": "string", "const": code},
    });
    if let Some(details) = details {
        properties["details"] = details;
        required.push("details");
    }
    json!({"type": "object", "properties": properties, "required": required})
}

fn input_problems() -> Value {
    let problem = json!({
        "type": "object",
        "properties": {
            "pointer": {"type": "string", "description": "A JSON pointer into the input."},
            "message": {"type": "string"},
        },
        "required": ["pointer", "message"],
    });
    json!({
        "type": "object",
        "properties": {
            "problems": {"type": "array", "items": problem},
            "truncated": {"type": "boolean", "description": "Whether there are more problems."},
        },
        "required": ["problems"],
    })
}
