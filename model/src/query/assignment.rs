//! What a write, or a rule, gives to one field or relation.

use serde::Serialize;
use serde_json::Value;

use super::condition::{Condition, Term, Test};
use super::handles::{Field, ToOne};
use super::key::{HasKey, RowKey};
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, Entity, wire_value};
use crate::schema::sensitive::sending_input;

/// A change to one attribute of a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    /// What is changed.
    pub attribute: &'static Attribute,
    /// How.
    pub value: NewValue,
}

/// What an attribute becomes.
#[derive(Clone, Debug, PartialEq)]
pub enum NewValue {
    /// A field or a to-one relation becomes null.
    Null,
    /// A field gets this value, as it travels.
    Value(Value),
    /// A field was given a value that has no JSON form, such as a NaN, or a sum that overflows.
    Unwritable,
    /// This number is added to an integer field.
    Increment(i64),
    /// A to-one relation refers to this row.
    Target(RowKey),
    /// A many-to-many relation gains these rows.
    Link(Vec<RowKey>),
    /// A many-to-many relation loses these rows.
    Unlink(Vec<RowKey>),
}

/// A handle of the entity `E` that can be given a `T`: a field of that type, or a to-one relation whose
/// target has such a key.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a field or a to-one relation of `{E}`",
    note = "a many-to-many relation is changed with `link` and `unlink`"
)]
pub trait Settable<E, T> {
    /// `None` stands for null.
    #[doc(hidden)]
    fn assign(self, value: Option<T>) -> Assignment;
}

impl<E: Entity, T: Serialize> Settable<E, T> for Field<E, T> {
    fn assign(self, value: Option<T>) -> Assignment {
        // A secret is stored as it is, and not as it is logged.
        let value = value.map(|value| sending_input(|| wire_value(&value, true)));
        let value = match value {
            None => NewValue::Null,
            Some(None) => NewValue::Unwritable,
            Some(Some(value)) => NewValue::Value(value),
        };
        Assignment { attribute: self.attribute(), value }
    }
}

impl<E: Entity, R: HasKey<K>, K: Serialize> Settable<E, K> for ToOne<E, R> {
    fn assign(self, key: Option<K>) -> Assignment {
        let value = key.map_or(NewValue::Null, |key| NewValue::Target(RowKey::of::<R, K>(key)));
        Assignment { attribute: self.attribute(), value }
    }
}

impl NewValue {
    /// The keys of the other rows that it names.
    pub fn targets(&self) -> Option<&[RowKey]> {
        match self {
            Self::Target(key) => Some(std::slice::from_ref(key)),
            Self::Link(keys) | Self::Unlink(keys) => Some(keys),
            Self::Null | Self::Value(_) | Self::Unwritable | Self::Increment(_) => None,
        }
    }
}

impl Assignment {
    /// The rows that have this value already. None do where the field's values cannot be compared.
    pub fn condition(&self) -> Condition {
        let attribute = self.attribute;
        let tested = |test| Condition::Test(Term::Field(attribute), test);
        match (&self.value, attribute.target()) {
            (NewValue::Value(value), _) => Scalar::read(attribute.kind(), value)
                .map_or(Condition::FALSE, |value| tested(Test::OneOf(vec![value]))),
            (NewValue::Target(key), Some(target)) => {
                Condition::exists(attribute, key.condition(target))
            }
            (NewValue::Null, None) => tested(Test::IsNull),
            (NewValue::Null, Some(_)) => {
                Condition::Not(Box::new(Condition::exists(attribute, Condition::TRUE)))
            }
            _ => Condition::FALSE,
        }
    }
}
