//! The rows that answer a query, and how they are written.

use std::sync::Arc;

use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::buffer::RowBuffer;
use super::origin::note_row;
use crate::json::{MISSING, Token, WITHHELD};
use crate::query::{Item, Query};

/// The buffer holds nothing but the rows, one after another.
pub(crate) struct ResultSet {
    pub(crate) query: Arc<Query>,
    pub(crate) buffer: RowBuffer,
    /// Whether the rows come from another service, whose rules may have redacted them.
    pub(crate) is_received: bool,
}

/// One value in a buffer.
#[derive(Clone, Copy)]
pub(crate) struct BufferedValue<'a> {
    pub(crate) buffer: &'a RowBuffer,
    pub(crate) at: usize,
    /// What its rows answer, if it has any.
    pub(crate) items: &'a [Item],
}

impl ResultSet {
    pub(crate) fn new(query: Arc<Query>, buffer: RowBuffer) -> Self {
        Self { query, buffer, is_received: false }
    }

    pub(crate) fn row(&self, at: usize) -> BufferedValue<'_> {
        BufferedValue { buffer: &self.buffer, at, items: &self.query.items }
    }
}

impl<'a> BufferedValue<'a> {
    /// A row's values with their names. There is one for every item, in order, since a plan with
    /// aliases tells them apart by their places.
    #[inline]
    pub(crate) fn members(self) -> impl Iterator<Item = (&'static str, BufferedValue<'a>)> {
        let each = self.items.iter().zip(self.below());
        each.map(move |(item, at)| (item.name(), BufferedValue { at, items: item.below(), ..self }))
    }

    #[inline]
    fn below(self) -> impl Iterator<Item = usize> {
        let end = match self.buffer.tokens[self.at] {
            Token::List(end) | Token::Row(end) | Token::Object(end) => end,
            _ => 0,
        };
        self.buffer.starts(self.at + 1, end)
    }

    #[inline(never)]
    fn write_row<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error> {
        note_row(|_| {});
        let mut row = serializer.serialize_struct("Row", self.items.len())?;
        for (name, value) in self.members() {
            row.serialize_field(name, &value)?;
        }
        row.end()
    }

    #[inline(never)]
    fn write_rest<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.buffer.tokens[self.at] {
            Token::Withheld => serializer.serialize_newtype_struct(WITHHELD, &()),
            Token::Missing => serializer.serialize_newtype_struct(MISSING, &()),
            Token::Value(index) => self.buffer.values[index].serialize(serializer),
            Token::List(_) => {
                serializer.collect_seq(self.below().map(|at| BufferedValue { at, ..self }))
            }
            Token::Object(_) => {
                let keys = self.below().step_by(2);
                let value_at = |at| BufferedValue { at, ..self };
                serializer.collect_map(keys.map(|key| (value_at(key), value_at(key + 1))))
            }
            Token::Single(number) => serializer.serialize_f32(number),
            Token::Double(number) => serializer.serialize_f64(number),
            _ => serializer.serialize_none(),
        }
    }
}

impl Serialize for BufferedValue<'_> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.buffer.tokens[self.at] {
            Token::Boolean(flag) => serializer.serialize_bool(flag),
            Token::Integer(number) => serializer.serialize_i64(number),
            Token::Text(start, length) => {
                serializer.serialize_str(&self.buffer.text[start..start + length as usize])
            }
            Token::Row(_) => self.write_row(serializer),
            _ => self.write_rest(serializer),
        }
    }
}
