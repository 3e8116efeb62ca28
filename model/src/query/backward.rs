//! Backward paging: `last` and `before`.
//!
//! A store never hears of either. It gets an ordinary query whose order is the exact reverse of the
//! caller's, and the runtime turns the page round again. The cursors stay those of the caller's
//! order, so that each of them works in both directions.

use serde_json::Value;

use super::condition::{Condition, Sort, Term, Test};
use super::cursor::{DAMAGED, after, after_values};
use super::error::Refusal;
use super::store_query::Query;
use crate::Problem;

pub(super) const LAST: &str = "last";
pub(super) const BEFORE: &str = "before";

/// Each key that can be null doubles the keys after it, so this allows four of those.
const MOST_KEYS: usize = 32;

/// A request for the end of a list, or for the rows before a cursor.
#[derive(Default)]
pub(crate) struct Backward {
    pub(super) before: Option<String>,
}

/// One key of a reversed order.
#[derive(Clone)]
struct ReversedKey {
    sort: Sort,
    /// The index of the caller's key whose value it has.
    source: usize,
    /// It has that value only where the caller's keys at these indexes are null.
    where_null: Vec<usize>,
}

impl Backward {
    /// Reverses a query whose order and cursors are complete.
    pub(crate) fn reverse(&self, query: &mut Query) -> Result<(), Refusal> {
        let argument = if self.before.is_some() { BEFORE } else { LAST };
        let problem = |cause| Problem::at([argument], cause);
        let order = &query.order;
        let cursors = query.cursors.as_mut().filter(|cursors| cursors.by_values);
        let cursors = cursors.ok_or_else(|| {
            problem("only a caller who may read the key of every row can page backwards; every rule of the caller's for this entity has to name the key")
        })?;
        let values = self.before.as_ref().map(|cursor| cursors.values(cursor, order));
        let values = values.transpose().map_err(problem)?;
        // No null comes before a value, so the first key needs no help, and an index can serve it.
        let starts_at_value =
            values.as_ref().and_then(|all| all.first()).is_some_and(|first| !first.is_null());
        let keys = reversed(order, starts_at_value).ok_or_else(|| {
            problem("too many keys of `orderBy` can be null to page backwards; sort by fewer")
        })?;
        let plain = keys.iter().enumerate().filter(|(_, key)| key.where_null.is_empty());
        cursors.kept = Some(plain.map(|(index, _)| index).collect());
        query.order = keys.iter().map(|key| key.sort.clone()).collect();
        if let Some(values) = values {
            let bounds: Vec<Value> = keys.iter().map(|key| key.value(&values)).collect();
            let rows = if starts_at_value { after_values } else { after };
            query.after = rows(&query.order, &bounds).ok_or_else(|| problem(DAMAGED))?;
        }
        Ok(())
    }
}

impl ReversedKey {
    /// Its value on a row that has these values for the caller's keys.
    fn value(&self, values: &[Value]) -> Value {
        let applies = self.where_null.iter().all(|index| values[*index].is_null());
        if applies { values[self.source].clone() } else { Value::Null }
    }
}

/// The order in which rows come last to first, or `None` if it has too many keys.
///
/// Nulls come last in both directions, so flipping each key is not enough. Before a key that can be
/// null go the later keys, masked to the rows where it is null. They end with the entity's key, which
/// is never null, so they put those rows first and leave all others tied.
fn reversed(order: &[Sort], first_has_no_nulls: bool) -> Option<Vec<ReversedKey>> {
    let mut keys: Vec<ReversedKey> = Vec::new();
    for (index, Sort { term, descending }) in order.iter().enumerate().rev() {
        let mut front = Vec::new();
        if term.is_nullable() && !(index == 0 && first_has_no_nulls) {
            for later in &keys {
                let is_null = Condition::Test(term.clone(), Test::IsNull);
                let mut masked = later.clone();
                masked.sort.term = Term::Masked(Box::new(is_null), Box::new(masked.sort.term));
                masked.where_null.push(index);
                front.push(masked);
            }
        }
        let sort = Sort { term: term.clone(), descending: !descending };
        front.push(ReversedKey { sort, source: index, where_null: Vec::new() });
        keys.splice(..0, front);
        if keys.len() > MOST_KEYS {
            return None;
        }
    }
    Some(keys)
}
