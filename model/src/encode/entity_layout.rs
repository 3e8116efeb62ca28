//! Works out, once for an output, which part of a plain entity fills each slot of its node.

use std::cell::OnceCell;
use std::sync::Arc;

use super::encoder::Encoder;
use super::plan::{Fill, ObjectPlan, Slot, Step};
use crate::query::{Condition, Item, Query, View};
use crate::rows::PreparedCondition;
use crate::schema::entity::Attribute;

/// How a field's value is written.
pub(super) type Layout<'p> = super::page::Layout<'p, 'static>;

/// What fills each slot of an entity's node.
pub(super) struct EntityLayout<'p> {
    /// Which entities are visible.
    pub(super) filter: PreparedCondition,
    pub(super) columns: Vec<(&'p Slot, Column<'p>)>,
}

#[repr(u8)]
pub(super) enum Column<'p> {
    /// A field that is shown as it is on every visible entity.
    Field(&'static Attribute, Layout<'p>),
    /// A field in the first view whose condition holds.
    Viewed(&'static Attribute, Layout<'p>, Vec<(PreparedCondition, View)>),
    Relation(Box<Relation<'p>>),
    /// The member of this name that is flattened beside the entity.
    Extra(&'p str, Layout<'p>),
    Nothing,
}

pub(super) struct Relation<'p> {
    pub(super) attribute: &'static Attribute,
    pub(super) when: PreparedCondition,
    /// Whether it is simply left out where it is not loaded.
    pub(super) is_optional: bool,
    pub(super) query: Arc<Query>,
    /// Made when it is first met, since the relations that can be loaded multiply with each level.
    pub(super) layout: OnceCell<Option<EntityLayout<'p>>>,
}

impl<'p> Encoder<'p> {
    /// How `node` writes what the query asks. `None` if that is more than fields and relations, or the entity
    /// has a rule. `extras` are the fields that it is flattened among.
    pub(super) fn entity_layout(
        &self,
        node: usize,
        query: &Query,
        extras: &[String],
    ) -> Option<EntityLayout<'p>> {
        let node = &self.plan.nodes[node];
        let Step::Object(plan) = &node.step else { return None };
        let is_simple =
            |item: &Item| matches!(item, Item::Value(..) | Item::Related(..) | Item::IfLoaded(..));
        if node.is_indirect || !query.items.iter().all(is_simple) {
            return None;
        }
        let columns = plan.slots.iter().enumerate().filter_map(|(index, slot)| {
            match self.column(plan, index, query, extras) {
                Column::Nothing if slot.fill == Fill::Nothing => None,
                column => Some((slot, column)),
            }
        });
        let columns = columns.collect();
        Some(EntityLayout {
            filter: PreparedCondition::new(&query.filter, &Condition::TRUE),
            columns,
        })
    }

    fn column(
        &self,
        plan: &'p ObjectPlan,
        slot: usize,
        query: &Query,
        extras: &[String],
    ) -> Column<'p> {
        let mut sources = plan.sources.iter().enumerate();
        let Some((at, source)) = sources.find(|(_, source)| source.slots.contains(&slot)) else {
            return Column::Nothing;
        };
        let prepared = |when| PreparedCondition::new(when, &query.filter);
        let item = match plan.positional {
            true => query.items.get(at),
            false => query.items.iter().find(|item| item.name() == source.name),
        };
        let layout = || self.value_layout(plan.slots[slot].link);
        match item {
            Some(Item::Value(field, views)) => match &views[..] {
                [view] if view.is_plain() && view.when.is_true() => Column::Field(field, layout()),
                _ => Column::Viewed(
                    field,
                    layout(),
                    views.iter().map(|view| (prepared(&view.when), view.clone())).collect(),
                ),
            },
            Some(
                item @ (Item::Related(attribute, when, query)
                | Item::IfLoaded(attribute, when, query)),
            ) => Column::Relation(Box::new(Relation {
                attribute,
                when: prepared(when),
                is_optional: matches!(item, Item::IfLoaded(..)),
                query: query.clone(),
                layout: OnceCell::new(),
            })),
            None if extras.contains(&source.name) => Column::Extra(&source.name, layout()),
            _ => Column::Nothing,
        }
    }
}
