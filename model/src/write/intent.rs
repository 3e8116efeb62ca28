//! [`WriteIntent`]: what hand-written SQL is about to do to one row.

use std::marker::PhantomData;

use serde::Serialize;

use super::typed::{Create, Delete, Update, Write};
use crate::query::{Fields, HasKey, Operand};
use crate::schema::entity::{Attribute, Entity};

/// What a hand-written statement is about to do to one row of `E`, so that the rules can be held to it.
#[must_use = "hand it to a transaction"]
pub struct WriteIntent<E> {
    pub(super) write: Write,
    pub(super) fields: Vec<&'static Attribute>,
    entity: PhantomData<fn() -> E>,
}

opaque_debug::implement!(WriteIntent<E>);

impl<E: Entity> WriteIntent<E> {
    fn new(write: Write, fields: Vec<usize>) -> Self {
        let fields = fields.into_iter().filter_map(|index| E::info().attributes.get(index));
        Self { write, fields: fields.collect(), entity: PhantomData }
    }

    /// It inserts a row, with the caller's values in these fields.
    pub fn create(fields: impl Fields<E>) -> Self {
        Self::new(Create::<E>::new().into(), fields.indexes())
    }

    /// It changes these fields of the row with this key.
    pub fn update<K: Serialize>(key: impl Operand<K>, fields: impl Fields<E>) -> Self
    where
        E: HasKey<K>,
    {
        Self::new(Update::<E>::by_key(key).into(), fields.indexes())
    }

    /// It deletes the row with this key.
    pub fn delete<K: Serialize>(key: impl Operand<K>) -> Self
    where
        E: HasKey<K>,
    {
        Self::new(Delete::<E>::by_key(key).into(), Vec::new())
    }
}
