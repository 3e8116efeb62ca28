//! Takes sensitive values out of the problems that a rule or a type's `Deserialize` words.
//!
//! Rietveld's own messages quote no value. These can, and a caller may well log its error.

use serde_json::Value;

use crate::schema::sensitive::MASK;
use crate::schema::shape::{Catalog, Kind, ShapeId};

/// A message is searched for this many bytes in all, or else replaced whole.
const MOST_SEARCHED: usize = 1 << 20;

/// A secret of up to this many bytes can be part of a word by chance.
const LONGEST_COINCIDENCE: usize = 6;

/// `message` without the sensitive parts of `value`, wherever it quotes one in full.
pub(super) fn redact(catalog: &Catalog, shape: ShapeId, value: &Value, message: &str) -> String {
    let mut secrets = Vec::new();
    collect(catalog, shape, value, &mut secrets);
    if secrets.len().saturating_mul(message.len()) > MOST_SEARCHED {
        return "is not valid".to_owned();
    }
    secrets.retain(|secret| !secret.is_empty());
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    secrets.iter().fold(message.to_owned(), |message, secret| {
        let quoted = format!("{secret:?}");
        let escaped = &quoted[1..quoted.len() - 1];
        replace_whole(&replace_whole(&message, escaped), secret)
    })
}

fn collect(catalog: &Catalog, id: ShapeId, value: &Value, secrets: &mut Vec<String>) {
    if !catalog.is_sensitive(id) {
        return;
    }
    let inner = catalog.non_null(id);
    match (&catalog[inner].kind, value) {
        (Kind::Object(object), Value::Object(members)) => {
            for (name, member) in members {
                collect(catalog, object.member(name).unwrap_or(id), member, secrets);
            }
        }
        (Kind::List(list), Value::Array(items)) => {
            items.iter().for_each(|item| collect(catalog, list.item, item, secrets));
        }
        // In a union or a tuple, every part is taken for sensitive.
        (_, Value::Object(members)) => {
            members.values().for_each(|member| collect(catalog, id, member, secrets))
        }
        (_, Value::Array(items)) => {
            items.iter().for_each(|item| collect(catalog, id, item, secrets))
        }
        (_, Value::String(text)) => secrets.push(text.clone()),
        (_, Value::Number(number)) => secrets.push(number.to_string()),
        (_, Value::Bool(_) | Value::Null) => {}
    }
}

/// Masks `secret`, but leaves the words legible that only happen to have a password like `a` in them.
fn replace_whole(message: &str, secret: &str) -> String {
    let mut redacted = String::new();
    let mut copied = 0;
    for (start, _) in message.match_indices(secret) {
        let end = start + secret.len();
        let is_in_word = message[..start].ends_with(char::is_alphanumeric)
            || message[end..].starts_with(char::is_alphanumeric);
        if !is_in_word || secret.len() > LONGEST_COINCIDENCE {
            redacted.extend([&message[copied..start], MASK]);
            copied = end;
        }
    }
    redacted + &message[copied..]
}
