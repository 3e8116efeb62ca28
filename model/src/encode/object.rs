//! Writes structs and maps.
//!
//! Members are written as they come. If that is not the plan's order, or some are missing, their
//! spans of bytes are rearranged when the object closes.

use jsonschema::JsonType;
use serde::{Serialize, ser};

use super::PathSegment;
use super::encoder::{Encoder, Flow, Stop};
use super::plan::{Fill, Link, Node, ObjectPlan, Source, Step};
use super::text::{append, write_string};
use super::violation::Known;

/// A written member: its slot, which for a map's entry is past the last one, and its first byte.
#[derive(Clone, Copy)]
pub(super) struct Member {
    slot: usize,
    start: usize,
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
    in_order: bool,
    /// How many of the plan's needed slots were written.
    filled: usize,
    /// A map's key as a JSON string, until its value arrives.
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
            key: Vec::new(),
        })
    }

    /// A struct's field. Inlined where `name` is a constant, the comparison takes a word or two.
    #[inline(always)]
    pub(super) fn expected_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Flow {
        match self.plan.sources.get(self.next_source) {
            Some(source) if source.name == name && source.slots.len() < 2 => {
                self.next_source += 1;
                source.slots.first().map_or(Ok(()), |slot| self.fill(*slot, value, false))
            }
            _ => self.field(name, value, false),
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
        slots.iter().try_for_each(|slot| self.fill(*slot, value, payload))
    }

    /// Writes one member. Past the last slot it is a map's entry.
    #[inline(never)]
    fn fill<T: Serialize + ?Sized>(&mut self, index: usize, value: &T, payload: bool) -> Flow {
        let start = self.encoder.out.len();
        let (link, is_needed, next_slot) = match (self.plan.slots.get(index), self.plan.rest) {
            (Some(slot), _) => {
                append(&mut self.encoder.out, &slot.prefix);
                (slot.link, !matches!(slot.fill, Fill::Nothing), index + 1)
            }
            (None, Some(rest)) => {
                self.write_entry_key();
                (rest, false, index)
            }
            // A field that the schema lacks.
            (None, None) => return Ok(()),
        };
        let (value_start, before) = (self.encoder.out.len(), self.encoder.violations.len());
        let flow = self.encoder.write(link, value, payload);
        if self.encoder.violations.len() > before {
            self.locate(before, index);
        }
        flow?;
        if self.encoder.out.len() == value_start {
            self.encoder.dropped = false;
            self.encoder.out.truncate(start);
            return Ok(());
        }
        self.in_order &= index >= self.next_slot;
        self.next_slot = next_slot;
        self.filled += usize::from(is_needed);
        self.encoder.members.push(Member { slot: index, start });
        Ok(())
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
        let written = self.encoder.out.len();
        let mut next = self.first_member;
        for (index, slot) in self.plan.slots.iter().enumerate() {
            let members = &self.encoder.members;
            // A key that the value wrote twice keeps its last value, as readers of JSON do.
            let found = if self.in_order {
                members.get(next).filter(|member| member.slot == index).map(|_| next)
            } else {
                (self.first_member..members.len()).rev().find(|at| members[*at].slot == index)
            };
            match (found, &slot.fill) {
                (Some(at), _) => {
                    self.copy(at, written);
                    next = at + 1;
                }
                (None, Fill::Nothing) => {}
                (None, Fill::Constant(json)) => {
                    self.encoder.out.extend_from_slice(&slot.prefix);
                    self.encoder.out.extend_from_slice(json);
                }
                (None, Fill::Missing) => {
                    let before = self.encoder.violations.len();
                    let flow = self.encoder.flag_type(self.node, "missing".to_owned());
                    self.locate(before, index);
                    flow?;
                }
            }
        }
        for at in self.first_member..self.encoder.members.len() {
            if self.encoder.members[at].slot == self.plan.slots.len() {
                self.copy(at, written);
            }
        }
        self.encoder.out.drain(self.start..written);
        Ok(())
    }

    /// Appends the member at `at` once more. The last member ends at `written`.
    fn copy(&mut self, at: usize, written: usize) {
        let Encoder { members, out, .. } = &mut *self.encoder;
        let end = members.get(at + 1).map_or(written, |next| next.start);
        out.extend_from_within(members[at].start..end);
    }

    /// Takes the key that was just written as a value, and quotes a number or a boolean.
    fn take_key(&mut self, start: usize) -> Flow {
        let quote: &[u8] = match self.encoder.out.get(start) {
            Some(b'"') => b"",
            Some(b'-' | b'0'..=b'9' | b't' | b'f') => b"\"",
            _ => return Err(self.encoder.fail("a map's key is not a string".to_owned())),
        };
        self.key.clear();
        [quote, &self.encoder.out[start..], quote]
            .iter()
            .for_each(|part| append(&mut self.key, part));
        self.encoder.out.truncate(start);
        Ok(())
    }
}

impl ser::SerializeMap for ObjectWriter<'_, '_> {
    type Ok = ();
    type Error = Stop;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Flow {
        let start = self.encoder.out.len();
        self.encoder.write(Link::ANY, key, false)?;
        self.take_key(start)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Flow {
        let key = std::mem::take(&mut self.key);
        let source = self.source(|source| source.quoted == key);
        self.key = key;
        self.member(source, value, false)
    }

    fn end(mut self) -> Flow {
        self.close()
    }
}

impl ser::SerializeStructVariant for ObjectWriter<'_, '_> {
    type Ok = ();
    type Error = Stop;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Flow {
        self.field(name, value, false)
    }

    fn end(mut self) -> Flow {
        self.close()
    }
}
