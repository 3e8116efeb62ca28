//! Writes structs and maps.
//!
//! Members are written as they come. If that is not the plan's order, or some are missing, their
//! spans of bytes are rearranged when the object closes.

use std::ops::Range;

use jsonschema::JsonType;
use serde::{Serialize, ser};

use super::PathSegment;
use super::encoder::{Encoder, Flow, Stop};
use super::plan::{Fill, Link, Node, ObjectPlan, Source, Step};
use super::text::{append, write_string};
use super::violation::Known;
use crate::json::is_text;

/// A written member: its slot, which for a map's entry is past the last one, and its first byte.
#[derive(Clone, Copy)]
pub(super) struct Member {
    slot: usize,
    start: usize,
}

/// Room for rearranging one object, kept for the next.
#[derive(Default)]
pub(super) struct Spare {
    text: Vec<u8>,
    spans: Vec<Range<usize>>,
}

pub(super) struct ObjectWriter<'a, 'p> {
    encoder: &'a mut Encoder<'p>,
    node: &'p Node,
    plan: &'p ObjectPlan,
    start: usize,
    first_member: usize,
    /// The source that probably comes next.
    next_source: usize,
    /// The lowest slot that would keep the members in order.
    next_slot: usize,
    /// Whether it can be closed as it is. Dropping a hidden entry clears this too.
    in_order: bool,
    /// How many of the plan's needed slots were written.
    filled: usize,
    /// A map's key, until its value arrives: the field that it names, or else as a JSON string.
    keyed: Option<&'p Source>,
    key: Vec<u8>,
}

impl<'a, 'p> ObjectWriter<'a, 'p> {
    #[inline(always)]
    pub(super) fn open(encoder: &'a mut Encoder<'p>, node: &'p Node) -> Result<Self, Stop> {
        let plan = match &node.step {
            Step::Object(plan) => plan,
            Step::Any => &encoder.plan.any_object,
            _ => return Err(encoder.fail(encoder.mismatch(node, JsonType::Object))),
        };
        Ok(Self {
            start: encoder.descend()?,
            first_member: encoder.members.len(),
            encoder,
            node,
            plan,
            next_source: 0,
            next_slot: 0,
            in_order: true,
            filled: 0,
            keyed: None,
            key: Vec::new(),
        })
    }

    /// A struct's field. Inlined where `name` is a constant, the comparison takes a word or two.
    #[inline(always)]
    pub(super) fn expected_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Flow {
        self.variant(name, value, false)
    }

    /// The one member of `{variant: …}`. With `payload`, `value` is the variant itself.
    #[inline(always)]
    pub(super) fn variant<T>(&mut self, name: &str, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        match self.plan.sources.get(self.next_source) {
            Some(source) if source.name == name && source.slots.len() < 2 => {
                self.next_source += 1;
                match source.slots.first() {
                    Some(slot) => self.fill(*slot, value, payload),
                    None => Ok(()),
                }
            }
            _ => self.field(name, value, payload),
        }
    }

    #[inline(never)]
    pub(super) fn field<T>(&mut self, name: &str, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let source = self.source(|source| source.name == name);
        if source.is_none() {
            self.key.clear();
            write_string(&mut self.key, name);
        }
        self.member(source, value, payload)
    }

    #[inline]
    fn source(&mut self, matches: impl Fn(&Source) -> bool) -> Option<&'p Source> {
        let sources = &self.plan.sources;
        if !sources.get(self.next_source).is_some_and(&matches) && !self.plan.positional {
            self.next_source = sources.iter().position(matches)?;
        }
        self.next_source += 1;
        sources.get(self.next_source - 1)
    }

    /// Writes a declared field to each of its slots, or else an entry under `self.key`.
    fn member<T>(&mut self, source: Option<&'p Source>, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let entry = [self.plan.slots.len()];
        let slots = source.map_or(&entry[..], |source| &source.slots);
        slots.iter().try_for_each(|slot| {
            self.encoder.charge()?;
            self.fill(*slot, value, payload)
        })
    }

    /// Writes one member. Past the last slot it is a map's entry.
    #[inline(never)]
    fn fill<T: Serialize + ?Sized>(&mut self, index: usize, value: &T, payload: bool) -> Flow {
        if index > self.next_slot {
            self.fill_constants(index);
        }
        let start = self.encoder.out.len();
        let (link, is_needed, next_slot) = match (self.plan.slots.get(index), &self.plan.rest) {
            (Some(slot), _) => {
                slot.prefix.write(&mut self.encoder.out);
                (&slot.link, !matches!(slot.fill, Fill::Nothing), index + 1)
            }
            (None, Some(rest)) => {
                self.write_entry_key();
                (rest, false, index)
            }
            // A field that the schema lacks.
            (None, None) => return Ok(()),
        };
        let value_start = self.encoder.out.len();
        let before = self.encoder.violations.len();
        let flow = self.encoder.write(link, value, payload);
        if self.encoder.violations.len() > before {
            self.locate(before, index);
        }
        flow?;
        if self.encoder.out.len() == value_start {
            self.in_order &= !std::mem::take(&mut self.encoder.dropped);
            self.encoder.out.truncate(start);
            return Ok(());
        }
        self.in_order &= index >= self.next_slot;
        self.next_slot = next_slot;
        self.filled += usize::from(is_needed);
        self.encoder.members.push(Member { slot: index, start });
        Ok(())
    }

    /// Writes the constants that are next in order, such as GraphQL's `__typename`, before the slot `end`.
    #[inline(never)]
    fn fill_constants(&mut self, end: usize) {
        while self.in_order
            && self.next_slot < end
            && let Some(slot) = self.plan.slots.get(self.next_slot).filter(|slot| slot.is_constant)
            && let Fill::Constant(json) = &slot.fill
        {
            let start = self.encoder.out.len();
            self.encoder.constant(slot, json);
            self.encoder.members.push(Member { slot: self.next_slot, start });
            self.next_slot += 1;
            self.filled += 1;
        }
    }

    fn write_entry_key(&mut self) {
        let out = &mut self.encoder.out;
        out.push(b',');
        out.extend_from_slice(&self.key);
        out.push(b':');
    }

    #[cold]
    fn locate(&mut self, before: usize, slot: usize) {
        let (key, known) = match self.plan.slots.get(slot) {
            Some(slot) => {
                (slot.key.clone(), if self.node.typed { Known::Selected } else { Known::Declared })
            }
            None => (serde_json::from_slice(&self.key).unwrap_or_default(), Known::Not),
        };
        self.encoder.locate(before, known, || PathSegment::Key(key.clone()));
        if let Some(source) = self.plan.sources.iter().find(|source| source.slots.contains(&slot)) {
            self.encoder.blame_redaction(self.node, &source.name, before);
        }
    }

    #[inline]
    pub(super) fn close(&mut self) -> Flow {
        if !self.in_order || self.filled != self.plan.needed {
            self.arrange()?;
        }
        self.encoder.members.truncate(self.first_member);
        self.encoder.close(self.start, *b"{}");
        self.encoder.depth -= 1;
        Ok(())
    }

    /// Rewrites the members in the plan's order, and fills the slots that stayed empty.
    #[inline(never)]
    fn arrange(&mut self) -> Flow {
        self.fill_constants(usize::MAX);
        if self.in_order && self.filled == self.plan.needed {
            return Ok(());
        }
        if self.plan.slots.is_empty() && self.encoder.out.len() == self.start {
            return Err(Stop::Emptied(*b"{}"));
        }
        let Spare { mut text, mut spans } = std::mem::take(&mut self.encoder.spare);
        let (Encoder { members, out, .. }, start) = (&mut *self.encoder, self.start);
        text.clear();
        text.extend_from_slice(&out[start..]);
        out.truncate(start);
        // A span for each slot, and then one for each entry.
        let slots = self.plan.slots.len();
        spans.clear();
        spans.resize(slots, 0..0);
        let members = &members[self.first_member..];
        for (at, member) in members.iter().enumerate() {
            let end = members.get(at + 1).map_or(text.len(), |next| next.start - start);
            let span = member.start - start..end;
            // A key that the value wrote twice keeps its last value, as readers of JSON do.
            if member.slot < slots { spans[member.slot] = span } else { spans.push(span) }
        }
        for (index, span) in spans.iter().enumerate() {
            if span.is_empty() {
                self.fill_empty(index)?;
            } else {
                append(&mut self.encoder.out, &text[span.clone()]);
            }
        }
        self.encoder.spare = Spare { text, spans };
        Ok(())
    }

    fn fill_empty(&mut self, index: usize) -> Flow {
        let Some(slot) = self.plan.slots.get(index) else { return Ok(()) };
        match &slot.fill {
            Fill::Nothing => {}
            Fill::Constant(json) => self.encoder.constant(slot, json),
            Fill::Missing => {
                let before = self.encoder.violations.len();
                let flow = self.encoder.flag_type(self.node, "missing".to_owned());
                self.locate(before, index);
                flow?;
            }
        }
        Ok(())
    }

    /// Takes the key that was just written as a value, and quotes a number or a boolean.
    fn take_key(&mut self, start: usize) -> Flow {
        let quote: &[u8] = match self.encoder.out.get(start) {
            Some(b'"') => b"",
            Some(b'-' | b'0'..=b'9' | b't' | b'f') => b"\"",
            _ => return Err(self.encoder.fail("a map's key is not a string".to_owned())),
        };
        let mut key = std::mem::take(&mut self.key);
        key.clear();
        [quote, &self.encoder.out[start..], quote].iter().for_each(|part| append(&mut key, part));
        self.encoder.out.truncate(start);
        self.keyed = self.source(|source| source.quoted == key);
        self.key = key;
        Ok(())
    }
}

impl ser::SerializeMap for ObjectWriter<'_, '_> {
    type Ok = ();
    type Error = Stop;

    #[inline]
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Flow {
        // A flattened struct's fields come as a map's entries, in their usual order.
        self.keyed = self.plan.sources.get(self.next_source);
        if self.keyed.is_some_and(|source| is_text(key, &source.name)) {
            self.next_source += 1;
            return Ok(());
        }
        let start = self.encoder.out.len();
        self.encoder.write_outlined(&Link::ANY, key, false)?;
        self.take_key(start)
    }

    #[inline]
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Flow {
        match self.keyed.map(|source| &source.slots[..]) {
            Some([slot]) => self.fill(*slot, value, false),
            _ => self.member(self.keyed, value, false),
        }
    }

    fn end(mut self) -> Flow {
        self.close()
    }
}

impl ser::SerializeStructVariant for ObjectWriter<'_, '_> {
    type Ok = ();
    type Error = Stop;

    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Flow {
        self.expected_field(name, value)
    }

    fn end(mut self) -> Flow {
        self.close()
    }
}
