//! The values of a page of rows, with their size charged to the request's budget.

use std::ops::{Deref, DerefMut};

use crate::json::{Token, ValueBuffer};
use crate::query::{CallBudget, Meter, Refusal};

/// What every store fills: rows one after another, each with a value for each item of its query.
pub(crate) struct RowBuffer {
    values: ValueBuffer,
    /// How many rows have been added, on all levels.
    pub(crate) rows: usize,
    pub(crate) meter: Meter,
    /// The size at the meter's last report, in which a shared value counts for each of its places.
    pub(crate) reported: usize,
}

impl RowBuffer {
    pub(crate) fn new(budget: Option<&CallBudget>) -> Self {
        Self { values: ValueBuffer::new(), rows: 0, meter: Meter::new(budget), reported: 0 }
    }

    #[inline]
    pub(crate) fn report_if_due(&mut self, bytes: usize, rows: usize) -> Result<(), Refusal> {
        if bytes > self.meter.due { self.report(bytes, rows) } else { Ok(()) }
    }

    #[inline(never)]
    pub(crate) fn report(&mut self, bytes: usize, rows: usize) -> Result<(), Refusal> {
        self.meter.report(bytes, rows)?;
        self.reported = bytes;
        self.meter.make_room(&mut self.values.text);
        Ok(())
    }

    /// Adds a list or a row of what `fill` adds.
    #[inline]
    pub(crate) fn enclose<T>(
        &mut self,
        token: fn(usize) -> Token,
        fill: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let start = self.tokens.len();
        self.add(Token::Null);
        let filled = fill(self);
        self.values.tokens[start] = token(self.tokens.len());
        filled
    }
}

impl Deref for RowBuffer {
    type Target = ValueBuffer;

    #[inline]
    fn deref(&self) -> &ValueBuffer {
        &self.values
    }
}

impl DerefMut for RowBuffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut ValueBuffer {
        &mut self.values
    }
}
