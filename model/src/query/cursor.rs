//! Cursors: base64url of `[order, position]`.
//!
//! The position is the row's values for the order's terms, which the caller may read anyway. Where
//! that is not true of the key, it is the row's offset. A forged cursor is compared with masked
//! values like any filter, so it needs no signature.

use std::cmp::Ordering;

use data_encoding::BASE64URL_NOPAD;
use serde_json::{Value, json};

use super::condition::{Condition, Sort, Test};
use super::scalar::Scalar;

pub(super) const DAMAGED: &str = "not a cursor; pass one back exactly as it was received";
const FOREIGN: &str = "this cursor is from another list or another `orderBy`";

#[derive(Clone, Debug)]
pub(crate) struct Cursors {
    /// Stands for the entity and the order, so that a cursor from another list is noticed.
    fingerprint: u32,
    pub(super) by_values: bool,
    /// In a [reversed](super::backward) query, the places of the caller's keys in its order.
    pub(super) kept: Option<Vec<usize>>,
}

/// Where a cursor says to go on.
pub(crate) enum Position {
    After(Condition),
    Offset(u64),
}

impl Cursors {
    pub(crate) fn new(entity: &str, order: &[Sort], by_values: bool) -> Self {
        let keys = order
            .iter()
            .flat_map(|sort| [sort.term.path(), vec![if sort.descending { "-" } else { "+" }]]);
        let bytes = keys.flatten().chain([entity]).flat_map(str::bytes);
        // FNV-1a, which unlike the standard hasher is the same in every release and replica.
        let fingerprint = bytes.fold(0x811C_9DC5, |hash: u32, byte| {
            (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
        });
        Self { fingerprint, by_values, kept: None }
    }

    pub(super) fn write(&self, offset: u64, values: Vec<Value>) -> String {
        let values = match &self.kept {
            Some(kept) => kept.iter().filter_map(|index| values.get(*index)).cloned().collect(),
            None => values,
        };
        let position = if self.by_values { values.into() } else { json!(offset) };
        BASE64URL_NOPAD.encode(json!([self.fingerprint, position]).to_string().as_bytes())
    }

    pub(crate) fn read(&self, cursor: &str, order: &[Sort]) -> Result<Position, &'static str> {
        if self.by_values {
            return after(order, &self.values(cursor, order)?).map(Position::After).ok_or(DAMAGED);
        }
        let offset = self.position(cursor)?.as_u64().filter(|n| *n <= u64::from(u32::MAX));
        offset.map(Position::Offset).ok_or(FOREIGN)
    }

    /// The values in a cursor, one for each key of `order`.
    pub(super) fn values(&self, cursor: &str, order: &[Sort]) -> Result<Vec<Value>, &'static str> {
        match self.position(cursor)? {
            Value::Array(values) if values.len() == order.len() => Ok(values),
            _ => Err(FOREIGN),
        }
    }

    fn position(&self, cursor: &str) -> Result<Value, &'static str> {
        let json = BASE64URL_NOPAD.decode(cursor.as_bytes()).map_err(|_| DAMAGED)?;
        let (fingerprint, position): (u32, Value) =
            serde_json::from_slice(&json).map_err(|_| DAMAGED)?;
        if fingerprint == self.fingerprint { Ok(position) } else { Err(FOREIGN) }
    }
}

/// The rows that sort after one with these values.
pub(super) fn after(order: &[Sort], values: &[Value]) -> Option<Condition> {
    later_rows(order, values, 0)
}

/// The rows that sort after one with these values, and whose first key is not null.
pub(super) fn after_values(order: &[Sort], values: &[Value]) -> Option<Condition> {
    later_rows(order, values, 1)
}

/// Nulls count as later than values from the key at `nulls_from` on.
fn later_rows(order: &[Sort], values: &[Value], nulls_from: usize) -> Option<Condition> {
    let mut later = Condition::FALSE;
    for (index, (Sort { term, descending }, value)) in order.iter().zip(values).enumerate().rev() {
        let test = |test| Condition::Test(term.clone(), test);
        if value.is_null() {
            later = Condition::all([test(Test::IsNull), later]);
            continue;
        }
        let bound = Scalar::read(term.field().kind(), value)
            .filter(|s| s.as_text().is_none_or(|t| !t.contains('\0')))?;
        let side = if *descending { Ordering::Less } else { Ordering::Greater };
        let beyond = test(Test::Beyond(side, bound.clone()));
        // `a >= x AND (a > x OR …)` and not `a > x OR (a = x AND …)`, so that an index can seek.
        later = if later.is_false() {
            beyond
        } else {
            Condition::all([test(Test::AtOrBeyond(side, bound)), Condition::any([beyond, later])])
        };
        if term.is_nullable() && index >= nulls_from {
            later = Condition::any([later, test(Test::IsNull)]);
        }
    }
    Some(later)
}
