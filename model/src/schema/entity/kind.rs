//! Works out from a field's schema how its values compare, and whether they are sensitive.

use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::Entity;
use super::info::Role;
use crate::schema::catalog::{Source, is_marked};

/// How the values of a field compare and sort. It follows from the field's schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ValueKind {
    /// `false` before `true`.
    Boolean,
    /// A whole number.
    Integer,
    /// An `f32`, whose operands are rounded as its values are.
    Float,
    /// An `f64`.
    Double,
    /// An exact number that travels as a string.
    Decimal,
    /// By code point, whatever the locale.
    Text,
    /// One of a fixed set of strings, sorted as text.
    Enum,
    /// In any letter case.
    Uuid,
    /// A calendar day.
    Date,
    /// An instant. One without an offset counts as UTC.
    Timestamp,
    /// Anything else, such as a list or a struct. It cannot be compared as a whole.
    Json,
}

/// schemars marks a decimal by this pattern alone.
const DECIMAL_PATTERN: &str = r"^-?\d+(\.\d+)?$";

impl ValueKind {
    pub(crate) fn of_schema(schema: &Value) -> Self {
        let text = |keyword| schema.get(keyword).and_then(Value::as_str);
        let branches = schema.get("oneOf").and_then(Value::as_array);
        match (text("type"), text("format")) {
            (None, _)
                if branches
                    .is_some_and(|all| all.iter().all(|b| Self::of_schema(b) == Self::Enum)) =>
            {
                Self::Enum
            }
            (Some("boolean"), _) => Self::Boolean,
            (Some("integer"), _) => Self::Integer,
            (Some("number"), Some("float")) => Self::Float,
            (Some("number"), _) => Self::Double,
            (Some("string"), _) if schema.get("enum").or(schema.get("const")).is_some() => {
                Self::Enum
            }
            (Some("string"), _) if text("pattern") == Some(DECIMAL_PATTERN) => Self::Decimal,
            (Some("string"), Some("uuid")) => Self::Uuid,
            (Some("string"), Some("date")) => Self::Date,
            (Some("string"), Some("date-time" | "partial-date-time")) => Self::Timestamp,
            (Some("string"), _) => Self::Text,
            _ => Self::Json,
        }
    }
}

/// Whether the entity's field with this name on the wire is sensitive.
pub(crate) fn is_sensitive_field<E: Entity>(name: &str) -> bool {
    let is_value = E::info().attribute(name).is_some_and(|field| matches!(field.role, Role::Value));
    // The output's schema lacks the fields that callers cannot select, such as a password's hash.
    let settings = SchemaSettings::draft2020_12();
    [settings.clone().for_deserialize(), settings.for_serialize()].into_iter().any(|settings| {
        let mut generator = settings.into_generator();
        let entity = E::json_schema(&mut generator).to_value();
        let source = Source(generator.take_definitions(false));
        let field = &entity["properties"][name];
        // A relation is not sensitive for leading to an entity that has a sensitive field.
        is_marked(&entity) || is_marked(field) || (is_value && source.holds_sensitive(field))
    })
}
