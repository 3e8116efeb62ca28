//! What lowering needs to know about JSON Schema's vocabulary.

use std::ops::RangeInclusive;

use schemars::Schema;
use schemars::transform::{RecursiveTransform, Transform};
use serde_json::{Map, Value};

use crate::schema::custom::RULE_PREFIX;
use crate::schema::shape::Notes;

pub(super) type Keywords = Map<String, Value>;

pub(super) const DEFINITIONS: &str = "#/$defs/";

/// Keywords that build a schema out of others.
pub(super) const COMPOSITION: [&str; 4] = ["$ref", "allOf", "anyOf", "oneOf"];

/// Keywords that say which members an object has, and so belong to each of a union's variants.
pub(super) const STRUCTURE: [&str; 6] = [
    "type",
    "properties",
    "required",
    "additionalProperties",
    "unevaluatedProperties",
    "patternProperties",
];

/// String formats that only describe: serde's own parser checks the value, or nothing is to check.
pub(super) const DESCRIPTIVE_FORMATS: [&str; 7] =
    ["binary", "byte", "ip", "partial-date-time", "partial-time", "password", "zoned-date-time"];

/// The formats that schemars gives to types which parse their text, such as `Uuid` and `IpAddr`.
pub(crate) const PARSED_FORMATS: [&str; 11] = [
    "date",
    "date-time",
    "duration",
    "ip",
    "ipv4",
    "ipv6",
    "partial-date-time",
    "partial-time",
    "uri",
    "uuid",
    "zoned-date-time",
];

const NOTES: [&str; 9] = [
    "$comment",
    "contentMediaType",
    "default",
    "deprecated",
    "description",
    "examples",
    "readOnly",
    "title",
    "writeOnly",
];

pub(super) fn is_note(keyword: &str) -> bool {
    NOTES.contains(&keyword) || (keyword.starts_with("x-") && !keyword.starts_with(RULE_PREFIX))
}

/// A schema as an object, so that `true` and `false` need no case of their own.
pub(super) fn keywords_of(schema: &Value) -> Keywords {
    match schema {
        Value::Object(keywords) => keywords.clone(),
        Value::Bool(false) => Map::from_iter([("not".to_owned(), Map::new().into())]),
        _ => Map::new(),
    }
}

/// Moves the keywords that pass `test` into a map of their own.
pub(super) fn take(keywords: &mut Keywords, test: impl Fn(&str) -> bool) -> Keywords {
    let (taken, kept) = std::mem::take(keywords).into_iter().partition(|(key, _)| test(key));
    *keywords = kept;
    taken
}

pub(super) fn take_notes(keywords: &mut Keywords) -> Notes {
    Notes(take(keywords, is_note))
}

/// The definition that a schema refers to, if it says nothing else.
pub(super) fn sole_reference(keywords: &Keywords) -> Option<&str> {
    let alone = keywords.keys().all(|key| key == "$ref" || is_note(key));
    keywords.get("$ref")?.as_str()?.strip_prefix(DEFINITIONS).filter(|_| alone)
}

pub(super) fn for_each_schema(schema: &mut Value, visit: &mut dyn FnMut(&mut Schema)) {
    if let Ok(schema) = <&mut Schema>::try_from(schema) {
        RecursiveTransform(|schema: &mut Schema| visit(schema)).transform(schema);
    }
}

pub(super) fn for_each_reference(schema: &mut Value, visit: &mut dyn FnMut(&mut String)) {
    for_each_schema(schema, &mut |schema| {
        if let Some(Value::String(reference)) = schema.get_mut("$ref") {
            visit(reference);
        }
    });
}

/// The range of the Rust integer type that schemars names by this `format`.
pub(super) fn integer_range(format: Option<&str>) -> RangeInclusive<i128> {
    let format = format.unwrap_or("int128");
    let bits = match format.trim_start_matches('u').strip_prefix("int") {
        Some("") => usize::BITS,
        Some(bits) => bits.parse().unwrap_or(128).clamp(8, 128),
        None => 128,
    };
    if format.starts_with("uint") {
        0..=i128::MAX >> 127_u32.saturating_sub(bits)
    } else {
        i128::MIN >> (128 - bits)..=i128::MAX >> (128 - bits)
    }
}
