//! The quick way for an entity that is a Rust struct: it is copied into a [`Snapshot`], the
//! [hook](super::hook) makes a row of that, and the row is written as a store's would be.

use std::sync::Arc;

use serde::Serialize;

use super::encoder::{Encoder, Flow};
use super::hook::{Denial, EntityHook};
use super::page::Layout;
use super::plan::{EntityPlan, Link};
use crate::query::Query;
use crate::rows::{BufferedValue, RecordRef, RowBuffer, Snapshot, noting_rows};

/// What is kept from one entity of an output to the next.
pub(super) struct PlainEntities<'p> {
    snapshot: Snapshot,
    row: RowBuffer,
    places: Vec<Place<'p>>,
}

/// How the entities at one position of the plan are written, if their relations are loaded so deep.
struct Place<'p> {
    position: usize,
    depth: usize,
    query: Arc<Query>,
    layout: Option<Layout<'p>>,
}

impl<'p> Encoder<'p> {
    /// `None`, with nothing written, for a value that needs the slow path. Those are rows of another call or
    /// service, entities inside another's field, and what [a snapshot](Snapshot::take_of) gives up on.
    #[inline]
    pub(super) fn write_plain_entity<T: Serialize + ?Sized>(
        &mut self,
        plan: &EntityPlan,
        link: &Link,
        value: &T,
    ) -> Option<Flow> {
        let hook = self.hook?;
        let mut kept = self.take_plain_entities(hook)?;
        let entity = self.plan.positions[plan.position].entity;
        let (is_taken, origin) = noting_rows(|| kept.snapshot.take_of(entity, value, self.depth));
        let flow = (is_taken && origin.is_none())
            .then(|| self.write_snapshot(hook, plan, link, &mut kept));
        self.plain_entities = Some(kept);
        self.is_in_plain_entity = false;
        flow
    }

    fn take_plain_entities(&mut self, hook: &dyn EntityHook) -> Option<Box<PlainEntities<'p>>> {
        if self.is_in_plain_entity || self.origin_around.is_some() || hook.is_received() {
            return None;
        }
        self.is_in_plain_entity = true;
        Some(self.plain_entities.take().unwrap_or_else(|| {
            let row = RowBuffer::new(hook.budget());
            Box::new(PlainEntities { snapshot: Snapshot::new(), row, places: Vec::new() })
        }))
    }

    fn write_snapshot(
        &mut self,
        hook: &dyn EntityHook,
        plan: &EntityPlan,
        link: &Link,
        PlainEntities { snapshot, row, places }: &mut PlainEntities<'p>,
    ) -> Flow {
        let depth = snapshot.depth();
        let is_here = |place: &Place<'_>| place.position == plan.position && place.depth == depth;
        let known = places.iter().position(is_here).unwrap_or_else(|| {
            places.push(self.place(hook, plan, depth));
            places.len() - 1
        });
        let Place { query, layout, .. } = &places[known];
        let flow = match hook.authorize(query, RecordRef::Snapshot(snapshot.record()), row) {
            Ok(()) => layout
                .as_ref()
                .and_then(|layout| self.write_row(layout, row))
                .unwrap_or_else(|| {
                    let row = BufferedValue { buffer: row, at: 0, items: &query.items };
                    self.write_authorized(plan, row, |name| snapshot.extra(name))
                }),
            Err(Denial::Hidden) if link.can_hide() => {
                self.hide(link);
                Ok(())
            }
            Err(denial) => Err(self.deny(plan, denial, false)),
        };
        row.reset(|| hook.budget());
        flow
    }

    #[cold]
    fn place(&self, hook: &dyn EntityHook, plan: &EntityPlan, depth: usize) -> Place<'p> {
        let query = hook.query(plan.position, depth);
        let layout =
            self.row_layout(plan.authorized, &query.items).filter(|_| plan.extras.is_empty());
        Place { position: plan.position, depth, query, layout }
    }
}
