//! Hand-written schemas, held to JSON Schema 2020-12 as the `jsonschema` crate reads it.

use std::cell::RefCell;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::harness::{decode, encode, input_warnings};

thread_local! {
    static SCHEMA: RefCell<Value> = const { RefCell::new(Value::Null) };
}

/// Any JSON, with the schema in [`SCHEMA`].
#[derive(Serialize, Deserialize)]
struct Written(Value);

impl JsonSchema for Written {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Written".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        SCHEMA.with_borrow(Value::clone).try_into().unwrap()
    }
}

/// Inputs and outputs get the verdict of the specification, and the values have both verdicts among them.
fn agrees(schema: Value, values: Value) {
    SCHEMA.set(schema.clone());
    assert_eq!(input_warnings::<Written>(), [""; 0], "{schema}");
    let validator = jsonschema::options().should_validate_formats(true).build(&schema).unwrap();
    let values = values.as_array().unwrap();
    for value in values {
        let is_valid = validator.is_valid(value);
        assert_eq!(
            decode::<Written>(value).is_ok(),
            is_valid,
            "the input {value} against {schema}"
        );
        assert_eq!(
            encode(&Written(value.clone())).is_ok(),
            is_valid,
            "the output {value} against {schema}"
        );
    }
    let valid = values.iter().filter(|value| validator.is_valid(value)).count();
    assert!(valid > 0 && valid < values.len(), "{schema}");
}

macro_rules! cases {
    ($($schema:tt: $values:tt)*) => {$(agrees(json!($schema), json!($values));)*};
}

#[test]
fn keywords_for_any_type_are_enforced() {
    cases! {
        {"type": ["integer", "boolean"]}: [1, true, "a", 1.5, null]
        {"type": ["array", "string"], "minLength": 2, "maxItems": 1}: ["ab", "a", [1], [1, 2]]
        {"enum": [1, "a", null, [2]]}: [1, "a", null, [2], 2, "b"]
        {"type": "integer", "enum": [1, 2]}: [1, 3]
        {"const": {"a": 1}}: [{"a": 1}, {"a": 2}]
        {"type": "string", "enum": ["a", "bb"], "minLength": 2}: ["a", "bb"]
        {"not": {"type": "string"}}: [1, "a"]
        {"type": "integer", "not": {"const": 3}}: [1, 3]
        {"allOf": [{"type": "integer", "minimum": 1}, {"minimum": 3}]}: [2, 3]
        {"anyOf": [{"type": "integer", "minimum": 5}, {"type": "integer", "maximum": 1}]}: [0, 3, 5]
        {"type": "integer", "oneOf": [{"multipleOf": 2}, {"multipleOf": 3}]}: [2, 3, 6, 7]
        {"type": "integer", "if": {"minimum": 5}, "then": {"multipleOf": 5}, "else": {"const": 1}}: [1, 2, 6, 10]
        {"allOf": [{"type": "integer", "if": {"minimum": 0}}, {"then": {"const": 1}}]}: [5, "a"]
    }
}

#[test]
fn keywords_for_numbers_and_strings_are_enforced() {
    cases! {
        {"type": "number", "minimum": 1, "exclusiveMaximum": 2}: [0.5, 1, 2]
        {"type": "integer", "exclusiveMinimum": 1, "maximum": 2.5}: [1, 2, 3]
        {"type": "number", "multipleOf": 0.5}: [1.5, 1.25]
        {"type": "string", "minLength": 2, "maxLength": 2}: ["é", "é𝄞", "abc"]
        {"type": "string", "pattern": "b+"}: ["abc", "ac"]
        {"type": "string", "format": "hostname"}: ["example.com", "a b"]
        {"type": "string", "contentEncoding": "base64", "contentMediaType": "application/json"}: ["?", 1]
    }
}

#[test]
fn keywords_for_arrays_are_enforced() {
    cases! {
        {"type": "array", "items": {"type": "integer"}, "minItems": 1, "maxItems": 2}: [[], [1], ["a"], [1, 2, 3]]
        {"type": "array", "uniqueItems": true}: [[1, 2], [1, 1], [{"a": 1}, {"a": 1}]]
        {"type": "array", "prefixItems": [{"type": "string"}], "items": {"type": "integer"}}: [[], ["a", 1], ["a", "b"], [1]]
        {"type": "array", "prefixItems": [{"type": "string"}], "items": false, "minItems": 1, "maxItems": 1}: [["a"], [1], ["a", 1]]
        {"type": "array", "contains": {"const": 1}, "minContains": 2, "maxContains": 2}: [[1], [1, 2, 1], [1, 1, 1]]
        {"type": "array", "unevaluatedItems": false}: [[], ["a"]]
        {"type": "array", "items": {"type": "integer"}, "unevaluatedItems": false}: [[1], ["a"]]
        {"type": "array", "contains": {"const": 1}, "unevaluatedItems": {"type": "string"}}: [[1, "a"], [1, 2]]
        {"allOf": [{"type": "array", "contains": {"const": 1}}, {"minContains": 2}]}: [[1], [2]]
        {"allOf": [{"prefixItems": [{"minimum": 0}]}, {"items": {"type": "integer"}}]}: [[1], ["a"]]
    }
}

#[test]
fn keywords_for_objects_are_enforced() {
    cases! {
        {"type": "object", "properties": {"a": {"type": "integer"}}, "required": ["a"]}: [{"a": 1}, {"a": "x"}, {}]
        {"type": "object", "required": ["a"]}: [{"a": 1, "b": 2}, {"b": 2}]
        {"type": "object", "properties": {"a": false}, "additionalProperties": true}: [{"b": 1}, {"a": 1}]
        {"type": "object", "additionalProperties": {"type": "integer"}, "minProperties": 1, "maxProperties": 1}:
            [{}, {"a": 1}, {"a": "x"}, {"a": 1, "b": 2}]
        {"type": "object", "patternProperties": {"^a": {"type": "integer"}, "b$": {"minimum": 2}}}: [{"ab": 2}, {"ab": 1}, {"a": "x"}]
        {"type": "object", "properties": {"ab": {"type": "integer"}}, "patternProperties": {"^a": {"minimum": 2}}}: [{"ab": 2}, {"ac": 1}]
        {"type": "object", "additionalProperties": true, "propertyNames": {"maxLength": 1}}: [{"a": 1}, {"ab": 1}]
        {"type": "object", "properties": {"a": true, "b": true}, "dependentRequired": {"a": ["b"]}}: [{"b": 1}, {"a": 1}]
        {"type": "object", "properties": {"a": true, "b": true}, "dependentSchemas": {"a": {"properties": {"b": {"const": 1}}}}}:
            [{"b": 2}, {"a": 1, "b": 1}, {"a": 1, "b": 2}]
        {"type": "object", "properties": {"a": true, "b": true}, "oneOf": [{"required": ["a"]}, {"required": ["b"]}]}:
            [{"a": 1}, {"b": 1}, {}, {"a": 1, "b": 1}]
        {"type": "object", "allOf": [{"properties": {"a": true}}], "unevaluatedProperties": {"type": "integer"}}:
            [{"a": "x", "b": 1}, {"b": "x"}]
    }
}

#[test]
fn a_keyword_that_would_not_do_what_it_says_is_a_warning() {
    for (schema, cause) in [
        (json!({"type": "string", "max_length": 2}), "it is spelled `maxLength`"),
        (
            json!({"type": ["object", "null"], "maxLength": 2}),
            "or use one of `minProperties`, `maxProperties`",
        ),
        (
            json!({"type": "object", "properties": {"a": {"type": "string", "minimum": 2}}}),
            "field `a`: `minimum` applies only",
        ),
        (json!({"type": "array", "format": "email"}), "is not applied to its items"),
        (json!({"type": "array", "additionalItems": false}), "`additionalItems` is not enforced"),
        (json!({"type": "array", "items": {"$ref": "#"}}), "points elsewhere"),
        (
            json!({"$dynamicAnchor": "node", "items": {"$dynamicRef": "#node"}}),
            "`$dynamicRef` is not enforced",
        ),
        (
            json!({"type": "object", "allOf": [{"additionalProperties": {"type": "integer"}}, {"properties": {"a": true}}]}),
            "`additionalProperties` is not applied",
        ),
        (
            json!({"type": "object", "if": true, "then": {"properties": {"a": true}}}),
            "counts as an unknown field",
        ),
        (
            json!({"oneOf": [{"minimum": 1}, {"maximum": 5}], "anyOf": [{"type": "integer"}]}),
            "enforced as an `anyOf`",
        ),
    ] {
        SCHEMA.set(schema.clone());
        let warnings = input_warnings::<Written>();
        assert!(matches!(&warnings[..], [only] if only.contains(cause)), "{schema}: {warnings:#?}");
    }
}
