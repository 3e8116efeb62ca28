//! A retrieve before it is parsed, and its short forms in a query string or in flags.

use serde_json::Value;

use crate::Problem;
use crate::decode::{RawInput, input_bytes};
use crate::json::json_bytes;

/// Each item of a short form gets a copy of its key, so a small URL could take gigabytes.
const MOST_COPIED: usize = 1 << 20;

/// A retrieve as a runtime received it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum RawRetrieve {
    /// The defaults.
    #[default]
    None,
    /// An object with `select`, `where` and so on, as JSON or as text.
    Input(RawInput),
    /// For a [typed](crate::encode::Plan::typed) plan, which is the selection: the arguments of the output itself,
    /// and then those that its [members](crate::encode::Selected::arguments) refer to.
    Arguments(Vec<Value>),
}

/// About the least that a retrieve comes to as JSON.
pub fn retrieve_bytes(retrieve: &RawRetrieve) -> usize {
    match retrieve {
        RawRetrieve::None => 0,
        RawRetrieve::Input(input) => input_bytes(input),
        RawRetrieve::Arguments(arguments) => arguments.iter().map(json_bytes).sum(),
    }
}

/// The retrieve as it was sent, in a form that tells it from others and that no release changes.
pub fn retrieve_as_sent(retrieve: &RawRetrieve) -> Value {
    match retrieve {
        RawRetrieve::None => Value::Null,
        RawRetrieve::Input(input) => input.as_sent(),
        RawRetrieve::Arguments(arguments) => arguments.as_slice().into(),
    }
}

impl RawRetrieve {
    /// From text at paths such as `where`, `name`, `equals`. It reads the short forms of `select` and
    /// `orderBy` too: `id,author.name` and `-createdAt,id`. An error says why a path's text cannot be read.
    pub fn from_text<E: Into<String>>(
        pairs: impl IntoIterator<Item = (Vec<String>, Result<String, E>)>,
    ) -> Self {
        let mut pairs = pairs.into_iter().peekable();
        if pairs.peek().is_none() {
            return Self::None;
        }
        let mut input = RawInput::none();
        let mut selected: Vec<Vec<String>> = Vec::new();
        let mut sort_keys = 0..;
        let mut room = MOST_COPIED;
        for (mut path, value) in pairs.filter(|(path, _)| !path.is_empty()) {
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
            // A form sends an empty text for an argument that was not filled in.
            if at + 1 == path.len() && text.is_empty() {
                continue;
            }
            let items = text.split(',').map(str::trim);
            let is_short = at + 1 == path.len() && !text.trim_start().starts_with(['{', '[']);
            let key_bytes: usize = path.iter().map(|name| name.len() + size_of::<String>()).sum();
            let copies = if is_short { items.clone().count() } else { 1 };
            let Some(rest) = room.checked_sub(key_bytes.saturating_mul(copies)) else {
                input.add_problem(Problem::at(
                    &path[..1],
                    "too many items, or too long a key for them",
                ));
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
                        let names =
                            item.trim_start_matches(['-', '+']).split('.').map(str::to_owned);
                        let key =
                            path.iter().cloned().chain([index.to_string()]).chain(names).collect();
                        input.add_text(key, if item.starts_with('-') { "desc" } else { "asc" });
                    }
                }
                "orderBy"
                    if path.get(at + 1).is_some_and(|next| next.parse::<usize>().is_err()) =>
                {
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
        Self::Input(input)
    }
}
