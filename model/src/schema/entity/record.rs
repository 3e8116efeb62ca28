//! Reads the fields of entities that are in memory.

use std::any::Any;

use serde::Serialize;
use serde_json::Value;

use super::info::Attribute;
use crate::json::{ValueBuffer, to_plain_value};

/// An entity's fields by their indexes. `#[derive(Entity)]` implements it.
pub trait Record {
    /// The value as it travels.
    fn value(&self, attribute: &Attribute) -> Option<Value>;

    /// The value, if it is a [`Primitive`].
    fn primitive(&self, attribute: &Attribute) -> Option<Primitive<'_>>;

    /// Adds the value to `buffer`, if it is [plain](ValueBuffer::add_plain).
    fn copy(&self, attribute: &Attribute, buffer: &mut ValueBuffer) -> bool;

    /// `None` when the relation is not loaded.
    fn related(&self, attribute: &Attribute) -> Option<&dyn Records>;
}

/// A value that is compared without being serialised first, as most keys and conditions are.
#[derive(Clone, Copy)]
pub enum Primitive<'a> {
    /// A `bool`.
    Boolean(bool),
    /// An integer that fits in an `i64`.
    Integer(i64),
    /// A string.
    Text(&'a str),
}

impl<'a> Primitive<'a> {
    /// The type is known where this is inlined, so that only one of the tests is left.
    #[inline]
    pub fn of(value: &'a dyn Any) -> Option<Self> {
        fn integer<T: Copy + Into<i64> + 'static>(value: &dyn Any) -> Option<Primitive<'_>> {
            value.downcast_ref::<T>().map(|number| Primitive::Integer((*number).into()))
        }
        let flag = value.downcast_ref().copied().map(Self::Boolean);
        flag.or_else(|| integer::<i64>(value))
            .or_else(|| integer::<i32>(value))
            .or_else(|| integer::<u32>(value))
            .or_else(|| value.downcast_ref::<String>().map(|text| Self::Text(text)))
    }
}

/// The entities of a relation.
pub trait Records {
    /// The entity at this index, if there are that many.
    fn at(&self, index: usize) -> Option<&dyn Record>;
}

/// A value as it travels. `exact` keeps an `f32` short, and refuses a NaN.
pub(crate) fn wire_value(value: &impl Serialize, exact: bool) -> Option<Value> {
    if exact { to_plain_value(value) } else { serde_json::to_value(value).ok() }
}
