//! Writes a page of rows straight from its buffer. Which value goes to which slot is worked out once
//! for the page, where serde would have it found again for every row.
//!
//! It words no violation: at the first one it gives up, and the page is written like any other value.

use std::ops::RangeInclusive;

use serde::Serialize;

use super::encoder::{Encoder, Flow, Stop};
use super::plan::{Fill, Link, Node, ObjectPlan, Slot, Step};
use super::text::write_utf8;
use super::violation::Severity;
use crate::json::Token;
use crate::query::Item;
use crate::rows::{BufferedValue, ResultSet, RowBuffer};

/// How to write the values in one place of every row.
pub(super) struct Layout<'p, 's> {
    link: Link,
    node: &'p Node,
    items: &'s [Item],
    form: Form<'p, 's>,
}

#[repr(u8)]
enum Form<'p, 's> {
    /// A node that takes any string, with no check.
    Text,
    /// Another node that takes a scalar as it comes.
    Plain,
    List(Box<Layout<'p, 's>>, &'p RangeInclusive<usize>),
    /// Each slot to write, with its layout if rows have a value for it.
    Row(Vec<(&'p Slot, Option<Layout<'p, 's>>)>),
    Other,
}

impl<'p> Encoder<'p> {
    /// Writes the whole output, or leaves no trace and returns `None`.
    pub(super) fn write_page(&mut self, root: Link, result_set: &ResultSet) -> Option<Flow> {
        let Form::List(row, length) = self.layout(root, &result_set.query.items, false).form else {
            return None;
        };
        let buffer = &result_set.buffer;
        let write = |encoder: &mut Self| {
            encoder.items(&row, length, buffer, 0, buffer.tokens.len()).map(drop).ok_or(Stop::Known)
        };
        self.attempt(|encoder| encoder.guarded(root, write).is_ok())
    }

    /// Takes back what `write` did, unless that went without a violation or has stopped the whole pass.
    #[inline(always)]
    pub(super) fn attempt(&mut self, write: impl FnOnce(&mut Self) -> bool) -> Option<Flow> {
        let mark = self.mark();
        if write(self) && self.violations.len() == mark.violations {
            return Some(Ok(()));
        }
        if self.violations.last().is_some_and(|violation| violation.severity == Severity::Stopped) {
            return Some(Err(Stop::Known));
        }
        self.rewind(mark);
        self.violations.truncate(mark.violations);
        self.dropped = false;
        None
    }

    /// For a place that holds no rows.
    pub(super) fn value_layout(&self, link: Link) -> Layout<'p, 'static> {
        self.layout(link, &[], false)
    }

    /// A list's items are not laid out as lists again: a type can be a list of itself.
    fn layout<'s>(&self, link: Link, items: &'s [Item], is_item: bool) -> Layout<'p, 's> {
        let mut node = &self.plan.nodes[link.node];
        if let Step::Entity(entity) = &node.step
            && self.is_authorized(entity)
        {
            node = &self.plan.nodes[entity.authorized];
        }
        let form = match &node.step {
            _ if node.is_indirect => Form::Other,
            Step::List(item, length) if !is_item => {
                Form::List(Box::new(self.layout(*item, items, true)), length)
            }
            Step::Object(plan) if !items.is_empty() => self.row_form(plan, items),
            Step::String if node.leaf.is_none() => Form::Text,
            _ => Form::Plain,
        };
        Layout { link, node, items, form }
    }

    fn row_form<'s>(&self, plan: &'p ObjectPlan, items: &'s [Item]) -> Form<'p, 's> {
        let fills = |slot: usize, (at, item): &(usize, &Item)| {
            let named = || plan.sources.iter().find(|source| source.name == item.name());
            let source = if plan.positional { plan.sources.get(*at) } else { named() };
            source.is_some_and(|source| source.slots == [slot])
        };
        let mut items = items.iter().enumerate().peekable();
        let mut columns = Vec::with_capacity(plan.slots.len());
        for (index, slot) in plan.slots.iter().enumerate() {
            let item = items.next_if(|next| fills(index, next));
            if item.is_some() || slot.fill != Fill::Nothing {
                let layout = item.map(|(_, item)| self.layout(slot.link, item.below(), false));
                columns.push((slot, layout));
            }
        }
        // What is left over is not in the plan's order.
        if items.next().is_some() { Form::Other } else { Form::Row(columns) }
    }

    /// Writes the value that begins at `at`, and returns where the next one does.
    #[inline(always)]
    fn value(&mut self, layout: &Layout<'p, '_>, buffer: &RowBuffer, at: usize) -> Option<usize> {
        match (buffer.tokens.get(at)?, &layout.form) {
            (Token::Row(end), Form::Row(columns)) => self.row(columns, buffer, at + 1, *end),
            (Token::List(end), Form::List(item, length)) => {
                self.items(item, length, buffer, at + 1, *end)
            }
            (
                token @ (Token::Text(..) | Token::Integer(_) | Token::Boolean(_) | Token::Null),
                _,
            ) => self.scalar(layout, token, buffer).map(|()| at + 1),
            _ => self.other(layout, buffer, at),
        }
    }

    /// [`value`](Self::value), compiled once for the values that are not worth a copy of it.
    #[inline(never)]
    pub(super) fn nested(
        &mut self,
        layout: &Layout<'p, '_>,
        buffer: &RowBuffer,
        at: usize,
    ) -> Option<usize> {
        self.value(layout, buffer, at)
    }

    /// Writes a value that is one token, and whose text is in `buffer`.
    #[inline(always)]
    pub(super) fn scalar(
        &mut self,
        layout: &Layout<'p, '_>,
        token: &Token,
        buffer: &RowBuffer,
    ) -> Option<()> {
        match (token, &layout.form) {
            (Token::Text(start, length), Form::Text) => {
                write_utf8(
                    &mut self.out,
                    buffer.text.as_bytes().get(*start..)?.get(..*length as usize)?,
                );
                Some(())
            }
            (Token::Text(start, length), Form::Plain) => {
                self.string(layout.node, buffer.text(*start, *length)?).ok()
            }
            (Token::Integer(number), Form::Plain) => {
                self.integer(layout.node, *number, (*number).into()).ok()
            }
            (Token::Boolean(flag), Form::Plain) => self.boolean(layout.node, *flag).ok(),
            _ => self.other_scalar(&layout.link, token, buffer),
        }
    }

    #[inline(never)]
    fn other_scalar(&mut self, link: &Link, token: &Token, buffer: &RowBuffer) -> Option<()> {
        match token {
            Token::Null => self.write_present(link, &()),
            Token::Single(number) => self.write_present(link, number),
            Token::Double(number) => self.write_present(link, number),
            Token::Text(start, length) => self.write_present(link, buffer.text(*start, *length)?),
            _ => self.write_present(link, &buffer.scalar(*token)?),
        }
    }

    /// Writes any value. It gives up on one that leaves nothing, as a hidden entity does.
    pub(super) fn write_present<T: Serialize + ?Sized>(
        &mut self,
        link: &Link,
        value: &T,
    ) -> Option<()> {
        let start = self.out.len();
        self.write(link, value, false).ok()?;
        (self.out.len() > start).then_some(())
    }

    /// Writes what takes a slot for which a row has no value.
    #[inline]
    pub(super) fn fill_without_value(&mut self, slot: &Slot) -> Option<()> {
        match &slot.fill {
            Fill::Nothing => {}
            Fill::Constant(json) => self.constant(slot, json),
            Fill::Missing => return None,
        }
        Some(())
    }

    fn row(
        &mut self,
        columns: &[(&'p Slot, Option<Layout<'p, '_>>)],
        buffer: &RowBuffer,
        mut at: usize,
        end: usize,
    ) -> Option<usize> {
        let start = self.descend().ok()?;
        for (slot, layout) in columns {
            match layout {
                Some(_) if at >= end => return None,
                Some(_) if matches!(buffer.tokens.get(at)?, Token::Withheld) => at += 1,
                Some(layout) => {
                    slot.prefix.write(&mut self.out);
                    at = self.value(layout, buffer, at)?;
                    continue;
                }
                None => {}
            }
            self.fill_without_value(slot)?;
        }
        self.close(start, *b"{}");
        self.depth -= 1;
        Some(end)
    }

    fn items(
        &mut self,
        item: &Layout<'p, '_>,
        length: &RangeInclusive<usize>,
        buffer: &RowBuffer,
        mut at: usize,
        end: usize,
    ) -> Option<usize> {
        let start = self.descend().ok()?;
        let mut count = 0;
        while at < end {
            self.charge().ok()?;
            self.out.push(b',');
            at = self.value(item, buffer, at)?;
            count += 1;
        }
        self.close(start, *b"[]");
        self.depth -= 1;
        length.contains(&count).then_some(end)
    }

    #[inline(never)]
    fn other(&mut self, layout: &Layout<'p, '_>, buffer: &RowBuffer, at: usize) -> Option<usize> {
        self.write_present(&layout.link, &BufferedValue { buffer, at, items: layout.items })?;
        Some(buffer.after(at))
    }
}
