//! How a store hands its rows over: one value for each item of the query, in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::Value;

use super::buffer::RowBuffer;
use super::layout::check_rows;
use super::result_set::ResultSet;
use super::row::{PageInfo, Rows};
use crate::json::Token;
use crate::query::{Query, RetrieveError};
use crate::schema::entity::Entity;

/// Collects the rows that answer a query, within the request's budget.
///
/// A store first keeps each value as it arrives, and then places the values in the order of the
/// query's items. A value that stands in many places is kept once, and charged for each.
///
/// | for this item | place |
/// |---|---|
/// | `Value` | what the first view whose condition holds [shows](crate::query::View::show), or else [`WITHHELD`](RowValue::WITHHELD) |
/// | `Related` | a [`list`](Self::list) of rows, or for a to-one relation a [`row`](Self::row) or [`NULL`](RowValue::NULL); `WITHHELD` where its condition fails. The rows have to meet the inner query's filter, for a to-one relation too. |
/// | `Count` | an [integer](RowValue::integer), which is 0 where its first condition fails |
/// | `Cursor` | the text of [`Query::cursor`] |
/// | `HasNext` | a boolean, for which the store reads one row more than the list takes |
/// | `Group` | a [`group`](Self::group) of its items |
pub struct RowsBuilder {
    query: Arc<Query>,
    buffer: RowBuffer,
    /// The rows that have arrived. The buffer counts those that are placed.
    arrived: usize,
    /// The bytes of the values in all their places.
    placed: usize,
    /// Tells its values from those of other builders. It is never 0.
    id: u32,
    /// Why the rows can no longer be right.
    fault: Option<&'static str>,
}

opaque_debug::implement!(RowsBuilder);
opaque_debug::implement!(RowValue);

/// A value that a [`RowsBuilder`] has kept, and that only this builder can place.
#[derive(Clone, Copy)]
pub struct RowValue {
    token: Token,
    bytes: u32,
    /// The id of the builder that keeps it, or 0 if it fits any.
    builder: u32,
}

impl RowValue {
    /// The caller may not read it on this row.
    pub const WITHHELD: Self = Self::of(Token::Withheld);
    /// The store cannot give what was selected. The output check then fails the call, and names the field.
    pub const MISSING: Self = Self::of(Token::Missing);
    /// A null, or a to-one relation with no row.
    pub const NULL: Self = Self::of(Token::Null);

    const fn of(token: Token) -> Self {
        Self { token, bytes: 0, builder: 0 }
    }

    /// An integer takes no room in the builder.
    pub const fn integer(number: i64) -> Self {
        Self::of(Token::Integer(number))
    }
}

impl RowsBuilder {
    pub(super) fn new(query: Arc<Query>) -> Self {
        static NEXT_ID: AtomicU32 = AtomicU32::new(0);
        Self {
            buffer: RowBuffer::new(query.budget.as_ref()),
            query,
            arrived: 0,
            placed: 0,
            id: NEXT_ID.fetch_add(2, Ordering::Relaxed) | 1,
            fault: None,
        }
    }

    /// Keeps a text, to [place](Self::place) it once or many times.
    pub fn keep_text(&mut self, text: &str) -> RowValue {
        self.keep_with(|buffer| buffer.add_text(text))
    }

    /// Keeps any value, to [place](Self::place) it once or many times.
    pub fn keep(&mut self, value: Value) -> RowValue {
        self.keep_with(|buffer| buffer.add_value(value))
    }

    fn keep_with(&mut self, add: impl FnOnce(&mut RowBuffer)) -> RowValue {
        let before = self.buffer.value_bytes();
        add(&mut self.buffer);
        let token = self.buffer.tokens.pop().unwrap_or(Token::Missing);
        RowValue {
            token,
            bytes: (self.buffer.value_bytes() - before).try_into().unwrap_or(u32::MAX),
            builder: self.id,
        }
    }

    /// Counts a row whose values have been kept, and fails once the request is over its budget.
    /// It returns the bytes that are kept so far.
    pub fn charge_row(&mut self) -> Result<usize, RetrieveError> {
        self.arrived += 1;
        let bytes = self.buffer.value_bytes() + self.arrived;
        self.buffer.report_if_due(bytes, self.arrived)?;
        Ok(bytes)
    }

    /// Places a value in the open row.
    pub fn place(&mut self, value: RowValue) {
        if value.builder != self.id && value.builder != 0 {
            self.fault = Some("the store placed a value that another builder has kept");
        }
        self.placed = self.placed.saturating_add(value.bytes as usize);
        self.buffer.add(value.token);
    }

    /// Places a row, in which `fill` places one thing for each item.
    pub fn row(
        &mut self,
        fill: impl FnOnce(&mut Self) -> Result<(), RetrieveError>,
    ) -> Result<(), RetrieveError> {
        self.buffer.rows += 1;
        self.enclose(Token::Row, fill)?;
        Ok(self.buffer.report_if_due(self.placed_size(), self.buffer.rows)?)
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
        let start = self.buffer.tokens.len();
        self.buffer.add(Token::Null);
        let filled = fill(self);
        let end = self.buffer.tokens.len();
        match self.buffer.tokens.get_mut(start).filter(|_| filled.is_ok()) {
            Some(placeholder) => *placeholder = token(end),
            None => {
                self.fault = Some("the store went on after a row, a list or a group had failed")
            }
        }
        filled?;
        Ok(())
    }

    fn placed_size(&self) -> usize {
        self.placed.saturating_add(self.buffer.tokens.len())
    }

    /// The rows that were placed at the top level, with the page's total and its next cursor.
    ///
    /// It fails if a row does not have one fitting value for each item, if the top level has more
    /// rows than it takes, or if a total that was asked for is missing.
    pub fn finish<E: Entity>(
        mut self,
        total: Option<u64>,
        next: Option<String>,
    ) -> Result<Rows<E>, RetrieveError> {
        if let Some(fault) = self.fault {
            return Err(RetrieveError::new(fault));
        }
        if self.query.entity != E::info() {
            return Err(RetrieveError::new("the builder is for another entity's retrieve"));
        }
        check_rows(&self.buffer, &self.query, 0, self.buffer.tokens.len())?;
        if self
            .query
            .take
            .is_some_and(|take| self.buffer.starts(0, usize::MAX).count() as u64 > take)
        {
            return Err(RetrieveError::new("the store placed more rows than the query takes"));
        }
        if self.query.total && total.is_none() {
            return Err(RetrieveError::new(
                "the caller asked for the total, and the store gave none",
            ));
        }
        let total = total.filter(|_| self.query.total);
        self.buffer.report(self.placed_size(), self.buffer.rows)?;
        Ok(Rows::new(ResultSet::new(self.query, self.buffer), PageInfo { total, next }))
    }
}
