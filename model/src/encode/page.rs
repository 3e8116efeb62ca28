//! Writes rows straight from their buffer. Which value goes to which slot is worked out once for a
//! query, where serde would have it found again for every row.
//!
//! It words no violation: at the first one it gives up, and the rows are written like any other value.

use std::cell::OnceCell;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::encoder::{Encoder, Flow, Stop};
use super::plan::{Fill, Link, Node, ObjectPlan, Slot, Step};
use super::violation::Severity;
use crate::json::Token;
use crate::query::Item;
use crate::rows::{BufferedValue, ResultSet, RowBuffer};

/// How to write the values in one place of every row.
pub(super) struct Layout<'p> {
    link: Link,
    node: &'p Node,
    items: Items,
    form: Form<'p>,
}

/// What the rows in a place answer, if it has rows.
type Items = Option<Arc<[Item]>>;

enum Form<'p> {
    /// A node that takes a scalar as it comes.
    Plain,
    List(Box<Layout<'p>>, &'p RangeInclusive<usize>),
    /// Each slot to write, with its layout if rows have a value for it.
    Row(Vec<(&'p Slot, Option<Layout<'p>>)>),
    /// Laid out when it is first met. The relations that can be loaded multiply with each level.
    Deferred(OnceCell<Box<Layout<'p>>>),
    Other,
}

impl<'p> Encoder<'p> {
    /// Writes the whole output, or leaves no trace and returns `None`.
    pub(super) fn write_page(&mut self, root: Link, result_set: &ResultSet) -> Option<Flow> {
        let Form::List(row, length) =
            self.layout(root, Some(result_set.query.items.clone()), false).form
        else {
            return None;
        };
        let buffer = &result_set.buffer;
        self.attempt(|encoder| {
            encoder.guarded(root, |encoder| {
                let end = encoder.items(&row, length, buffer, 0, buffer.tokens.len());
                end.map(drop).ok_or(Stop::Known)
            })
        })
    }

    /// How `node` writes a row with these items. `None` if it cannot do so straight from the buffer.
    pub(super) fn row_layout(&self, node: usize, items: &Arc<[Item]>) -> Option<Layout<'p>> {
        let layout =
            self.layout(Link { node, nullable: false, ..Link::ANY }, Some(items.clone()), false);
        matches!(layout.form, Form::Row(_)).then_some(layout)
    }

    /// Writes the one row in `buffer`, or leaves no trace and returns `None`.
    #[inline]
    pub(super) fn write_row(&mut self, layout: &Layout<'p>, buffer: &RowBuffer) -> Option<Flow> {
        self.attempt(|encoder| encoder.value(layout, buffer, 0).map(drop).ok_or(Stop::Known))
    }

    /// Takes back what `write` did, unless that went without a violation or has stopped the whole pass.
    #[inline]
    fn attempt(&mut self, write: impl FnOnce(&mut Self) -> Flow) -> Option<Flow> {
        let mark = self.mark();
        if write(self).is_ok() && self.violations.len() == mark.violations {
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

    /// A list's items are not laid out as lists again: a type can be a list of itself.
    fn layout(&self, link: Link, items: Items, is_item: bool) -> Layout<'p> {
        let mut node = &self.plan.nodes[link.node];
        if let Step::Entity(entity) = &node.step
            && self.is_authorized(entity)
        {
            node = &self.plan.nodes[entity.authorized];
        }
        let form = match &node.step {
            _ if node.is_indirect => Form::Other,
            Step::List(item, length) if !is_item => {
                Form::List(Box::new(self.layout(*item, items.clone(), true)), length)
            }
            Step::Object(plan)
                if let Some(items) = items.as_ref().filter(|all| !all.is_empty()) =>
            {
                self.row_form(plan, items)
            }
            _ => Form::Plain,
        };
        Layout { link, node, items, form }
    }

    fn row_form(&self, plan: &'p ObjectPlan, items: &[Item]) -> Form<'p> {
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
                columns.push((slot, item.map(|(_, item)| self.column_layout(slot.link, item))));
            }
        }
        // What is left over is not in the plan's order.
        if items.next().is_some() { Form::Other } else { Form::Row(columns) }
    }

    fn column_layout(&self, link: Link, item: &Item) -> Layout<'p> {
        let items = item.shared_below();
        if !matches!(item, Item::IfLoaded(..)) {
            return self.layout(link, items, false);
        }
        Layout {
            link,
            node: &self.plan.nodes[link.node],
            items,
            form: Form::Deferred(OnceCell::new()),
        }
    }

    /// Writes the value that begins at `at`, and returns where the next one does.
    #[inline(always)]
    fn value(&mut self, layout: &Layout<'p>, buffer: &RowBuffer, at: usize) -> Option<usize> {
        match (*buffer.tokens.get(at)?, &layout.form) {
            (Token::Text(start, length), Form::Plain) => {
                self.string(layout.node, buffer.text.get(start..start + length as usize)?).ok()?
            }
            (Token::Integer(number), Form::Plain) => {
                self.integer(layout.node, number, number.into()).ok()?
            }
            (Token::Boolean(flag), Form::Plain) => self.boolean(layout.node, flag).ok()?,
            (Token::Row(end), Form::Row(columns)) => return self.row(columns, buffer, at + 1, end),
            (Token::List(end), Form::List(item, length)) => {
                return self.items(item, length, buffer, at + 1, end);
            }
            _ => return self.other(layout, buffer, at),
        }
        Some(at + 1)
    }

    fn row(
        &mut self,
        columns: &[(&'p Slot, Option<Layout<'p>>)],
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
            match &slot.fill {
                Fill::Nothing => {}
                Fill::Constant(json) => self.constant(slot, json),
                Fill::Missing => return None,
            }
        }
        self.close(start, *b"{}");
        self.depth -= 1;
        Some(end)
    }

    fn items(
        &mut self,
        item: &Layout<'p>,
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
    fn other(&mut self, layout: &Layout<'p>, buffer: &RowBuffer, at: usize) -> Option<usize> {
        if let Form::Deferred(known) = &layout.form {
            let make = || Box::new(self.layout(layout.link, layout.items.clone(), false));
            let layout = known.get_or_init(make);
            return self.value(layout, buffer, at);
        }
        let start = self.out.len();
        let items = layout.items.as_deref().unwrap_or_default();
        self.write(&layout.link, &BufferedValue { buffer, at, items }, false).ok()?;
        (self.out.len() > start).then(|| buffer.after(at))
    }
}
