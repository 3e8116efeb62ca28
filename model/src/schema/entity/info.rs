//! The description of an entity and its fields, which every layer reads.

use std::fmt;
use std::sync::OnceLock;

use schemars::{Schema, SchemaGenerator};
use serde_json::Value;

use super::capabilities::{Capabilities, Paging};
use super::kind::ValueKind;
use super::value_schema::ValueSchema;
use crate::schema::shape::TypeRef;

type Generate = fn(&mut SchemaGenerator) -> Schema;

/// What `#[derive(Entity)]` knows about a struct. There is one for each entity.
#[non_exhaustive]
pub struct EntityInfo {
    /// The struct's name.
    pub name: &'static str,
    /// What `#[entity(…)]` says on the struct.
    pub settings: Settings,
    /// Its fields, in their order.
    pub attributes: Vec<Attribute>,
    /// The type of the retrieve that a function of this entity accepts.
    pub(crate) arguments: TypeRef,
    /// The entity itself as an input, whose constraints the values of a write have to meet.
    pub(crate) as_input: TypeRef,
}

/// One field of an entity.
#[non_exhaustive]
pub struct Attribute {
    /// Its place among the entity's attributes.
    pub index: usize,
    /// Its name on the wire.
    pub name: &'static str,
    /// What `#[entity(…)]` says on the field.
    pub settings: Settings,
    /// Whether it holds a value or leads to other entities.
    pub role: Role,
    /// Whether it can be null: it is an `Option`, or a to-one relation.
    pub nullable: bool,
    pub(crate) kind: OnceLock<ValueKind>,
    pub(crate) schema: OnceLock<ValueSchema>,
    pub(crate) generate_schema: fn() -> ValueSchema,
    pub(crate) type_name: &'static str,
    pub(crate) is_sensitive: OnceLock<bool>,
    pub(crate) find_sensitive: fn(&str) -> bool,
    pub(crate) normalise: fn(Value, bool) -> Option<Value>,
    pub(crate) grammar: Grammar,
}

/// How an attribute appears in `where`, `orderBy` and `select`.
pub(crate) struct Grammar {
    pub(crate) filter: Generate,
    pub(crate) order: Generate,
    /// For a relation, what can be asked of its target.
    pub(crate) nested: Option<Generate>,
    /// For a relation, its target's `where`.
    pub(crate) target_filter: Option<Generate>,
}

/// What an attribute holds.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Role {
    /// A value of the entity's own.
    Value,
    /// At most one other entity.
    One(fn() -> &'static EntityInfo),
    /// Any number of other entities.
    Many(fn() -> &'static EntityInfo),
}

/// The arguments of `#[entity(…)]`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Whether the field is part of the key.
    pub key: bool,
    /// Whether the field is withheld row by row, instead of its rows being left out.
    pub maskable: bool,
    /// Whether serde leaves the field out when it is `None`.
    #[doc(hidden)]
    pub omits_null: bool,
    /// What callers may not do with the entity or the field.
    pub without: Capabilities,
    /// The page sizes of lists of the entity, or of the relation.
    pub paging: Paging,
    /// The name in snake case that tables and columns take by default.
    pub stem: &'static str,
    /// The entity's table, or a many-to-many relation's.
    pub table: Option<&'static str>,
    /// A value's column, a to-one relation's foreign key, or the columns of a many-to-many table
    /// that refer to this entity.
    pub columns: &'static [&'static str],
    /// The columns of a many-to-many table that refer to the target.
    pub target_columns: &'static [&'static str],
    /// The index of the target's relation that leads back here.
    pub inverse: Option<usize>,
    /// The target's columns that a relation's foreign key refers to. Empty where the database's own
    /// declaration decides, or else the key.
    pub references: &'static [&'static str],
    /// The columns of this entity that a many-to-many table refers to, in the same way.
    pub from_references: &'static [&'static str],
    /// How the entity's default column names are written, such as `PascalCase`.
    pub column_case: Option<&'static str>,
    /// Whether the column is known to allow more than the field does, so that no check warns of it.
    pub loose: bool,
    /// Whether callers may filter a list with `has`, `hasSome` and `hasEvery`.
    pub list_filters: bool,
    /// Whether callers may filter by a `path` inside the value.
    pub path_filters: bool,
    /// Whether a store may run a caller's search of the field before the rules, so that an index can serve it.
    pub search_before_rules: bool,
    /// Whether the entity's rows have `_hasNext`.
    pub has_next: bool,
}

impl EntityInfo {
    /// The attribute with this name on the wire.
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        self.attributes.iter().find(|attribute| attribute.name == name)
    }

    /// The attributes that make up the key.
    pub fn key(&self) -> impl Iterator<Item = &Attribute> + Clone {
        self.attributes.iter().filter(|attribute| attribute.settings.key)
    }
}

impl Attribute {
    /// How its values compare. It is worked out on first use, since a value's type may well
    /// contain the entity that is being described.
    #[inline]
    pub fn kind(&self) -> ValueKind {
        *self.kind.get_or_init(|| self.schema().kind())
    }

    /// How the items of a list compare. `None` if its values are no lists.
    pub fn item_kind(&self) -> Option<ValueKind> {
        self.schema().item_kind()
    }

    /// The Rust type of its values, without an `Option` around it. It is for messages, and its form can change.
    pub fn type_name(&self) -> &'static str {
        self.type_name
    }

    pub(crate) fn schema(&self) -> &ValueSchema {
        self.schema.get_or_init(self.generate_schema)
    }

    /// Whether its values are [sensitive](crate::sensitive), in whole or in part.
    pub fn is_sensitive(&self) -> bool {
        *self.is_sensitive.get_or_init(|| (self.find_sensitive)(self.name))
    }

    /// The entity at the other end of a relation.
    pub fn target(&self) -> Option<&'static EntityInfo> {
        match self.role {
            Role::Value => None,
            Role::One(target) | Role::Many(target) => Some(target()),
        }
    }

    pub(crate) fn can_hold_floats(&self) -> bool {
        matches!(self.kind(), ValueKind::Float | ValueKind::Double | ValueKind::Json)
    }

    /// A stored value as the field's Rust type would write it, if that type can read it.
    pub fn normalise(&self, value: Value) -> Option<Value> {
        (self.normalise)(value, self.can_hold_floats())
    }

    /// Whether the entity's definition lets callers do all of this with the attribute. They can do
    /// nothing with one that they cannot select: a filter or a cursor would give it away.
    pub fn allows(&self, capabilities: Capabilities) -> bool {
        !self.settings.without.intersects(capabilities.with(Capabilities::SELECT))
    }
}

// Each exists once, in a static, so its address is its identity.
macro_rules! by_address {
    ($($ty:ty),*) => {$(
        impl PartialEq for $ty {
            fn eq(&self, other: &Self) -> bool {
                std::ptr::eq(self, other)
            }
        }

        impl fmt::Debug for $ty {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name)
            }
        }
    )*};
}

by_address!(EntityInfo, Attribute);
