//! Reads a retrieve from a query string.

use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::{Capabilities, Problem};

use super::Pair;

/// Each item of a short form gets a copy of its key, so a small URL could take gigabytes.
const MOST_COPIED: usize = 1 << 20;

/// Whether a query parameter belongs to the retrieve, switched on or not.
pub(crate) fn is_argument(name: &str) -> bool {
    Capabilities::ALL.accepts(name)
}

pub(super) fn read(pairs: Vec<Pair>) -> RawRetrieve {
    if pairs.is_empty() {
        return RawRetrieve::None;
    }
    let mut input = RawInput::none();
    let mut selected: Vec<Vec<String>> = Vec::new();
    let (mut sort_keys, mut room) = (0.., MOST_COPIED);
    for (mut path, value) in pairs {
        let text = match value {
            Ok(text) => text,
            Err(cause) => {
                input.add_problem(Problem::at(path, cause));
                continue;
            }
        };
        // Past `select[relation]`, the arguments start over.
        let at = (0..path.len())
            .step_by(2)
            .find(|at| path[*at] != "select" || at + 2 >= path.len())
            .unwrap_or(0);
        let items = text.split(',').map(str::trim);
        let is_short = at + 1 == path.len() && !text.trim_start().starts_with(['{', '[']);
        let key_bytes: usize = path.iter().map(|name| name.len() + size_of::<String>()).sum();
        let copies = if is_short { items.clone().count() } else { 1 };
        let Some(rest) = room.checked_sub(key_bytes.saturating_mul(copies)) else {
            input
                .add_problem(Problem::at(&path[..1], "too many items, or too long a key for them"));
            break;
        };
        room = rest;
        match path[at].as_str() {
            "select" if is_short => selected.extend(items.map(|item| {
                let names = item.split('.').flat_map(|name| ["select", name]).skip(1);
                path.iter().cloned().chain(names.map(str::to_owned)).collect()
            })),
            "orderBy" if is_short => {
                for (item, index) in items.zip(&mut sort_keys) {
                    let names = item.trim_start_matches(['-', '+']).split('.').map(str::to_owned);
                    let key =
                        path.iter().cloned().chain([index.to_string()]).chain(names).collect();
                    input.add_text(key, if item.starts_with('-') { "desc" } else { "asc" });
                }
            }
            "orderBy" if path.get(at + 1).is_some_and(|next| next.parse::<usize>().is_err()) => {
                path.insert(at + 1, sort_keys.next().unwrap_or(0_usize).to_string());
                input.add_text(path, text);
            }
            _ => input.add_text(path, text),
        }
    }
    // Sorted, a path stands right before those that it begins: `author` gives way to `author.name`.
    selected.sort();
    for (at, path) in selected.iter().enumerate() {
        if !selected.get(at + 1).is_some_and(|next| next.starts_with(path)) {
            input.add_text(path.clone(), "true");
        }
    }
    RawRetrieve::Input(input)
}
