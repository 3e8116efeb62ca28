//! Typed filters on what is inside a field: the items of a list, and the values at JSON paths.

use std::cmp::Ordering::{Greater, Less};
use std::marker::PhantomData;

use serde::Serialize;

use super::condition::{Condition, Term, Test};
use super::filter::Filter;
use super::handles::{Field, Operand};
use super::json_path::{JsonPath, JsonStep};
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, Entity, ValueKind, wire_value};

/// Filters on a list of plain values, such as a `Vec<String>`. Rules and functions can always use
/// them, and callers where the field has `#[entity(list_filters)]`.
impl<E: Entity, T: Serialize + IntoIterator<Item: Serialize>> Field<E, T> {
    /// The list has this item.
    pub fn has(self, item: impl Operand<T::Item>) -> Filter<E> {
        self.has_some([item])
    }

    /// The list has at least one of these items.
    pub fn has_some(self, items: impl IntoIterator<Item: Operand<T::Item>>) -> Filter<E> {
        self.test(self.items(items).map(Test::HasSome))
    }

    /// The list has all of these items.
    pub fn has_every(self, items: impl IntoIterator<Item: Operand<T::Item>>) -> Filter<E> {
        self.test(self.items(items).map(Test::HasEvery))
    }

    fn items(self, items: impl IntoIterator<Item: Operand<T::Item>>) -> Option<Vec<Scalar>> {
        let kind = self.attribute().item_kind().filter(|kind| *kind != ValueKind::Json)?;
        let each = items
            .into_iter()
            .map(|item| Scalar::read(kind, &wire_value(&item.into_operand()?, false)?));
        each.collect::<Option<_>>().map(Scalar::distinct)
    }
}

impl<E: Entity, T> Field<E, T> {
    /// A member of the struct, the map or the free JSON in this field, by its name on the wire.
    pub fn member(self, key: &str) -> JsonField<E> {
        JsonField { field: self.attribute(), path: JsonPath::default(), entity: PhantomData }
            .member(key)
    }
}

/// A value inside a JSON field of the entity `E`: `Order::SHIPPING.member("city").equals("Oslo")`.
///
/// It compares with strings, numbers and booleans, each only with a value of the same JSON type.
/// A comparison with anything else, such as `None`, matches no row, and neither does its negation.
/// Rules and functions can always use it, and callers where the field has `#[entity(path_filters)]`.
#[must_use]
pub struct JsonField<E> {
    field: &'static Attribute,
    path: JsonPath,
    entity: PhantomData<fn() -> E>,
}

opaque_debug::implement!(JsonField<E>);

impl<E> JsonField<E> {
    /// The member of this object with this key.
    pub fn member(self, key: &str) -> Self {
        Self { path: self.path.then(JsonStep::Key(key.to_owned())), ..self }
    }

    /// The item of this list at this index, from 0.
    pub fn item(self, index: u16) -> Self {
        Self { path: self.path.then(JsonStep::Index(index)), ..self }
    }

    /// The value is null, or is not there.
    pub fn is_null(self) -> Filter<E> {
        !self.filter(|path| Some(Test::HasPath(path)))
    }

    /// The value is this.
    pub fn equals(self, value: impl Serialize) -> Filter<E> {
        self.compare(value, |value| Test::OneOf(vec![value]))
    }

    /// The value is less than this.
    pub fn lt(self, value: impl Serialize) -> Filter<E> {
        self.compare(value, |bound| Test::Beyond(Less, bound))
    }

    /// The value is at most this.
    pub fn lte(self, value: impl Serialize) -> Filter<E> {
        self.compare(value, |bound| Test::AtOrBeyond(Less, bound))
    }

    /// The value is more than this.
    pub fn gt(self, value: impl Serialize) -> Filter<E> {
        self.compare(value, |bound| Test::Beyond(Greater, bound))
    }

    /// The value is at least this.
    pub fn gte(self, value: impl Serialize) -> Filter<E> {
        self.compare(value, |bound| Test::AtOrBeyond(Greater, bound))
    }

    /// The value is a list with this item.
    pub fn has(self, item: impl Serialize) -> Filter<E> {
        self.compare(item, |item| Test::HasSome(vec![item]))
    }

    fn compare(self, value: impl Serialize, test: fn(Scalar) -> Test) -> Filter<E> {
        let operand = wire_value(&value, true).as_ref().and_then(Scalar::of_json);
        self.filter(|path| Some(Test::AtPath(path, Box::new(test(operand?)))))
    }

    fn filter(self, test: impl FnOnce(JsonPath) -> Option<Test>) -> Filter<E> {
        let test = test(self.path).filter(|_| self.field.kind() == ValueKind::Json);
        let condition = test.map(|test| Condition::Test(Term::Field(self.field), test));
        Filter::new(condition.unwrap_or(Condition::Undefined))
    }
}
