//! Reads the fields of entities that are in memory.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::Value;

use super::{Attribute, Role};
use crate::encode::to_json;

/// An entity's fields by their indexes. `#[derive(Entity)]` implements it.
#[doc(hidden)]
pub trait Record {
    fn value(&self, attribute: &Attribute) -> Option<Value>;

    /// `None` when the relation is not loaded.
    fn related(&self, attribute: &Attribute) -> Option<Vec<&dyn Record>>;
}

/// A value as it travels. `exact` goes through text, the only way to keep an `f32` short.
pub(crate) fn wire_value(value: &impl Serialize, exact: bool) -> Option<Value> {
    if exact {
        serde_json::from_slice(&to_json(value).ok()?).ok()
    } else {
        serde_json::to_value(value).ok()
    }
}

#[derive(Clone, Copy)]
pub(crate) enum RecordRef<'a> {
    Typed(&'a dyn Record),
    /// An object in which a field that is not there was not loaded.
    Json(&'a Value),
    /// What a whole entity's `Serialize` wrote, which may leave a null out.
    Written(&'a Value),
}

impl<'a> RecordRef<'a> {
    /// `None` when the field was not loaded.
    pub(crate) fn value(self, attribute: &Attribute) -> Option<Cow<'a, Value>> {
        match self {
            Self::Typed(record) => record.value(attribute).map(Cow::Owned),
            Self::Json(object) => object.get(attribute.name).map(Cow::Borrowed),
            Self::Written(object) => {
                let omitted = attribute.settings.omits_null.then_some(&Value::Null);
                object.get(attribute.name).or(omitted).map(Cow::Borrowed)
            }
        }
    }

    /// `None` when the relation was not loaded.
    pub(crate) fn related(self, attribute: &Attribute) -> Option<Vec<Self>> {
        let (object, alike): (_, fn(&'a Value) -> Self) = match self {
            Self::Typed(record) => {
                return Some(record.related(attribute)?.into_iter().map(Self::Typed).collect());
            }
            Self::Json(object) => (object, Self::Json),
            Self::Written(object) => (object, Self::Written),
        };
        match (attribute.role, object.get(attribute.name)?) {
            (Role::One(_), Value::Null) => Some(Vec::new()),
            (Role::One(_), one @ Value::Object(_)) => Some(vec![alike(one)]),
            (Role::Many(_), Value::Array(many)) => Some(many.iter().map(alike).collect()),
            _ => None,
        }
    }
}
