//! A copy of a plain entity and its loaded relations, which the evaluator can read.
//!
//! The encoder meets an entity only as something that implements `Serialize`. Conditions are decided on
//! this copy, and the answer is written from it, so an entity behind a lock cannot change in between.

use std::ops::Range;

use serde_json::Value;

use super::buffer::RowBuffer;
use super::result_set::BufferedValue;
use super::snapshot_serializer::Progress;
use crate::json::{Token, to_plain_value};
use crate::schema::entity::{Attribute, Primitive};

/// One entity at a time. Its room is kept for the next.
pub(crate) struct Snapshot {
    pub(super) values: RowBuffer,
    /// For each entity an [`Entry::Entity`], an entry for each of its attributes, and then its related entities.
    pub(super) entries: Vec<Entry>,
    /// Where `values` has the key of each member that is flattened beside the outermost entity. Its value follows.
    pub(super) extras: Vec<usize>,
    /// How many relations there are inside one another.
    pub(super) depth: usize,
    pub(super) progress: Progress,
}

/// What an entity has for one attribute.
#[derive(Clone, Copy)]
pub(crate) enum Entry {
    /// The start of an entity, with the end of its entries, where the next entity of its relation starts.
    Entity(usize),
    NotLoaded,
    /// A value that is one token. Its text is in `values`.
    Scalar(Token),
    /// Any other value, with where it starts in `values`.
    Nested(usize),
    /// Where the entries of the relation's entities start and end.
    Related(u32, u32),
}

/// One entity in a snapshot.
#[derive(Clone, Copy)]
pub(crate) struct SnapshotRecord<'a> {
    snapshot: &'a Snapshot,
    at: usize,
}

impl Snapshot {
    pub(crate) fn new() -> Self {
        Self {
            values: RowBuffer::new(None),
            entries: Vec::new(),
            extras: Vec::new(),
            depth: 0,
            progress: Progress::default(),
        }
    }

    /// The outermost entity.
    #[inline]
    pub(crate) fn record(&self) -> SnapshotRecord<'_> {
        SnapshotRecord { snapshot: self, at: 0 }
    }

    /// How many relations there are inside one another.
    #[inline]
    pub(crate) fn depth(&self) -> usize {
        self.depth
    }
}

impl<'a> SnapshotRecord<'a> {
    #[inline(always)]
    pub(crate) fn entry(self, attribute: &Attribute) -> Option<&'a Entry> {
        self.snapshot.entries.get(self.at + 1 + attribute.index)
    }

    /// What its entries refer to.
    #[inline(always)]
    pub(crate) fn values(self) -> &'a RowBuffer {
        &self.snapshot.values
    }

    /// Where the member of this name starts in the values, if it is flattened beside the outermost entity.
    pub(crate) fn extra(self, name: &str) -> Option<usize> {
        let is_named = |key: &usize| match self.values().tokens.get(*key) {
            Some(Token::Text(start, length)) => self.values().text(*start, *length) == Some(name),
            _ => false,
        };
        self.snapshot.extras.iter().copied().rfind(is_named).map(|key| key + 1)
    }

    /// `None` when the field was not written, unless that is how it says null.
    pub(crate) fn value(self, attribute: &Attribute) -> Option<Value> {
        match *self.entry(attribute)? {
            Entry::Scalar(token) => self.snapshot.values.scalar(token),
            Entry::Nested(at) => {
                to_plain_value(&BufferedValue { buffer: self.values(), at, items: &[] })
            }
            Entry::Entity(_) | Entry::NotLoaded | Entry::Related(..) => {
                attribute.settings.omits_null.then_some(Value::Null)
            }
        }
    }

    #[inline(always)]
    pub(super) fn primitive(self, attribute: &Attribute) -> Option<Primitive<'a>> {
        let Entry::Scalar(token) = self.entry(attribute)? else { return None };
        match *token {
            Token::Boolean(flag) => Some(Primitive::Boolean(flag)),
            Token::Integer(number) => Some(Primitive::Integer(number)),
            Token::Text(start, length) => {
                self.snapshot.values.text(start, length).map(Primitive::Text)
            }
            _ => None,
        }
    }

    /// `None` when the relation was not loaded.
    #[inline]
    pub(crate) fn related(self, attribute: &Attribute) -> Option<SnapshotRecords<'a>> {
        let Entry::Related(start, end) = *self.entry(attribute)? else { return None };
        Some(SnapshotRecords { snapshot: self.snapshot, entries: start as usize..end as usize })
    }
}

/// The entities of one relation in a snapshot.
pub(crate) struct SnapshotRecords<'a> {
    snapshot: &'a Snapshot,
    entries: Range<usize>,
}

impl<'a> Iterator for SnapshotRecords<'a> {
    type Item = SnapshotRecord<'a>;

    #[inline]
    fn next(&mut self) -> Option<SnapshotRecord<'a>> {
        let at = self.entries.next()?;
        let Entry::Entity(end) = self.snapshot.entries.get(at)? else { return None };
        self.entries.start = *end;
        Some(SnapshotRecord { snapshot: self.snapshot, at })
    }
}
