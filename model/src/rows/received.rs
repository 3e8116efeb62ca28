//! Makes rows of what another service answered to a forwarded retrieve.

use std::sync::Arc;

use serde_json::Value;

use super::buffer::RowBuffer;
use super::result_set::ResultSet;
use crate::json::Token;
use crate::query::{Item, Query, Refusal};
use crate::schema::entity::{COUNTS, Role};

/// The rows in `json`, which is a list of them, one, or null. Nothing is filtered.
pub(crate) fn read_received(query: &Arc<Query>, json: &Value) -> Result<ResultSet, Refusal> {
    let rows = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
    let mut buffer = RowBuffer::new(query.budget.as_ref());
    for row in rows.iter().filter(|row| row.is_object()) {
        add_row(&query.items, row, &mut buffer)?;
    }
    buffer.report(buffer.size(), buffer.rows)?;
    Ok(ResultSet { query: query.clone(), buffer, is_received: true })
}

fn add_row(items: &[Item], row: &Value, buffer: &mut RowBuffer) -> Result<(), Refusal> {
    buffer.rows += 1;
    add_items(items, row, buffer)
}

/// What is not there was withheld.
fn add_items(items: &[Item], row: &Value, buffer: &mut RowBuffer) -> Result<(), Refusal> {
    let add_value = |value: Option<&Value>, buffer: &mut RowBuffer| match value {
        Some(value) => buffer.add_value(value.clone()),
        None => buffer.add(Token::Withheld),
    };
    buffer.enclose(Token::Row, |buffer| {
        for item in items {
            match item {
                Item::Value(..) | Item::Cursor | Item::HasNext => {
                    add_value(row.get(item.name()), buffer)
                }
                Item::Count(relation, ..) => add_value(row[COUNTS].get(relation.name), buffer),
                Item::Group(_, inner) => add_items(inner, row, buffer)?,
                Item::Related(relation, _, query) | Item::IfLoaded(relation, _, query) => {
                    match (relation.role, row.get(relation.name)) {
                        (Role::Many(_), Some(Value::Array(rows))) => {
                            buffer.enclose(Token::List, |buffer| {
                                rows.iter().try_for_each(|row| add_row(&query.items, row, buffer))
                            })?;
                        }
                        (Role::One(_), Some(row @ Value::Object(_))) => {
                            add_row(&query.items, row, buffer)?;
                        }
                        (Role::One(_), Some(_)) => buffer.add(Token::Null),
                        _ => buffer.add(Token::Withheld),
                    }
                }
            }
            buffer.report_if_due(buffer.size(), buffer.rows)?;
        }
        Ok(())
    })
}
