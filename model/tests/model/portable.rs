//! Patterns and formats that a client's validator lacks.

use rietveld_model::schema::shape::{Catalog, Publisher, TypeRef};
use rietveld_model::schema::{UnknownFields, warnings};
use schemars::JsonSchema;
use serde_json::{Value, json};

use crate::harness::lower;

thread_local! {
    static SCHEMA: std::cell::RefCell<Value> = const { std::cell::RefCell::new(Value::Null) };
}

fn current(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    SCHEMA.with_borrow(|schema| schema.clone().try_into().unwrap())
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "only its schema is used")]
struct Holder {
    #[schemars(schema_with = "current")]
    field: Value,
}

/// The catalog of an output with a field of this schema, and the field's portable schema.
fn publish(schema: Value) -> (Catalog, Value) {
    SCHEMA.set(schema);
    let (catalog, shape) = lower(TypeRef::output::<Holder>());
    let mut publisher = Publisher::new(&catalog, "#/$defs/", UnknownFields::Refuse).portable();
    let field = publisher.inline(shape)["properties"]["field"].take();
    (catalog, field)
}

#[test]
fn a_pattern_is_a_warning_and_is_left_out_exactly_if_ecmascript_cannot_compile_it() {
    let foreign = [
        "(?i)a",
        "(?i:a)b",
        "(?-i:a)",
        "(?P<n>a)",
        "[[:alpha:]]",
        r"\pL",
        r"\p{Greek}",
        r"a\z",
        r"a\-b",
        r"\x{41}",
        "a++",
    ];
    let native =
        [r"\(?i", "[(?i)]", r"[a\-z]", r"(?<n>a)\k<n>", r"\p{L}", "(?:a)(?!b)", r"^[^\x00]*$"];
    for pattern in foreign.into_iter().chain(native) {
        let (catalog, field) = publish(json!({"type": ["string", "null"], "pattern": pattern}));
        let start =
            format!("Holder`, field `field`: JavaScript cannot compile the pattern `{pattern}`");
        let is_foreign = foreign.contains(&pattern);
        assert_eq!(warnings(&catalog).to_string().contains(&start), is_foreign, "{pattern}");
        assert_eq!(field.get("pattern").is_none(), is_foreign, "{pattern}");
    }
}

#[test]
fn leaving_a_pattern_out_refuses_no_valid_value() {
    let text = |pattern: &str| json!({"type": "string", "pattern": pattern});
    for (schema, valid) in [
        (json!({"type": "string", "not": {"pattern": "(?i)a"}}), json!("b")),
        (json!({"oneOf": [text("(?i)a"), text("(?i)b")]}), json!("A")),
        (
            json!({"type": "string", "if": {"pattern": "(?i)a"}, "then": {"maxLength": 1}}),
            json!("bb"),
        ),
        (
            json!({"type": "object", "patternProperties": {"(?i)a": {}}, "additionalProperties": false}),
            json!({"A": 1}),
        ),
        (
            json!({"patternProperties": {"(?i)a": {}}, "additionalProperties": false}),
            json!({"A": 1}),
        ),
    ] {
        assert!(jsonschema::is_valid(&schema, &valid), "{schema}");
        let (_, mut field) = publish(schema);
        assert!(jsonschema::is_valid(&field, &valid), "{field}");
        field["description"].take();
        assert!(!field.to_string().contains(r#""(?i)"#), "{field}");
    }
}

#[test]
fn only_standard_formats_stay() {
    let format = |ty: &str, format: &str| publish(json!({"type": ty, "format": format})).1;
    assert_eq!(format("string", "uuid"), json!({"type": "string", "format": "uuid"}));
    assert_eq!(format("number", "double"), json!({"type": "number"}));
    assert_eq!(
        format("integer", "int8"),
        json!({"type": "integer", "minimum": -128, "maximum": 127})
    );
}
