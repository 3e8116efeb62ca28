//! The schemas of one field's operators in `where`, such as `StringFilter`.

use std::borrow::Cow;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::json_path::LONGEST_PATH;
use crate::decode::{FIELD_FORMAT, filter_with_plus};
use crate::schema::entity::{STRICT, ValueKind, ValueSchema, without_null};

/// Longer text is refused in a search. Databases limit the length of a pattern.
pub(super) const LONGEST_PATTERN: usize = 1000;

/// A longer list is refused where each of its values is compared with each stored one.
pub(super) const MOST_ITEMS: usize = 100;

/// Adds [`FIELD_FORMAT`] to the operators for values of `tested`, if a query string needs it.
fn with_field_format(mut operators: Schema, tested: &Value) -> Schema {
    if let Some(format) = tested["format"].as_str().filter(|name| filter_with_plus(name).is_some())
    {
        operators.insert(FIELD_FORMAT.to_owned(), format.into());
    }
    operators
}

pub(super) fn object(properties: impl IntoIterator<Item = (String, Value)>) -> Schema {
    let properties: Map<String, Value> = properties.into_iter().collect();
    json_schema!({"type": "object", "properties": properties, "additionalProperties": false})
}

pub(super) fn not_empty(mut schema: Schema) -> Schema {
    schema.insert("minProperties".to_owned(), 1.into());
    schema
}

pub(super) fn strict(mut schema: Schema) -> Value {
    schema.insert(STRICT.to_owned(), true.into());
    schema.into()
}

#[derive(JsonSchema)]
#[schemars(rename_all = "lowercase")]
#[expect(dead_code, reason = "only its schema is used")]
enum QueryMode {
    Default,
    Insensitive,
}

/// The members of an object of operators.
#[derive(Default)]
struct Members(Map<String, Value>);

impl Members {
    fn add(&mut self, names: &[&str], schema: Value) {
        let schema = strict(Schema::try_from(schema).unwrap_or_default());
        self.0.extend(names.iter().map(|name| ((*name).to_owned(), schema.clone())));
    }

    fn add_searches(&mut self, generator: &mut SchemaGenerator) {
        let text = json!({"type": "string", "maxLength": LONGEST_PATTERN});
        self.add(&["contains", "startsWith", "endsWith"], text);
        self.add(&["mode"], generator.subschema_for::<QueryMode>().into());
    }

    fn add_list_tests(&mut self, item: &Value) {
        self.add(&["has"], item.clone());
        self.add(&["hasSome", "hasEvery"], short_list(item));
    }

    fn finish(mut self) -> Schema {
        self.add(&["isNull"], json!({"type": "boolean"}));
        not_empty(object(self.0))
    }
}

fn short_list(item: &Value) -> Value {
    json!({"type": "array", "items": item, "maxItems": MOST_ITEMS})
}

/// The name of a schema's kind, and the schema of an operand. An enum has neither, and is its own operand.
fn shared_operand(schema: &Value) -> Option<(&'static str, Value)> {
    let format = schema.get("format").and_then(Value::as_str).unwrap_or_default();
    let text = |format| json!({"type": "string", "format": format});
    Some(match ValueKind::of_schema(schema) {
        ValueKind::Enum => return None,
        ValueKind::Boolean => ("Boolean", json!({"type": "boolean"})),
        ValueKind::Integer if matches!(format, "int8" | "int16" | "int32" | "uint8" | "uint16") => {
            ("Int", json!({"type": "integer", "format": "int32"}))
        }
        ValueKind::Integer => ("BigInt", json!({"type": "integer", "format": "int64"})),
        ValueKind::Float | ValueKind::Double => ("Float", json!({"type": "number"})),
        ValueKind::Decimal => ("Decimal", json!({"type": ["string", "number"]})),
        ValueKind::Text => {
            (filter_with_plus(format).unwrap_or("String"), json!({"type": "string"}))
        }
        ValueKind::Uuid => ("Uuid", text("uuid")),
        ValueKind::Date => ("Date", text("date")),
        ValueKind::Timestamp if format == "date-time" => ("DateTime", text(format)),
        ValueKind::Timestamp => ("LocalDateTime", text(format)),
        ValueKind::Json => ("Json", json!({})),
    })
}

/// The operators for a field of the type `T`. Fields of one kind share them.
pub(super) struct Operators<T>(PhantomData<T>);

impl<T: JsonSchema> JsonSchema for Operators<T> {
    fn schema_name() -> Cow<'static, str> {
        match shared_operand(ValueSchema::of::<T>().root()) {
            Some((name, _)) => format!("{name}Filter").into(),
            None => format!("{}Filter", T::schema_name()).into(),
        }
    }

    fn schema_id() -> Cow<'static, str> {
        match shared_operand(ValueSchema::of::<T>().root()) {
            Some((name, _)) => format!("rietveld::{name}Filter").into(),
            None => format!("{}Filter", T::schema_id()).into(),
        }
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let schema = ValueSchema::of::<T>();
        let kind = schema.kind();
        let operand = shared_operand(schema.root())
            .map_or_else(|| generator.subschema_for::<T>().into(), |(_, operand)| operand);
        let mut members = Members::default();
        if kind != ValueKind::Json {
            members.add(&["equals", "not"], json!({"anyOf": [operand, {"type": "null"}]}));
            members.add(&["in", "notIn"], json!({"type": "array", "items": operand}));
        }
        if !matches!(kind, ValueKind::Json | ValueKind::Boolean | ValueKind::Enum | ValueKind::Uuid)
        {
            members.add(&["lt", "lte", "gt", "gte"], operand);
        }
        if kind == ValueKind::Text {
            members.add_searches(generator);
        }
        with_field_format(members.finish(), schema.root())
    }
}

/// The operators for a list of the type `T`, with `#[entity(list_filters)]`.
pub(super) struct ListOperators<T>(PhantomData<T>);

impl<T: JsonSchema> ListOperators<T> {
    /// The name of the items' kind or of their enum, and the schema of an operand unless it is an enum.
    fn operand() -> (String, Option<Value>) {
        let schema = ValueSchema::of::<T>();
        let item = schema.item().unwrap_or_default();
        match (shared_operand(schema.resolve(&item)), definition_name(&item)) {
            (Some((name, operand)), _) => (name.to_owned(), Some(operand)),
            (None, Some(name)) => (name.to_owned(), None),
            (None, None) => (T::schema_name().into_owned(), None),
        }
    }
}

fn definition_name(schema: &Value) -> Option<&str> {
    schema.get("$ref")?.as_str()?.rsplit('/').next()
}

impl<T: JsonSchema> JsonSchema for ListOperators<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("{}ListFilter", Self::operand().0).into()
    }

    fn schema_id() -> Cow<'static, str> {
        format!("rietveld::{}", Self::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let operand = Self::operand().1.unwrap_or_else(|| {
            let mut list = T::json_schema(generator).to_value();
            while let Some(inner) =
                definition_name(&list).and_then(|name| generator.definitions().get(name))
            {
                list = inner.clone();
            }
            without_null(&list["items"])
        });
        let mut members = Members::default();
        members.add_list_tests(&operand);
        let schema = ValueSchema::of::<T>();
        with_field_format(members.finish(), schema.resolve(&schema.item().unwrap_or_default()))
    }
}

/// The operators for a field with `#[entity(path_filters)]`.
pub(super) struct PathOperators;

impl JsonSchema for PathOperators {
    fn schema_name() -> Cow<'static, str> {
        "JsonPathFilter".into()
    }

    fn schema_id() -> Cow<'static, str> {
        "rietveld::JsonPathFilter".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let description = "Where the value to test is, such as `address.lines[0]`. By default it is the whole value.";
        let operand = json!({});
        let mut members = Members::default();
        members.add(
            &["path"],
            json!({"type": "string", "maxLength": LONGEST_PATH, "description": description}),
        );
        members.add(&["equals", "not", "lt", "lte", "gt", "gte"], operand.clone());
        members.add(&["in", "notIn"], short_list(&operand));
        members.add_searches(generator);
        members.add_list_tests(&operand);
        members.finish()
    }
}
