//! Describes a success and every error, grouped by status.

use std::collections::BTreeMap;

use rietveld::runtime::shape::Publisher;
use rietveld_http::runtime::status_of;
use serde_json::{Value, json};

use super::{SCHEMAS, either};
use crate::operation::Operation;

/// The errors that the framework itself can give on any route: status, code and meaning.
const BUILT_IN: [(u16, &str, &str); 5] = [
    (400, "invalidInput", "The input is invalid."),
    (400, "unreadableBody", "The request body broke off."),
    (413, "bodyTooLarge", "The request body is over the limit."),
    (415, "unsupportedMediaType", "The request body is not labelled as JSON."),
    (500, "internal", "An internal error occurred."),
];

pub(super) fn responses(of: &Operation, publisher: &mut Publisher<'_>) -> Value {
    let mut success = json!({"description": of.status.canonical_reason().unwrap_or("Success")});
    if of.has_output {
        let schema = publisher.schema(of.function.output);
        success["content"] = json!({"application/json": {"schema": schema}});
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
    for (status, code, meaning) in BUILT_IN {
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

/// The framework's own schemas. The dot keeps their names apart from those of Rust types.
pub(super) fn schemas() -> impl Iterator<Item = (String, Value)> {
    BUILT_IN.into_iter().map(|(_, code, _)| {
        let mut schema = problem(code, (code == "invalidInput").then(input_problems));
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
