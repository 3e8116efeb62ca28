//! The values of a row's key, and the condition that finds rows by them.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::condition::{Condition, Term, Test};
use super::handles::Operand;
use super::scalar::Scalar;
use crate::schema::entity::{Entity, EntityInfo, wire_value};

/// An entity whose key is a `K`: its key field's type, or a tuple of them in the order of the fields.
/// `#[derive(Entity)]` implements it.
#[diagnostic::on_unimplemented(message = "the key of `{Self}` is not a `{K}`")]
pub trait HasKey<K>: Entity {}

/// A key of several fields is found by a chain of `OR`s, whose depth SQLite limits.
const MOST_ALTERNATIVES: usize = 200;

/// The values of one row's key as they travel, in the order of the key's fields.
#[derive(Clone, Debug, PartialEq)]
pub struct RowKey(pub Vec<Value>);

impl RowKey {
    /// A key that is missing, or that has no JSON form, finds no row.
    pub fn of<E: HasKey<K>, K: Serialize>(key: impl Operand<K>) -> Self {
        let value = key.into_operand().and_then(|key| wire_value(&key, true));
        Self(match value {
            Some(Value::Array(values)) if E::info().key().count() > 1 => values,
            value => Vec::from_iter(value),
        })
    }

    /// The key in its Rust type.
    pub fn read<K: DeserializeOwned>(mut self) -> serde_json::Result<K> {
        serde_json::from_value(if self.0.len() == 1 {
            self.0.swap_remove(0)
        } else {
            self.0.into()
        })
    }

    fn scalars(&self, entity: &EntityInfo) -> Option<Vec<Scalar>> {
        let each = entity.key().enumerate();
        each.map(|(index, field)| Scalar::read(field.kind(), self.0.get(index)?)).collect()
    }

    /// The row of `entity` that has this key.
    pub fn condition(&self, entity: &'static EntityInfo) -> Condition {
        let Some(scalars) = self.scalars(entity) else { return Condition::FALSE };
        let equals = |(field, value)| Condition::Test(Term::Field(field), Test::OneOf(vec![value]));
        Condition::all(entity.key().zip(scalars).map(equals))
    }

    /// Conditions that together find the rows with these keys, each with how many of the keys it stands for.
    pub fn batches(keys: &[Self], entity: &'static EntityInfo) -> Vec<(Condition, usize)> {
        let mut fields = entity.key();
        if let (Some(field), None, false) = (fields.next(), fields.next(), keys.is_empty()) {
            let values = keys.iter().filter_map(|key| key.scalars(entity)?.pop()).collect();
            return vec![(Condition::Test(Term::Field(field), Test::one_of(values)), keys.len())];
        }
        let batch = |keys: &[Self]| {
            (Condition::any(keys.iter().map(|key| key.condition(entity))), keys.len())
        };
        keys.chunks(MOST_ALTERNATIVES).map(batch).collect()
    }
}
