//! Walks the schemas as schemars wrote them.
//!
//! Lowering merges schemas and drops some annotations on the way, such as one beside a `$ref`. What
//! has to see every annotation reads the source instead.

use serde_json::{Map, Value};

use super::keywords::DEFINITIONS;
use crate::schema::sensitive::SENSITIVE;

/// Keywords whose schemas apply to the same value as the schema that has them.
const IN_PLACE: [&str; 6] = ["allOf", "anyOf", "oneOf", "if", "then", "else"];

/// Keywords whose schemas apply to the members that `properties` does not name.
const OTHER_MEMBERS: [&str; 2] = ["additionalProperties", "unevaluatedProperties"];

/// Keywords whose schemas apply to the items that `prefixItems` does not cover.
const OTHER_ITEMS: [&str; 2] = ["items", "unevaluatedItems"];

/// The named schemas of one direction, which references point to.
pub(crate) struct Source(pub(crate) Map<String, Value>);

impl Source {
    /// `schemas`, and every schema that they apply to the same value, less those that `fits` rules out.
    pub(super) fn applied<'a>(
        &'a self,
        schemas: impl IntoIterator<Item = &'a Value>,
        fits: impl Fn(&Value) -> bool,
    ) -> Vec<&'a Value> {
        reach(schemas, |schema| self.in_place(schema), fits)
    }

    /// `schema`, and every schema that it applies to the value or to any part of it.
    pub(super) fn within<'a>(&'a self, schema: &'a Value) -> Vec<&'a Value> {
        reach([schema], |schema| [self.in_place(schema), parts(schema)].concat(), |_| true)
    }

    /// Whether a value of this schema can have anything sensitive in it.
    pub(crate) fn holds_sensitive(&self, schema: &Value) -> bool {
        self.within(schema).into_iter().any(is_marked)
    }

    pub(super) fn in_place<'a>(&'a self, schema: &'a Value) -> Vec<&'a Value> {
        let name = schema["$ref"].as_str().and_then(|target| target.strip_prefix(DEFINITIONS));
        let mut found: Vec<&Value> = name.and_then(|name| self.0.get(name)).into_iter().collect();
        for applied in IN_PLACE.iter().filter_map(|keyword| schema.get(keyword)) {
            found.extend(applied.as_array().map_or(std::slice::from_ref(applied), Vec::as_slice));
        }
        found.extend(values(&schema["dependentSchemas"]));
        found
    }
}

/// The schemas that `next` leads to from `start`, each once.
pub(super) fn reach<'a>(
    start: impl IntoIterator<Item = &'a Value>,
    next: impl Fn(&'a Value) -> Vec<&'a Value>,
    keep: impl Fn(&Value) -> bool,
) -> Vec<&'a Value> {
    let mut seen = std::collections::HashSet::new();
    let mut pending: Vec<&Value> = start.into_iter().collect();
    let mut found = Vec::new();
    while let Some(schema) = pending.pop() {
        if seen.insert(std::ptr::from_ref(schema)) && keep(schema) {
            found.push(schema);
            pending.extend(next(schema).into_iter().rev());
        }
    }
    found
}

/// Whether the schema itself says that its whole value is sensitive.
pub(crate) fn is_marked(schema: &Value) -> bool {
    schema[SENSITIVE] == true || schema["writeOnly"] == true || schema["format"] == "password"
}

/// The schemas of an object's member. `None` stands for any name that is not declared.
pub(super) fn member<'a>(schema: &'a Value, name: Option<&str>) -> Vec<&'a Value> {
    let mut found: Vec<&Value> = values(&schema["patternProperties"]).collect();
    match name.and_then(|name| schema["properties"].get(name)) {
        Some(declared) => found.push(declared),
        None => found.extend(under(schema, OTHER_MEMBERS)),
    }
    found
}

/// The schemas of a list's item.
pub(super) fn item(schema: &Value, index: usize) -> Vec<&Value> {
    let mut found: Vec<&Value> = schema.get("contains").into_iter().collect();
    match schema["prefixItems"].get(index) {
        Some(declared) => found.push(declared),
        None => found.extend(under(schema, OTHER_ITEMS)),
    }
    found
}

/// The schemas of all keys, members and items.
pub(super) fn parts(schema: &Value) -> Vec<&Value> {
    let mut found: Vec<&Value> = values(&schema["properties"]).collect();
    found.extend(member(schema, None));
    found.extend(schema.get("propertyNames"));
    found.extend(schema["prefixItems"].as_array().into_iter().flatten());
    found.extend(item(schema, usize::MAX));
    found
}

fn under<'a>(schema: &'a Value, keywords: [&'static str; 2]) -> impl Iterator<Item = &'a Value> {
    keywords.into_iter().filter_map(|keyword| schema.get(keyword)).filter(|found| **found != false)
}

fn values(object: &Value) -> impl Iterator<Item = &Value> {
    object.as_object().into_iter().flat_map(Map::values)
}
