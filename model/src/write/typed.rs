//! [`Create`], [`Update`] and [`Delete`]: writes as a function describes them.

use std::marker::PhantomData;

use serde::Serialize;
use serde_json::{Number, Value};

use crate::Patch;
use crate::policy::Action;
use crate::query::{
    Assignment, Condition, Field, Filter, HasKey, NewValue, Operand, RowKey, Settable, ToMany,
};
use crate::schema::entity::{Entity, EntityInfo};

/// A write with its entity's type erased.
#[derive(Clone)]
pub struct Write {
    pub(super) entity: &'static EntityInfo,
    pub(super) action: Action,
    pub(super) rows: Rows,
    pub(super) sent: Vec<Assignment>,
}

/// The rows that a write is for.
#[derive(Clone)]
pub(super) enum Rows {
    New,
    ByKey(RowKey),
    Matching(Condition),
}

impl Write {
    fn new<E: Entity>(action: Action, rows: Rows) -> Self {
        Self { entity: E::info(), action, rows, sent: Vec::new() }
    }

    /// A later value for a field replaces the earlier one.
    fn assign(&mut self, assignment: Assignment) {
        self.sent.retain(|earlier| earlier.attribute != assignment.attribute);
        self.sent.push(assignment);
    }

    /// Linking no rows is no change, and so needs no rule.
    fn add_links<E: Entity, R: HasKey<K>, K: Serialize>(
        &mut self,
        relation: ToMany<E, R>,
        keys: impl IntoIterator<Item: Operand<K>>,
        change: fn(Vec<RowKey>) -> NewValue,
    ) {
        let mut keys: Vec<_> = keys.into_iter().map(RowKey::of::<R, K>).collect();
        let mut seen = std::collections::HashSet::new();
        keys.retain(|key| seen.insert(key.0.clone()));
        if !keys.is_empty() {
            self.sent.push(Assignment { attribute: relation.attribute(), value: change(keys) });
        }
    }
}

/// A field of an input that can be left out: an `Option<T>` or a [`Patch<T>`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither an `Option<{T}>` nor a `Patch<{T}>`",
    note = "for a value that is always there, use `set`"
)]
pub trait Change<T> {
    /// `None` keeps what is there, and `Some(None)` clears it.
    #[doc(hidden)]
    fn into_change(self) -> Option<Option<T>>;
}

impl<T> Change<T> for Option<T> {
    fn into_change(self) -> Option<Option<T>> {
        self.map(Some)
    }
}

impl<T> Change<T> for Patch<T> {
    fn into_change(self) -> Option<Option<T>> {
        Patch::into_change(self)
    }
}

/// A new row of the entity `E`. What is not given gets the value that a rule sets, or else the database's default.
#[must_use = "hand it to a transaction"]
#[doc(alias = "insert")]
pub struct Create<E>(Write, PhantomData<fn() -> E>);

/// Changes to rows of the entity `E`.
#[must_use = "hand it to a transaction"]
pub struct Update<E>(Write, PhantomData<fn() -> E>);

/// Rows of the entity `E` that are to be deleted.
#[must_use = "hand it to a transaction"]
pub struct Delete<E>(Write, PhantomData<fn() -> E>);

impl<E: Entity> Create<E> {
    /// A row with nothing given yet.
    pub fn new() -> Self {
        Self(Write::new::<E>(Action::Create, Rows::New), PhantomData)
    }
}

impl<E: Entity> Default for Create<E> {
    fn default() -> Self {
        Self::new()
    }
}

macro_rules! finding {
    ($($write:ident),*) => {$(
        impl<E: Entity> $write<E> {
            /// The row with this key. A key of several fields is a tuple.
            pub fn by_key<K: Serialize>(key: impl Operand<K>) -> Self
            where
                E: HasKey<K>,
            {
                Self(Write::new::<E>(Action::$write, Rows::ByKey(RowKey::of::<E, K>(key))), PhantomData)
            }

            /// The rows that match. Like a caller's own filter, this one sees only what the caller may read.
            pub fn matching(filter: Filter<E>) -> Self {
                Self(Write::new::<E>(Action::$write, Rows::Matching(filter.0.deny_undefined())), PhantomData)
            }
        }
    )*};
}

finding!(Update, Delete);

impl<E: Entity> Update<E> {
    /// Adds to an integer field in the database, so that concurrent calls lose no step. Null stays null.
    ///
    /// Where this write has given the field a value or a step already, it adds to that.
    #[doc(alias = "decrement")]
    pub fn increment<T: Into<i128>>(mut self, field: Field<E, T>, step: i64) -> Self {
        let attribute = field.attribute();
        let earlier = self.0.sent.iter().find(|sent| sent.attribute == attribute);
        let value = match earlier.map(|earlier| &earlier.value) {
            None => Some(NewValue::Increment(step)),
            Some(NewValue::Increment(earlier)) => {
                earlier.checked_add(step).map(NewValue::Increment)
            }
            Some(NewValue::Value(Value::Number(number))) => number
                .as_i128()
                .and_then(|number| Number::from_i128(number.checked_add(step.into())?))
                .map(|sum| NewValue::Value(sum.into())),
            Some(other) => Some(other.clone()),
        };
        self.0.assign(Assignment { attribute, value: value.unwrap_or(NewValue::Unwritable) });
        self
    }

    /// Removes the rows with these keys from a many-to-many relation. One that is not linked is passed over.
    #[doc(alias = "disconnect")]
    pub fn unlink<R: HasKey<K>, K: Serialize>(
        mut self,
        relation: ToMany<E, R>,
        keys: impl IntoIterator<Item: Operand<K>>,
    ) -> Self {
        self.0.add_links(relation, keys, NewValue::Unlink);
        self
    }
}

macro_rules! assigning {
    ($($write:ident),*) => {$(
        impl<E: Entity> $write<E> {
            /// Gives a field a value, or a to-one relation the key of its target. `None` is null.
            pub fn set<T>(mut self, field: impl Settable<E, T>, value: impl Operand<T>) -> Self {
                self.0.assign(field.assign(value.into_operand()));
                self
            }

            /// Sets a field only if the input has it. `None` and [`Patch::Absent`] leave the field out of the
            /// write, and [`Patch::Null`] makes it null.
            pub fn patch<T>(mut self, field: impl Settable<E, T>, value: impl Change<T>) -> Self {
                if let Some(value) = value.into_change() {
                    self.0.assign(field.assign(value));
                }
                self
            }

            /// Adds the rows with these keys to a many-to-many relation. One that is linked already is passed over.
            #[doc(alias = "connect")]
            pub fn link<R: HasKey<K>, K: Serialize>(
                mut self,
                relation: ToMany<E, R>,
                keys: impl IntoIterator<Item: Operand<K>>,
            ) -> Self {
                self.0.add_links(relation, keys, NewValue::Link);
                self
            }
        }
    )*};
}

assigning!(Create, Update);

macro_rules! erasing {
    ($($write:ident),*) => {$(
        impl<E> Clone for $write<E> {
            fn clone(&self) -> Self {
                Self(self.0.clone(), PhantomData)
            }
        }

        impl<E> From<$write<E>> for Write {
            fn from(write: $write<E>) -> Self {
                write.0
            }
        }

        // Its values can be sensitive.
        opaque_debug::implement!($write<E>);
    )*};
}

erasing!(Create, Update, Delete);
