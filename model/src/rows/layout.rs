//! Checks that a store has placed one fitting value for each item of its query. Values are told apart
//! only by their places, so one too few would send every later value under another field's name.

use crate::json::{Token, ValueBuffer};
use crate::query::{Item, Query, RetrieveError};
use crate::schema::entity::Role;

/// The values from `start` up to `end` have to be rows of `query`.
pub(super) fn check_rows(
    buffer: &ValueBuffer,
    query: &Query,
    start: usize,
    end: usize,
) -> Result<(), RetrieveError> {
    for at in buffer.starts(start, end) {
        let Token::Row(row_end) = buffer.tokens[at] else {
            return Err(misplaced(query, "a value outside a row"));
        };
        check_items(buffer, query, &query.items, at + 1, row_end)?;
    }
    Ok(())
}

fn check_items(
    buffer: &ValueBuffer,
    query: &Query,
    items: &[Item],
    mut at: usize,
    end: usize,
) -> Result<(), RetrieveError> {
    for item in items {
        if at == end {
            return Err(misplaced(query, &format!("nothing for `{}`", item.name())));
        }
        match (item, buffer.tokens[at]) {
            (Item::Value(..) | Item::Count(..) | Item::Cursor | Item::HasNext, token)
                if !matches!(token, Token::List(_) | Token::Row(_)) => {}
            (Item::Group(_, inner), Token::Row(end)) => {
                check_items(buffer, query, inner, at + 1, end)?
            }
            (Item::Related(relation, _, below), token) => match (relation.role, token) {
                (_, Token::Withheld | Token::Missing) | (Role::One(_), Token::Null) => {}
                (Role::One(_), Token::Row(end)) => {
                    check_items(buffer, below, &below.items, at + 1, end)?
                }
                (Role::Many(_), Token::List(end)) => check_rows(buffer, below, at + 1, end)?,
                _ => return Err(wrong_kind(query, item)),
            },
            _ => return Err(wrong_kind(query, item)),
        }
        at = buffer.after(at);
    }
    if at == end { Ok(()) } else { Err(misplaced(query, "more values than the row has items")) }
}

#[cold]
fn wrong_kind(query: &Query, item: &Item) -> RetrieveError {
    misplaced(query, &format!("the wrong kind of value for `{}`", item.name()))
}

#[cold]
fn misplaced(query: &Query, what: &str) -> RetrieveError {
    RetrieveError::new(format!("in the rows of `{}`, the store placed {what}", query.entity.name))
}
