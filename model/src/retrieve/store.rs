//! What `rietveld-sql` needs to answer a whole query, masks and guards too.

use std::sync::Arc;

pub use super::builder::{Kept, RowsBuilder};
use super::{Allowance, Condition, Query, Retrieve};
use crate::entity::Entity;

/// The query with its [guarded](Condition::Guarded) conditions, and a builder for its rows.
pub fn open<E>(retrieve: &Retrieve<E>) -> (&Query, RowsBuilder) {
    (&retrieve.query, RowsBuilder::new(retrieve.query.clone()))
}

/// The budget of the request that a retrieve belongs to.
pub fn allowance<E>(retrieve: &Retrieve<E>) -> Option<&Allowance> {
    retrieve.query.allowance.as_ref()
}

/// The same retrieve, for no more than its first row.
pub fn only_first<E: Entity>(retrieve: Retrieve<E>) -> Retrieve<E> {
    let mut query = retrieve.query;
    if query.take.is_none_or(|take| take > 1) {
        Arc::make_mut(&mut query).take = Some(1);
    }
    Retrieve::new(query)
}

/// What the rules require of a row of `query` before a caller may follow a relation from it.
/// `when` is the relation's own condition.
pub fn may_follow(query: &Query, when: &Condition) -> Condition {
    Condition::all([query.admitted.clone(), when.clone()])
}

/// The parts of a condition that all have to hold.
pub fn conjuncts(condition: &Condition) -> &[Condition] {
    condition.conjuncts()
}
