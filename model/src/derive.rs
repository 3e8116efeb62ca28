//! What the output of `#[derive(Entity)]` calls, to describe a struct and to read its fields.
//!
//! It stands above the other layers because a description holds something of several: the field's
//! schema, and its part in the grammar of retrieves.

use std::sync::OnceLock;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub use crate::json::ValueBuffer;
use crate::query::{Arguments, relation_grammar, value_grammar};
use crate::schema::entity::{
    Attribute, Entity, EntityInfo, Relation, Role, Settings, ValueSchema, is_sensitive_field,
    wire_value,
};
pub use crate::schema::entity::{Primitive, Record, Records, entity_schema};
use crate::schema::shape::TypeRef;

/// The description of the entity `E`.
pub fn entity_info<E: Entity>(
    name: &'static str,
    settings: Settings,
    mut attributes: Vec<Attribute>,
) -> EntityInfo {
    for (index, attribute) in attributes.iter_mut().enumerate() {
        attribute.index = index;
        attribute.find_sensitive = is_sensitive_field::<E>;
    }
    let arguments = TypeRef::input::<Arguments<E>>();
    EntityInfo { name, settings, attributes, arguments, as_input: TypeRef::input::<E>() }
}

/// A field of the type `T`, or of `Option<T>` if it is `nullable`.
pub fn value_attribute<T>(name: &'static str, settings: Settings, nullable: bool) -> Attribute
where
    T: Serialize + DeserializeOwned + JsonSchema,
{
    Attribute {
        index: 0,
        name,
        settings,
        role: Role::Value,
        nullable,
        kind: OnceLock::new(),
        schema: OnceLock::new(),
        generate_schema: ValueSchema::of::<T>,
        type_name: std::any::type_name::<T>(),
        is_sensitive: OnceLock::new(),
        find_sensitive: |_| false,
        normalise: |value, exact| wire_value(&serde_json::from_value::<T>(value).ok()?, exact),
        grammar: value_grammar::<T>(&settings),
    }
}

/// A field of the type `Related<R>`.
pub fn relation_attribute<R: Relation>(name: &'static str, settings: Settings) -> Attribute {
    let role = if R::MANY { Role::Many(R::Target::info) } else { Role::One(R::Target::info) };
    let grammar = relation_grammar::<R::Target>(R::MANY);
    Attribute { role, grammar, ..value_attribute::<()>(name, settings, !R::MANY) }
}

/// A field's value as it travels.
pub fn read_field(attribute: &Attribute, value: &impl Serialize) -> Option<Value> {
    wire_value(value, attribute.can_hold_floats())
}
