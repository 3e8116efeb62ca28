//! Writes the values that cannot simply be streamed through their node. Each kind has a quick way:
//!
//! | value | is written |
//! |---|---|
//! | a union | by its variant's node, after a look at its tag or its fields' names (`union.rs`) |
//! | one with a rule, or a constraint on all of it | as usual, and then the text is checked (`whole.rs`) |
//! | a plain entity | from a snapshot, on which the policies are decided (`plain_entity.rs`) |
//!
//! Where that way does not apply, the value takes the slow path in `buffered.rs`.

use serde::Serialize;

use super::encoder::{Encoder, Flow};
use super::plan::{Fill, Link, Node, Slot, Step, WholeCheck};
use super::union::{Seen, find_variant};
use super::violation::Known;
use super::{OutputCheck, PathSegment};

impl<'p> Encoder<'p> {
    #[inline(never)]
    pub(super) fn write_indirect<T>(
        &mut self,
        node: &'p Node,
        link: &Link,
        value: &T,
        payload: bool,
    ) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let Step::Entity(entity) = &node.step else {
            return self.write_other(node, link, value, payload);
        };
        if self.is_authorized(entity) {
            return self.write_outlined(&Link { node: entity.authorized, ..*link }, value, payload);
        }
        if node.whole_check == WholeCheck::None
            && !payload
            && let Some(flow) = self.write_plain_entity(entity, link, value)
        {
            return flow;
        }
        self.encode_buffered(node, link, value, payload)
    }

    #[inline(always)]
    fn write_other<T>(&mut self, node: &'p Node, link: &Link, value: &T, payload: bool) -> Flow
    where
        T: Serialize + ?Sized,
    {
        let whole_check = match node.whole_check {
            _ if self.check == OutputCheck::Ignore => WholeCheck::None,
            // The text has strings where the schema has integers.
            WholeCheck::Afterwards if self.quotes_wide => WholeCheck::Buffered,
            planned => planned,
        };
        let start = self.out.len();
        match &node.step {
            Step::Wrap(slots) => {
                let write =
                    &mut |encoder: &mut Self, link| encoder.write_outlined(&link, value, payload);
                return self.wrap(slots, write);
            }
            Step::Union(variants, index) if whole_check != WholeCheck::Buffered && !payload => {
                let variant = match find_variant(index, &mut self.tallies, value) {
                    Seen::Null if link.takes_null() => return self.null(node, true),
                    Seen::Null => index.null,
                    Seen::Found(variant) => Some(variant),
                    Seen::Absent | Seen::Unknown => None,
                };
                match variant.and_then(|variant| variants.get(variant)) {
                    Some(variant) => self.write_outlined(variant, value, false)?,
                    None => return self.encode_buffered(node, link, value, payload),
                }
            }
            Step::Entity(_) | Step::Union(..) | Step::Constant(_) => {
                return self.encode_buffered(node, link, value, payload);
            }
            _ if whole_check == WholeCheck::Buffered => {
                return self.encode_buffered(node, link, value, payload);
            }
            _ => self.stream_outlined(node, link, value, payload)?,
        }
        if whole_check == WholeCheck::None || self.is_nothing(link, start) {
            return Ok(());
        }
        self.check_written(node, start)
    }

    /// Whether what was written from `start` on is an absent value, or a null that its place allows.
    pub(super) fn is_nothing(&self, link: &Link, start: usize) -> bool {
        self.out.len() == start || (link.takes_null() && self.out[start..] == *b"null")
    }

    fn wrap(&mut self, slots: &[Slot], write: &mut dyn FnMut(&mut Self, Link) -> Flow) -> Flow {
        let start = self.out.len();
        for slot in slots {
            if let Fill::Constant(json) = &slot.fill {
                self.constant(slot, json);
                continue;
            }
            self.charge()?;
            slot.prefix.write(&mut self.out);
            let before = self.violations.len();
            let flow = write(self, slot.link);
            self.locate(before, Known::Selected, || PathSegment::Key(slot.key.clone()));
            flow?;
        }
        self.close(start, *b"{}");
        Ok(())
    }
}
