//! Writes global ids into an answer.
//!
//! The encoder knows nothing of them. A plan selects the key's fields under marked keys, which no
//! GraphQL name can be, and one pass over the encoded answer then replaces those members:
//!
//! | the encoder writes | the answer has |
//! |---|---|
//! | `"id#Staff":7` | `"id":"U3RhZmY6Nw"` |
//! | `"id#Note":"a","id#1":2` | one `"id"` for both fields |
//! | `"extra#":{…}` | `"extra":{…}`, not searched, since free JSON can have any keys |

use rietveld::runtime::encode::{PathSegment, Selected, Selection};
use rietveld::runtime::entity::EntityInfo;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Deserializer, Value};

use super::{encode, write_part};

const MARK: char = '#';

/// The members that [`write_ids`] makes into the id at `key` of an object of the type `ty`.
pub(crate) fn select_id(key: &str, ty: &str, entity: &EntityInfo) -> Vec<Selected> {
    let fields = entity.key().enumerate().map(|(index, field)| {
        let label = if index == 0 { ty.to_owned() } else { index.to_string() };
        Selected::field(format!("{key}{MARK}{label}"), field.name, Selection::All)
    });
    fields.collect()
}

/// The key under which to select free JSON, so that [`write_ids`] leaves it as it is.
pub(crate) fn verbatim_key(key: &str) -> String {
    format!("{key}{MARK}")
}

/// An error's path with the keys that the caller selected. Only free JSON is below a marked key.
pub(crate) fn unmarked(mut path: Vec<PathSegment>) -> Vec<PathSegment> {
    for segment in &mut path {
        if let PathSegment::Key(key) = segment
            && let Some(mark) = key.find(MARK)
        {
            key.truncate(mark);
            break;
        }
    }
    path
}

/// The answer without its marked keys. `None` if it is not what the encoder writes.
pub(crate) fn write_ids(json: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::with_capacity(json.len() + json.len() / 8);
    let mut rest = json;
    while let Some(quote) = rest.iter().position(|byte| *byte == b'"') {
        out.extend_from_slice(&rest[..quote]);
        rest = &rest[quote..];
        let Some((key, label, value)) = marked_member(rest) else {
            rest = copy_value(rest, &mut out)?;
            continue;
        };
        out.extend_from_slice(format!("\"{key}\":").as_bytes());
        if label.is_empty() {
            rest = copy_value(value, &mut out)?;
            continue;
        }
        let mut parts = Vec::new();
        let mut next = Some(value);
        while let Some(value) = next {
            let (part, after) = read_value::<Value>(value)?;
            parts.push(write_part(part));
            rest = after;
            let member = after.strip_prefix(b",").and_then(marked_member);
            next = member.filter(|(_, label, _)| label.parse() == Ok(parts.len())).map(|m| m.2);
        }
        out.extend_from_slice(format!("\"{}\"", encode(label, parts)).as_bytes());
    }
    out.extend_from_slice(rest);
    Some(out)
}

/// If the text starts with `"key#label":`, those two and what follows.
fn marked_member(json: &[u8]) -> Option<(&str, &str, &[u8])> {
    let json = json.strip_prefix(b"\"")?;
    let is_in_key =
        |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || *byte == MARK as u8;
    let (key, rest) = json.split_at(json.iter().position(|byte| !is_in_key(byte))?);
    let value = rest.strip_prefix(b"\":")?;
    let (key, label) = std::str::from_utf8(key).ok()?.split_once(MARK)?;
    Some((key, label, value))
}

/// Copies the value at the start of the text, and returns what follows.
fn copy_value<'a>(json: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
    let (IgnoredAny, rest) = read_value(json)?;
    out.extend_from_slice(&json[..json.len() - rest.len()]);
    Some(rest)
}

fn read_value<T: DeserializeOwned>(json: &[u8]) -> Option<(T, &[u8])> {
    let mut values = Deserializer::from_slice(json).into_iter();
    let value = values.next()?.ok()?;
    Some((value, json.get(values.byte_offset()..)?))
}

#[cfg(test)]
mod tests {
    use serde_json::{Map, json};

    use super::*;

    /// What the encoder would write, and what the answer has to be.
    fn random_object(rng: &mut fastrand::Rng, depth: u8) -> (Value, Value) {
        let texts = ["", "a#B", "\"id#Staff\":1", "\\", "é\",\"x#\":", "7"];
        let mut marked = Map::new();
        let mut expected = Map::new();
        for index in 0..rng.u8(..5) {
            let key = format!("k{index}");
            let text = texts[rng.usize(..texts.len())];
            let value = match rng.u8(..5) {
                0 => {
                    marked.insert(format!("{key}#Staff"), json!(-7));
                    json!(encode("Staff", vec!["-7".to_owned()]))
                }
                1 => {
                    marked.insert(format!("{key}#Note"), json!(text));
                    marked.insert(format!("{key}#1"), json!(u64::MAX));
                    json!(encode("Note", vec![text.to_owned(), u64::MAX.to_string()]))
                }
                2 => {
                    let free = [json!({"id#Staff": 1, text: [text]}), json!(1.5), json!(null)];
                    marked.entry(verbatim_key(&key)).or_insert(free[rng.usize(..3)].clone()).clone()
                }
                3 if depth > 0 => {
                    let (inner, answer) = random_object(rng, depth - 1);
                    marked.insert(key.clone(), json!([inner, text, inner]));
                    json!([answer, text, answer])
                }
                _ => marked.entry(&key).or_insert(text.into()).clone(),
            };
            expected.insert(key, value);
        }
        (marked.into(), expected.into())
    }

    #[test]
    fn only_marked_members_change_whatever_the_data_looks_like() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..2_000 {
            let (marked, expected) = random_object(rng, 3);
            let written = write_ids(marked.to_string().as_bytes()).unwrap();
            assert_eq!(String::from_utf8(written).unwrap(), expected.to_string(), "{marked}");
        }
    }
}
