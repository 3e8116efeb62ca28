//! A copy of a plain entity and its loaded relations, which the evaluator can read.
//!
//! The encoder meets an entity only as something that implements `Serialize`. Conditions are decided on
//! this copy, and the answer is written from it, so an entity behind a lock cannot change in between.

use std::ops::Range;

use serde_json::Value;

use super::buffer::RowBuffer;
use super::result_set::BufferedValue;
use crate::json::{Token, ValueBuffer, to_plain_value};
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
}

#[derive(Clone)]
pub(super) enum Entry {
    /// With the end of its entries, where the next entity of its relation starts.
    Entity(usize),
    NotLoaded,
    /// Where it starts in `values`.
    Value(usize),
    /// The entries of the relation's entities.
    Related(Range<u32>),
}

/// One entity in a snapshot.
#[derive(Clone, Copy)]
pub(crate) struct SnapshotRecord<'a> {
    snapshot: &'a Snapshot,
    at: usize,
}

impl Snapshot {
    pub(crate) fn new() -> Self {
        Self { values: RowBuffer::new(None), entries: Vec::new(), extras: Vec::new(), depth: 0 }
    }

    /// The outermost entity.
    pub(crate) fn record(&self) -> SnapshotRecord<'_> {
        SnapshotRecord { snapshot: self, at: 0 }
    }

    /// How many relations there are inside one another.
    pub(crate) fn depth(&self) -> usize {
        self.depth
    }

    /// The member of this name that is flattened beside the outermost entity.
    pub(crate) fn extra(&self, name: &str) -> Option<BufferedValue<'_>> {
        let key = self.extras.iter().rfind(|key| self.values.text_at(**key) == Some(name))?;
        Some(self.value_at(key + 1))
    }

    fn value_at(&self, at: usize) -> BufferedValue<'_> {
        BufferedValue { buffer: &self.values, at, items: &[] }
    }
}

impl<'a> SnapshotRecord<'a> {
    #[inline(always)]
    fn entry(self, attribute: &Attribute) -> Option<&'a Entry> {
        self.snapshot.entries.get(self.at + 1 + attribute.index)
    }

    /// `None` when the field was not written, unless that is how it says null.
    pub(super) fn value(self, attribute: &Attribute) -> Option<Value> {
        match self.entry(attribute)? {
            Entry::Value(at) => to_plain_value(&self.snapshot.value_at(*at)),
            _ => attribute.settings.omits_null.then_some(Value::Null),
        }
    }

    #[inline]
    pub(super) fn primitive(self, attribute: &Attribute) -> Option<Primitive<'a>> {
        let Entry::Value(at) = self.entry(attribute)? else { return None };
        let values = &self.snapshot.values;
        match values.tokens.get(*at)? {
            Token::Boolean(flag) => Some(Primitive::Boolean(*flag)),
            Token::Integer(number) => Some(Primitive::Integer(*number)),
            _ => values.text_at(*at).map(Primitive::Text),
        }
    }

    /// Adds the field to `buffer`, if it was written.
    #[inline(always)]
    pub(super) fn copy(self, attribute: &Attribute, buffer: &mut ValueBuffer) -> bool {
        let Some(Entry::Value(at)) = self.entry(attribute) else { return false };
        buffer.add_from(&self.snapshot.values, *at);
        true
    }

    /// `None` when the relation was not loaded.
    pub(super) fn related(self, attribute: &Attribute) -> Option<SnapshotRecords<'a>> {
        let Entry::Related(entries) = self.entry(attribute)? else { return None };
        let entries = entries.start as usize..entries.end as usize;
        Some(SnapshotRecords { snapshot: self.snapshot, entries })
    }
}

/// The entities of one relation in a snapshot.
pub(crate) struct SnapshotRecords<'a> {
    snapshot: &'a Snapshot,
    entries: Range<usize>,
}

impl<'a> Iterator for SnapshotRecords<'a> {
    type Item = SnapshotRecord<'a>;

    fn next(&mut self) -> Option<SnapshotRecord<'a>> {
        let at = self.entries.next()?;
        let Entry::Entity(end) = self.snapshot.entries.get(at)? else { return None };
        self.entries.start = *end;
        Some(SnapshotRecord { snapshot: self.snapshot, at })
    }
}
