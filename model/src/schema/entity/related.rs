//! [`Related`]: a field that leads to other entities.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::value::UnitDeserializer;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Entity;
use super::record::{Record, Records};
use crate::Patch;
use crate::patch::{OPTIONAL, serialize_absent};

/// A relation, which may or may not be loaded: `Related<User>`, `Related<Option<User>>` or
/// `Related<Vec<Comment>>`.
///
/// To write an entity with a serializer other than Rietveld's, mark its relations
/// `#[serde(skip_serializing_if = "Related::is_unloaded")]`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias = "relation", alias = "association")]
pub struct Related<T>(Option<Box<T>>);

impl<T> Related<T> {
    /// A relation that was not loaded. This is also the default.
    pub const fn unloaded() -> Self {
        Self(None)
    }

    /// Whether it was not loaded.
    pub fn is_unloaded(&self) -> bool {
        self.0.is_none()
    }

    /// What was loaded.
    pub fn get(&self) -> Option<&T> {
        self.0.as_deref()
    }

    /// What was loaded, by value.
    pub fn into_inner(self) -> Option<T> {
        self.0.map(|loaded| *loaded)
    }
}

impl<T> Default for Related<T> {
    fn default() -> Self {
        Self::unloaded()
    }
}

impl<T> From<T> for Related<T> {
    fn from(loaded: T) -> Self {
        Self(Some(Box::new(loaded)))
    }
}

/// What a [`Related`] can hold: an entity, an `Option` of one, or a `Vec` of them.
#[diagnostic::on_unimplemented(
    message = "a relation cannot hold `{Self}`",
    note = "it holds `E`, `Option<E>` or `Vec<E>`, where `E` derives `Entity`"
)]
pub trait Relation: Sealed + Records {
    /// The entity at the other end.
    type Target: Entity;

    #[doc(hidden)]
    const MANY: bool;
}

pub trait Sealed {}

macro_rules! relation {
    ($ty:ty, $many:literal, |$this:ident| $entities:expr) => {
        impl<E: Entity> Sealed for $ty {}

        #[diagnostic::do_not_recommend]
        impl<E: Entity> Relation for $ty {
            type Target = E;
            const MANY: bool = $many;
        }

        impl<E: Entity> Records for $ty {
            fn at(&$this, index: usize) -> Option<&dyn Record> {
                Some(<[E]>::get($entities, index)?)
            }
        }
    };
}

relation!(E, false, |self| std::slice::from_ref(self));
relation!(Option<E>, false, |self| self.as_slice());
relation!(Vec<E>, true, |self| self);

impl<T: Serialize> Serialize for Related<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(loaded) => loaded.serialize(serializer),
            None => serialize_absent(serializer, "Related::is_unloaded"),
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Related<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(match Patch::deserialize(deserializer)? {
            Patch::Absent => None,
            // No entity for an `Option`. For any other relation, one that the caller may not see.
            Patch::Null => Box::deserialize(UnitDeserializer::<D::Error>::new()).ok(),
            Patch::Value(loaded) => Some(loaded),
        }))
    }
}

impl<T: Relation> JsonSchema for Related<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("Related{}{}", T::Target::schema_name(), if T::MANY { "List" } else { "" }).into()
    }

    // A to-one relation is always nullable, since a policy can hide its target.
    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let generate =
            if T::MANY { Vec::<T::Target>::json_schema } else { Option::<T::Target>::json_schema };
        let mut schema = generate(generator);
        schema.insert(OPTIONAL.to_owned(), true.into());
        schema
    }
}
