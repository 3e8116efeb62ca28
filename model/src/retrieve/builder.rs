//! How a store that answers a whole query, masks too, hands its rows over.

use std::sync::Arc;

use serde_json::Value;

use super::sheet::Sheet;
use super::{PageInfo, Query, RetrieveError, Rows};
use crate::entity::{Tape, Token};

/// Collects the rows that answer a query, within the request's budget.
///
/// A store first keeps each value as it arrives, and then places the values in the order of the
/// query's items. A value that stands in many places is kept once, and charged for each.
pub struct RowsBuilder {
    query: Arc<Query>,
    tape: Tape,
    /// The rows that have arrived. The tape counts those that are placed.
    arrived: usize,
    /// The bytes of the values in all their places.
    placed: usize,
}

/// A value that a [`RowsBuilder`] has kept.
#[derive(Clone, Copy)]
pub struct Kept {
    token: Token,
    bytes: u32,
}

impl Kept {
    /// The caller may not read it on this row.
    pub const WITHHELD: Self = Self::of(Token::Withheld);
    /// It was selected, and there is none.
    pub const MISSING: Self = Self::of(Token::Missing);
    /// A null, or a to-one relation with no row.
    pub const NULL: Self = Self::of(Token::Null);

    const fn of(token: Token) -> Self {
        Self { token, bytes: 0 }
    }

    /// Whether it is [`WITHHELD`](Self::WITHHELD).
    pub fn is_withheld(self) -> bool {
        matches!(self.token, Token::Withheld)
    }

    /// An integer takes no room in the builder.
    pub const fn integer(number: i64) -> Self {
        Self::of(Token::Integer(number))
    }
}

impl RowsBuilder {
    pub(super) fn new(query: Arc<Query>) -> Self {
        Self { tape: Tape::metered(query.allowance.as_ref()), query, arrived: 0, placed: 0 }
    }

    /// Keeps a text.
    pub fn keep_text(&mut self, text: &str) -> Kept {
        self.keep_with(|tape| tape.add_text(text))
    }

    /// Keeps any value.
    pub fn keep(&mut self, value: Value) -> Kept {
        self.keep_with(|tape| tape.add_value(value))
    }

    fn keep_with(&mut self, add: impl FnOnce(&mut Tape)) -> Kept {
        let before = self.tape.value_bytes();
        add(&mut self.tape);
        let token = self.tape.tokens.pop().unwrap_or(Token::Missing);
        Kept { token, bytes: (self.tape.value_bytes() - before).try_into().unwrap_or(u32::MAX) }
    }

    /// Counts a row whose values have been kept, and fails once the request is over its budget.
    /// It returns the bytes that are kept so far.
    pub fn count_row(&mut self) -> Result<usize, RetrieveError> {
        self.arrived += 1;
        let bytes = self.tape.value_bytes() + self.arrived;
        self.tape.report_if_due(bytes, self.arrived)?;
        Ok(bytes)
    }

    /// Places a value in the open row.
    pub fn place(&mut self, value: Kept) {
        self.placed = self.placed.saturating_add(value.bytes as usize);
        self.tape.add(value.token);
    }

    /// Places a row, in which `fill` places one thing for each item.
    pub fn row(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(), RetrieveError>,
    ) -> Result<(), RetrieveError> {
        self.tape.rows += 1;
        self.enclose(Token::Row, fill)?;
        Ok(self.tape.report_if_due(self.placed_size(), self.tape.rows)?)
    }

    /// Places a group of items of the open row.
    pub fn group(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(), RetrieveError>,
    ) -> Result<(), RetrieveError> {
        self.enclose(Token::Row, fill)
    }

    /// Places a to-many relation, whose rows `fill` places.
    pub fn list(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(), RetrieveError>,
    ) -> Result<(), RetrieveError> {
        self.enclose(Token::List, fill)
    }

    fn enclose(
        &mut self,
        token: fn(usize) -> Token,
        fill: impl FnOnce(&mut Self) -> Result<(), RetrieveError>,
    ) -> Result<(), RetrieveError> {
        let start = self.tape.tokens.len();
        self.tape.add(Token::Null);
        fill(self)?;
        self.tape.tokens[start] = token(self.tape.tokens.len());
        Ok(())
    }

    fn placed_size(&self) -> usize {
        self.placed.saturating_add(self.tape.tokens.len())
    }

    /// The rows that were placed at the top level.
    pub fn finish<E>(
        mut self,
        total: Option<u64>,
        next: Option<String>,
    ) -> Result<Rows<E>, RetrieveError> {
        self.tape.report(self.placed_size(), self.tape.rows)?;
        Ok(Rows::new(Sheet::new(self.query, self.tape), PageInfo { total, next }))
    }
}
