//! Marks an entity's fields in its output schema, so that lowering finds them wherever they end up.

use std::borrow::Cow;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::Entity;
use super::capabilities::Capabilities;
use super::info::{Attribute, EntityInfo, Role};
use crate::schema::custom::Custom;

/// On a property: `[entity, part, attribute]`, the first an index into [`Custom::entities`].
pub(crate) const PART: &str = "x-rietveld-entity";

/// Marks a field where `null` is not the same as leaving it out, which would widen a filter.
pub(crate) const STRICT: &str = "x-rietveld-strict";

/// The name of a group of items that is no field.
pub(crate) const GROUP: &str = "_group";

pub(crate) const COUNTS: &str = "_count";
pub(crate) const CURSOR: &str = "_cursor";
pub(crate) const HAS_NEXT: &str = "_hasNext";

/// Completes the schema that schemars derived from the entity's fields.
pub fn entity_schema<E: Entity>(generator: &mut SchemaGenerator, mut schema: Schema) -> Schema {
    let entity = E::info();
    if generator.contract().is_deserialize() {
        Custom::note_input(entity);
        return schema;
    }
    let mut properties = Map::new();
    for attribute in entity.attributes.iter().filter(|a| a.allows(Capabilities::SELECT)) {
        let derived = schema.get("properties").and_then(|all| all.get(attribute.name));
        let marked =
            derived.map(|derived| mark(derived.clone(), entity, "attribute", attribute.index));
        properties.extend(marked.map(|marked| (attribute.name.to_owned(), marked)));
    }
    if let Some(Value::Array(required)) = schema.get_mut("required") {
        required.retain(|name| name.as_str().is_some_and(|name| properties.contains_key(name)));
    }
    if countable(entity).next().is_some() {
        let counts = generator.subschema_for::<Counts<E>>().to_value();
        properties.insert(COUNTS.to_owned(), mark(counts, entity, "counts", 0));
    }
    if !entity.settings.without.contains(Capabilities::CURSOR) {
        let cursor = json!({"type": "string", "description": "Pass it as `after` for the rows after this one."});
        properties.insert(CURSOR.to_owned(), mark(cursor, entity, "cursor", 0));
    }
    if entity.settings.has_next {
        let flag = json!({"type": "boolean", "description": "Whether another row follows this one, on this page or the next."});
        properties.insert(HAS_NEXT.to_owned(), mark(flag, entity, "hasNext", 0));
    }
    schema.insert("properties".to_owned(), properties.into());
    schema
}

/// The relations whose rows callers may count.
pub(crate) fn countable(entity: &EntityInfo) -> impl Iterator<Item = &Attribute> {
    let all = entity.attributes.iter().filter(|attribute| matches!(attribute.role, Role::Many(_)));
    all.filter(|relation| {
        let targets =
            relation.target().is_some_and(|t| !t.settings.without.contains(Capabilities::COUNT));
        targets && relation.allows(Capabilities::COUNT)
    })
}

fn mark(schema: Value, entity: &'static EntityInfo, part: &str, index: usize) -> Value {
    let mut schema = Schema::try_from(schema).unwrap_or_default();
    if let Some(entity) = Custom::register(entity) {
        schema.insert(PART.to_owned(), json!([entity, part, index]));
    }
    schema.to_value()
}

struct Counts<E>(PhantomData<E>);

impl<E: Entity> JsonSchema for Counts<E> {
    fn schema_name() -> Cow<'static, str> {
        format!("{}Count", E::schema_name()).into()
    }

    fn schema_id() -> Cow<'static, str> {
        format!("{}Count", E::schema_id()).into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let count = json!({"type": "integer", "format": "int32", "minimum": 0});
        let counts = countable(E::info()).map(|relation| {
            (relation.name.to_owned(), mark(count.clone(), E::info(), "count", relation.index))
        });
        json_schema!({
            "description": "How many rows each relation has that the caller may read.",
            "type": "object",
            "properties": counts.collect::<Map<String, Value>>(),
        })
    }
}
