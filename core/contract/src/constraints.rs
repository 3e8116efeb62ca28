//! Says which way each of JSON Schema's keywords has moved.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use serde_json::Value;

use crate::paired::paired;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strictness {
    Tighter,
    Looser,
    /// Tighter for some values and looser for others, or unknown, as when a pattern changes.
    Other,
}

pub(crate) fn compare(
    old: &BTreeMap<String, Value>,
    new: &BTreeMap<String, Value>,
) -> Vec<(Strictness, String)> {
    let change = |(keyword, old, new): (&str, Option<&Value>, Option<&Value>)| match (old, new) {
        (Some(old), Some(new)) if old == new || order(old, new) == Some(Ordering::Equal) => None,
        (Some(old), Some(new)) => {
            Some((strictness(keyword, old, new), format!("`{keyword}` was {old}, and is {new}")))
        }
        (Some(old), None) => {
            Some((Strictness::Looser, format!("`{keyword}` was {old}, and is gone")))
        }
        (None, new) => Some((Strictness::Tighter, format!("`{keyword}` is now {}", new?))),
    };
    paired(old, new).filter_map(change).collect()
}

fn strictness(keyword: &str, old: &Value, new: &Value) -> Strictness {
    let keyword = keyword.to_ascii_lowercase().replace("exclusive", "");
    match (keyword.get(..3), order(new, old)) {
        (Some("min"), Some(Ordering::Greater)) | (Some("max"), Some(Ordering::Less)) => {
            Strictness::Tighter
        }
        (Some("min" | "max"), Some(_)) => Strictness::Looser,
        _ => Strictness::Other,
    }
}

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    let (a, b) = a.as_number().zip(b.as_number())?;
    let exact = a.as_i128().zip(b.as_i128()).map(|(a, b)| a.cmp(&b));
    exact.or_else(|| a.as_f64()?.partial_cmp(&b.as_f64()?))
}
