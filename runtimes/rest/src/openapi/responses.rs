//! Describes a success and every error, grouped by status.

use std::collections::BTreeMap;

use rietveld::runtime::shape::{Catalog, Publisher};
use rietveld_http::runtime::status_of;
use serde_json::{Value, json};

use super::{SCHEMAS, either, retrieve};
use crate::operation::Operation;

/// The errors that the framework itself can give on any route: status, code and meaning.
const BUILT_IN: [(u16, &str, &str); 5] = [
    (400, "invalidInput", "The input is invalid."),
    (400, "unreadableBody", "The request body broke off."),
    (413, "bodyTooLarge", "The request body is over the limit."),
    (415, "unsupportedMediaType", "The request body is not labelled as JSON."),
    (500, "internal", "An internal error occurred."),
];

/// Those that it can also give where there are entities.
const FOR_ENTITIES: [(u16, &str, &str); 3] = [
    (400, "selectionTooDeep", "The retrieve goes through too many relations."),
    (400, "tooManyRows", "The retrieve could return too many rows."),
    (403, "forbidden", "The caller may not read what the path names."),
];

pub(super) fn responses(of: &Operation, catalog: &Catalog, publisher: &mut Publisher<'_>) -> Value {
    let mut success = json!({"description": of.status.canonical_reason().unwrap_or("Success")});
    if of.has_output {
        let schema = publisher.schema(of.function.output);
        success["content"] = json!({"application/json": {"schema": schema}});
    }
    if let Some(headers) = of.function.retrieve.as_ref().and_then(retrieve::headers) {
        success["headers"] = headers;
    }
    let mut responses = json!({of.status.as_str(): success});

    let mut by_status: BTreeMap<u16, Vec<(String, Value)>> = BTreeMap::new();
    let mut add = |status: u16, code: &str, meaning: &str, schema: Value| {
        by_status.entry(status).or_default().push((format!("`{code}`: {meaning}"), schema));
    };
    for error in &of.function.errors {
        let schema = problem(error.code, error.details.map(|details| publisher.schema(details)));
        add(status_of(error.kind).as_u16(), error.code, error.message, schema);
    }
    let mut shapes =
        of.function.errors.iter().filter_map(|error| error.details).chain([of.function.output]);
    let has_entities = shapes.any(|shape| catalog.holds_entity(shape));
    for (status, code, meaning) in
        BUILT_IN.into_iter().chain(FOR_ENTITIES.into_iter().filter(|_| has_entities))
    {
        add(status, code, meaning, json!({"$ref": format!("{SCHEMAS}rietveld.{code}")}));
    }
    for (status, errors) in by_status {
        let (meanings, schemas): (Vec<String>, Vec<Value>) = errors.into_iter().unzip();
        responses[status.to_string()] = json!({
            "description": meanings.join("\n\n"),
            "content": {"application/problem+json": {"schema": either("anyOf", schemas)}},
        });
    }
    responses
}

/// The framework's own schemas that `paths` uses. The dot keeps their names apart from those of Rust types.
pub(super) fn schemas(paths: &Value) -> impl Iterator<Item = (String, Value)> {
    let text = paths.to_string();
    let codes = BUILT_IN.into_iter().chain(FOR_ENTITIES).map(|(_, code, _)| code);
    codes.filter(move |code| text.contains(&format!("{SCHEMAS}rietveld.{code}"))).map(|code| {
        let details = match code {
            "invalidInput" => Some(input_problems()),
            "forbidden" => Some(json!({"type": "object", "properties": {"path": {"type": "string"}}, "required": ["path"]})),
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
