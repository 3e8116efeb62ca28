//! The quick way for an entity that is a Rust struct: it is copied into a [`Snapshot`], and written from
//! there as far as its position's query allows.
//!
//! The query comes from the [hook](super::hook), with the policies' conditions in it. This file follows
//! it as [`Memory`](crate::rows::Memory) does, but builds no row. It words no violation: at anything
//! unusual it gives up, and the entity takes the slow path. A property test holds the two ways equal.

use std::ops::RangeInclusive;

use serde::Serialize;

use super::encoder::{Encoder, Flow};
use super::entity_layout::{Column, EntityLayout, Layout, Relation};
use super::hook::EntityHook;
use super::plan::{EntityPlan, Link, Slot, Step};
use crate::json::{DEEPEST, Token};
use crate::query::{Query, View};
use crate::rows::{Entry, PreparedCondition, Snapshot, SnapshotRecord, rows_serialised};
use crate::schema::entity::{Attribute, Role};

/// What is kept from one entity of an output to the next.
pub(super) struct PlainEntities<'p> {
    snapshot: Snapshot,
    places: Vec<Place<'p>>,
}

/// How the entities at one position of the plan are written, if their relations are loaded so deep.
struct Place<'p> {
    position: usize,
    depth: usize,
    /// `None` if they take the slow path.
    layout: Option<EntityLayout<'p>>,
}

/// Whether a slot got a value. `None` stands for giving up.
type Filled = Option<bool>;

impl<'p> Encoder<'p> {
    /// `None`, with nothing written, for a value that needs the slow path. So do rows of another call or
    /// service, and entities inside another's field.
    #[inline(always)]
    pub(super) fn write_plain_entity<T: Serialize + ?Sized>(
        &mut self,
        plan: &EntityPlan,
        link: &Link,
        value: &T,
    ) -> Option<Flow> {
        if self.origin_around.is_some() {
            return None;
        }
        let mut kept = self.plain_entities.take().or_else(|| self.first_plain_entities())?;
        let entity = self.plan.positions[plan.position].entity;
        let rows_before = rows_serialised();
        let is_plain = kept.snapshot.take_of(entity, value, DEEPEST - self.depth)
            && rows_serialised() == rows_before;
        let flow = if is_plain { self.write_snapshot(plan, link, &mut kept) } else { None };
        self.plain_entities = Some(kept);
        flow
    }

    #[cold]
    fn first_plain_entities(&mut self) -> Option<Box<PlainEntities<'p>>> {
        if self.hook?.is_received() || std::mem::replace(&mut self.has_met_plain_entity, true) {
            return None;
        }
        Some(Box::new(PlainEntities { snapshot: Snapshot::new(), places: Vec::new() }))
    }

    fn write_snapshot(
        &mut self,
        plan: &EntityPlan,
        link: &Link,
        PlainEntities { snapshot, places }: &mut PlainEntities<'p>,
    ) -> Option<Flow> {
        let depth = snapshot.depth();
        let is_here = |place: &&Place<'_>| place.position == plan.position && place.depth == depth;
        let place = match places.iter().find(is_here) {
            Some(known) => known,
            None => places.push_mut(self.place(self.hook?, plan, depth)),
        };
        let layout = place.layout.as_ref()?;
        let record = snapshot.record();
        if layout.filter.holds(record).ok()? {
            return self.attempt(|encoder| encoder.entity(layout, record).is_some());
        }
        link.can_hide().then(|| {
            self.hide(link);
            Ok(())
        })
    }

    #[cold]
    fn place(&self, hook: &dyn EntityHook, plan: &EntityPlan, depth: usize) -> Place<'p> {
        let layout =
            self.entity_layout(plan.authorized, &hook.query(plan.position, depth), &plan.extras);
        Place { position: plan.position, depth, layout }
    }

    /// Writes a visible entity.
    fn entity(&mut self, layout: &EntityLayout<'p>, record: SnapshotRecord<'_>) -> Option<()> {
        let start = self.descend().ok()?;
        for (slot, column) in &layout.columns {
            self.charge().ok()?;
            // Most columns are like this, and two tests are quicker than the jump tables below.
            if let Column::Field(field, layout) = column
                && let Some(Entry::Scalar(token)) = record.entry(field)
            {
                slot.prefix.write(&mut self.out);
                self.scalar(layout, token, record.values())?;
                continue;
            }
            let is_filled = match column {
                Column::Field(field, layout) => self.field(slot, field, layout, record)?,
                Column::Viewed(field, layout, views) => {
                    self.viewed_field(slot, field, layout, views, record)?
                }
                Column::Relation(relation) => self.relation(slot, relation, record)?,
                Column::Extra(name, layout) => self.extra(slot, name, layout, record)?,
                Column::Nothing => false,
            };
            if !is_filled {
                self.fill_without_value(slot)?;
            }
        }
        self.close(start, *b"{}");
        self.depth -= 1;
        Some(())
    }

    #[inline(never)]
    fn field(
        &mut self,
        slot: &Slot,
        field: &Attribute,
        layout: &Layout<'p>,
        record: SnapshotRecord<'_>,
    ) -> Filled {
        slot.prefix.write(&mut self.out);
        match record.entry(field)? {
            Entry::Scalar(token) => self.scalar(layout, token, record.values())?,
            Entry::Nested(at) => _ = self.nested(layout, record.values(), *at)?,
            Entry::NotLoaded if field.settings.omits_null => {
                self.scalar(layout, &Token::Null, record.values())?
            }
            Entry::NotLoaded | Entry::Entity(_) | Entry::Related(..) => return None,
        }
        Some(true)
    }

    #[inline]
    fn viewed_field(
        &mut self,
        slot: &Slot,
        field: &Attribute,
        layout: &Layout<'p>,
        views: &[(PreparedCondition, View)],
        record: SnapshotRecord<'_>,
    ) -> Filled {
        for (when, view) in views {
            if !when.holds(record).ok()? {
                continue;
            }
            if view.is_plain() {
                return self.field(slot, field, layout, record);
            }
            return self.redacted_field(slot, field, view, record);
        }
        Some(false)
    }

    #[inline(never)]
    fn redacted_field(
        &mut self,
        slot: &Slot,
        field: &Attribute,
        view: &View,
        record: SnapshotRecord<'_>,
    ) -> Filled {
        slot.prefix.write(&mut self.out);
        let shown = view.show(record.value(field)?).ok()?;
        self.write_present(&slot.link, &shown).map(|()| true)
    }

    #[inline(never)]
    fn extra(
        &mut self,
        slot: &Slot,
        name: &str,
        layout: &Layout<'p>,
        record: SnapshotRecord<'_>,
    ) -> Filled {
        let Some(at) = record.extra(name) else { return Some(false) };
        slot.prefix.write(&mut self.out);
        self.nested(layout, record.values(), at).map(|_| true)
    }

    #[inline(never)]
    fn relation(
        &mut self,
        slot: &Slot,
        relation: &Relation<'p>,
        record: SnapshotRecord<'_>,
    ) -> Filled {
        let related = record.related(relation.attribute);
        if (related.is_none() && relation.is_optional) || !relation.when.holds(record).ok()? {
            return Some(false);
        }
        let node = &self.plan.nodes[slot.link.node];
        let (link, length) = match (&node.step, relation.attribute.role) {
            _ if node.is_indirect => return None,
            (Step::List(item, length), Role::Many(_)) if is_unpaged(&relation.query) => {
                (item, Some(length))
            }
            (Step::Object(_), Role::One(_)) => (&slot.link, None),
            _ => return None,
        };
        let layout =
            relation.layout.get_or_init(|| self.entity_layout(link.node, &relation.query, &[]));
        let layout = layout.as_ref()?;
        slot.prefix.write(&mut self.out);
        match (length, related?) {
            (Some(length), records) => self.entities(layout, length, records)?,
            (None, mut records) => match records.next() {
                Some(record) if layout.filter.holds(record).ok()? => self.entity(layout, record)?,
                _ => self.null(node, link.takes_null()).ok()?,
            },
        }
        Some(true)
    }

    /// Writes a list of those that are visible.
    fn entities<'s>(
        &mut self,
        layout: &EntityLayout<'p>,
        length: &RangeInclusive<usize>,
        records: impl Iterator<Item = SnapshotRecord<'s>>,
    ) -> Option<()> {
        let start = self.descend().ok()?;
        let mut count = 0;
        for record in records {
            if layout.filter.holds(record).ok()? {
                self.out.push(b',');
                self.entity(layout, record)?;
                count += 1;
            }
        }
        self.close(start, *b"[]");
        self.depth -= 1;
        length.contains(&count).then_some(())
    }
}

/// Whether the query keeps all the rows that pass its filter, in the order in which they come.
fn is_unpaged(query: &Query) -> bool {
    query.order.is_empty() && query.after.is_true() && query.skip == 0 && query.take.is_none()
}
