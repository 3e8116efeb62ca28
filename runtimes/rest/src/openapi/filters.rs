//! Limits the schemas of filters to two levels. Below those, a filter is described as any object.
//!
//! Filters are recursive in so many places that tools which generate values from a schema, such as
//! schemathesis, never finish one. The server still validates every level.

use serde_json::{Map, Value, json};

use super::SCHEMAS;

#[derive(Clone, Copy, PartialEq)]
enum Filter {
    Rows,
    ToOne,
    ToMany,
}

fn classify(name: &str, schema: &Value) -> Option<Filter> {
    let has = |property: &str| schema["properties"].get(property).is_some();
    match (name.ends_with("WhereInput"), has("NOT"), has("isNot"), has("every")) {
        (true, true, true, _) => Some(Filter::ToOne),
        (true, true, ..) => Some(Filter::Rows),
        (true, .., true) => Some(Filter::ToMany),
        _ => None,
    }
}

pub(super) fn limit_depth(schemas: &mut Map<String, Value>) {
    let classified =
        schemas.iter().filter_map(|(name, s)| Some((name.clone(), classify(name, s)?)));
    let filters: Vec<(String, Filter)> = classified.collect();
    let kind = |name: &str| filters.iter().find(|(known, _)| known == name).map(|(_, kind)| *kind);
    // No type's published name has a dot.
    let inner = |name: &str| format!("{name}.inner");
    let to_inner = |name: &str| {
        (kind(name)? == Filter::Rows).then(|| json!({"$ref": format!("{SCHEMAS}{}", inner(name))}))
    };
    let to_any = |name: &str| {
        let description = format!("The same as `{name}`.");
        kind(name).map(
            |_| json!({"type": "object", "additionalProperties": true, "description": description}),
        )
    };
    for (name, filter) in &filters {
        let Some(schema) = schemas.get_mut(name) else { continue };
        let mut copy = schema.clone();
        replace(schema, if *filter == Filter::ToOne { &to_any } else { &to_inner });
        if *filter == Filter::Rows {
            replace(&mut copy, &to_any);
            schemas.insert(inner(name), copy);
        }
    }
}

fn replace(schema: &mut Value, with: &dyn Fn(&str) -> Option<Value>) {
    match (schema["$ref"].as_str().and_then(|to| with(to.strip_prefix(SCHEMAS)?)), schema) {
        (Some(replacement), schema) => *schema = replacement,
        (_, Value::Object(members)) => members.values_mut().for_each(|inner| replace(inner, with)),
        (_, Value::Array(items)) => items.iter_mut().for_each(|inner| replace(inner, with)),
        _ => {}
    }
}
