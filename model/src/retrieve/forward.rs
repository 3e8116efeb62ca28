//! Passes a call's retrieve on to another service, and makes rows of its answer.

use serde_json::{Map, Value, json};

use super::request::{Member, Wanted};
use super::rows::GROUP;
use super::sheet::Sheet;
use super::{Clearance, Item, PageInfo, Refusal, Rows};
use crate::Problem;
use crate::encode::Output;
use crate::entity::schema::{COUNTS, CURSOR};
use crate::entity::{Role, Tape, Token};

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
    pub fn received(
        &self,
        json: &Value,
        page: PageInfo,
    ) -> Result<Option<Box<dyn Output>>, Refusal> {
        let Some((spec, query)) = &self.root else { return Ok(None) };
        let rows = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        let mut tape = Tape::metered(query.allowance.as_ref());
        for row in rows.iter().filter(|row| row.is_object()) {
            add_row(&query.items, row, &mut tape)?;
        }
        tape.report(tape.size(), tape.rows)?;
        let sheet = Sheet { query: query.clone(), tape, is_received: true };
        Ok(Some((spec.received)(sheet, page, json.is_array())))
    }
}

pub(super) fn received<E: 'static>(sheet: Sheet, page: PageInfo, is_list: bool) -> Box<dyn Output> {
    let rows = Rows::<E>::new(sheet, page);
    if is_list { Box::new(rows) } else { Box::new(rows.into_first()) }
}

fn add_row(items: &[Item], row: &Value, tape: &mut Tape) -> Result<(), Refusal> {
    tape.rows += 1;
    add_items(items, row, tape)
}

/// What is not there was withheld.
fn add_items(items: &[Item], row: &Value, tape: &mut Tape) -> Result<(), Refusal> {
    let add_value = |value: Option<&Value>, tape: &mut Tape| match value {
        Some(value) => tape.add_value(value.clone()),
        None => tape.add(Token::Withheld),
    };
    tape.enclose(Token::Row, |tape| {
        for item in items {
            match item {
                Item::Value(..) | Item::Cursor => add_value(row.get(item.name()), tape),
                Item::Count(relation, ..) => add_value(row[COUNTS].get(relation.name), tape),
                Item::Group(_, inner) => add_items(inner, row, tape)?,
                Item::Related(relation, _, query) | Item::IfLoaded(relation, _, query) => {
                    match (relation.role, row.get(relation.name)) {
                        (Role::Many(_), Some(Value::Array(rows))) => {
                            tape.enclose(Token::List, |tape| {
                                rows.iter().try_for_each(|row| add_row(&query.items, row, tape))
                            })?;
                        }
                        (Role::One(_), Some(row @ Value::Object(_))) => {
                            add_row(&query.items, row, tape)?;
                        }
                        (Role::One(_), Some(_)) => tape.add(Token::Null),
                        _ => tape.add(Token::Withheld),
                    }
                }
            }
            tape.report_if_due(tape.size(), tape.rows)?;
        }
        Ok(())
    })
}
