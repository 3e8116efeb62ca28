//! Passes a call's retrieve on to another service.

use serde_json::{Map, Value, json};

use super::backward::{BEFORE, LAST};
use super::request::{Member, Projection};
use crate::Problem;
use crate::schema::entity::{CURSOR, GROUP, HAS_NEXT};

/// The retrieve as JSON, with the selection of a typed plan in it.
pub(crate) fn written(
    projection: Option<&Projection>,
    arguments: &[Value],
) -> Result<Value, Problem> {
    let mut retrieve =
        arguments.first().filter(|given| given.is_object()).cloned().unwrap_or_default();
    if let Some(name) = [LAST, BEFORE].into_iter().find(|name| retrieve.get(name).is_some()) {
        let cause = "another service or a mock answers this function, and pages forwards only";
        return Err(Problem::at([name], cause));
    }
    if let Some(projection) = projection {
        select(&mut retrieve, &projection.members, arguments)?;
    }
    Ok(retrieve)
}

pub(crate) fn are_plain(members: &[Member<Projection, Option<usize>>]) -> bool {
    members.iter().all(|member| match member {
        Member::Value(_) => true,
        Member::Group(_, inner) => are_plain(inner),
        _ => false,
    })
}

/// Adds `members` to the `select` of `level`.
fn select(
    level: &mut Value,
    members: &[Member<Projection, Option<usize>>],
    arguments: &[Value],
) -> Result<(), Problem> {
    level["select"] = level.get("select").cloned().unwrap_or(json!({}));
    for member in members {
        match member {
            Member::Value(field) => level["select"][field.name] = true.into(),
            Member::Cursor => level["select"][CURSOR] = true.into(),
            Member::HasNext => level["select"][HAS_NEXT] = true.into(),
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
    let given: Map<_, _> =
        slot.and_then(|slot| arguments.get(slot)?.as_object().cloned()).unwrap_or_default();
    let entry = &mut level["select"][name];
    match entry.as_object().cloned() {
        None => *entry = given.into(),
        Some(mut known) => {
            known.remove("select");
            if known != given {
                return Err(Problem::at(
                    [name],
                    "cannot be asked for twice with different arguments here",
                ));
            }
        }
    }
    Ok(entry)
}
