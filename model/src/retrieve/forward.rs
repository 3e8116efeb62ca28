//! Passes a call's retrieve on to another service, and makes rows of its answer.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::request::{Member, Wanted};
use super::rows::GROUP;
use super::{Cell, Clearance, Item, Page, PageInfo, Query, Rows};
use crate::Problem;
use crate::encode::Output;
use crate::entity::Role;
use crate::entity::schema::{COUNTS, CURSOR};

/// The retrieve as JSON, with the selection of a typed plan in it.
pub(super) fn written(wanted: Option<&Wanted>, arguments: &[Value]) -> Result<Value, Problem> {
    let mut retrieve = arguments.first().filter(|own| own.is_object()).cloned().unwrap_or_default();
    if let Some(wanted) = wanted {
        select(&mut retrieve, &wanted.members, arguments)?;
    }
    Ok(retrieve)
}

pub(super) fn are_plain(members: &[Member<Wanted, Option<usize>>]) -> bool {
    members.iter().all(|member| match member {
        Member::Value(_) => true,
        Member::Group(_, inner) => are_plain(inner),
        _ => false,
    })
}

/// Adds `members` to the `select` of `level`.
fn select(
    level: &mut Value,
    members: &[Member<Wanted, Option<usize>>],
    arguments: &[Value],
) -> Result<(), Problem> {
    level["select"] = level.get("select").cloned().unwrap_or(json!({}));
    for member in members {
        match member {
            Member::Value(field) => level["select"][field.name] = true.into(),
            Member::Cursor => level["select"][CURSOR] = true.into(),
            Member::Group(GROUP, inner) => select(level, inner, arguments)?,
            Member::Group(name, inner) => select(&mut level["select"][name], inner, arguments)?,
            Member::Count(relation, slot) => _ = enter(level, relation.name, *slot, arguments)?,
            Member::Related(relation, inner) => {
                select(
                    enter(level, relation.name, inner.arguments, arguments)?,
                    &inner.members,
                    arguments,
                )?;
            }
        }
    }
    Ok(())
}

/// Aliases of one relation share its entry, since JSON has one for each name.
fn enter<'a>(
    level: &'a mut Value,
    name: &str,
    slot: Option<usize>,
    arguments: &[Value],
) -> Result<&'a mut Value, Problem> {
    let own: Map<_, _> =
        slot.and_then(|slot| arguments.get(slot)?.as_object().cloned()).unwrap_or_default();
    let entry = &mut level["select"][name];
    match entry.as_object().cloned() {
        None => *entry = own.into(),
        Some(mut known) => {
            known.remove("select");
            if known != own {
                return Err(Problem::at(
                    [name],
                    "cannot be asked for twice with different arguments here",
                ));
            }
        }
    }
    Ok(entry)
}

impl Clearance {
    /// The output for what another service answered to the call's retrieve. It is trusted to have
    /// applied the filters, so these must hold no policy's conditions.
    #[doc(hidden)]
    pub fn received(&self, json: &Value, page: PageInfo) -> Option<Box<dyn Output>> {
        let (spec, query) = self.root.as_ref()?;
        let rows = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        let rows = rows.iter().filter(|row| row.is_object()).map(|row| cells(&query.items, row));
        let page = Page { rows: rows.collect(), total: page.total, next: page.next };
        Some((spec.received)(query, page, json.is_array()))
    }
}

pub(super) fn received<E: 'static>(
    query: &Arc<Query>,
    page: Page,
    is_list: bool,
) -> Box<dyn Output> {
    let rows = Rows::<E>::of_cells(query, page);
    if is_list { Box::new(rows) } else { Box::new(rows.into_first()) }
}

/// What is not there was withheld.
fn cells(items: &[Item], row: &Value) -> Vec<Cell> {
    let value = |value: Option<&Value>| value.cloned().map_or(Cell::Withheld, Cell::Value);
    let cell = |item: &Item| match item {
        Item::Value(..) | Item::Cursor => value(row.get(item.name())),
        Item::Count(relation, ..) => value(row[COUNTS].get(relation.name)),
        Item::Group(_, inner) => Cell::One(Some(cells(inner, row))),
        Item::Related(relation, _, query) | Item::IfLoaded(relation, _, query) => {
            match (relation.role, row.get(relation.name)) {
                (Role::Many(_), Some(Value::Array(rows))) => {
                    Cell::Many(rows.iter().map(|row| cells(&query.items, row)).collect())
                }
                (Role::One(_), Some(row)) => {
                    Cell::One(row.is_object().then(|| cells(&query.items, row)))
                }
                _ => Cell::Withheld,
            }
        }
    };
    items.iter().map(cell).collect()
}
