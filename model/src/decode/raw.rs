//! An input before it is read.

use bytes::Bytes;

use crate::Problem;

/// An input as a runtime received it: JSON, text such as query parameters, both or neither.
///
/// Nothing is read until the call's pipeline decodes it, so a caller who is turned away by the
/// context builder or a guard learns nothing about the input.
#[derive(Clone, Debug, Default)]
pub struct RawInput {
    pub(super) json: Bytes,
    /// Apart, since an input is moved several times and mostly has none of these.
    pub(super) parts: Option<Box<Parts>>,
    pub(super) wide_integers_as_strings: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Parts {
    pub(super) text: Vec<(Vec<String>, String)>,
    pub(super) unexpected: Vec<Problem>,
    pub(super) problems: Vec<Problem>,
    without_aliases: Vec<String>,
}

impl RawInput {
    /// Its JSON and its parts of text, unchecked.
    pub(crate) fn as_sent(&self) -> serde_json::Value {
        let json = serde_json::from_slice::<serde_json::Value>(&self.json).ok();
        serde_json::json!({"json": json, "text": self.parts.as_ref().map(|parts| &parts.text)})
    }

    /// No input. It reads as `{}` or `null`, where the type has such a value.
    pub fn none() -> Self {
        Self::default()
    }

    /// JSON in UTF-8 or UTF-16, with or without a byte-order mark. It is not coerced, unless the decoder casts strings.
    pub fn json(json: impl Into<Bytes>) -> Self {
        Self { json: json.into(), ..Self::default() }
    }

    /// Adds text, to be converted by the schema of the place that `path` leads to.
    ///
    /// A path that is given several times makes a list. In a list, a segment is an index.
    pub fn add_text(&mut self, path: Vec<String>, text: impl Into<String>) {
        self.parts.get_or_insert_default().text.push((path, text.into()));
    }

    /// Adds a part of the request that has no place in the input. It counts as an unknown field.
    pub fn add_unexpected(&mut self, problem: Problem) {
        self.parts.get_or_insert_default().unexpected.push(problem);
    }

    /// Adds a problem that the runtime found while reading its request.
    pub fn add_problem(&mut self, problem: Problem) {
        self.parts.get_or_insert_default().problems.push(problem);
    }

    /// Refuses a serde `alias` of this top-level field, where the runtime decides which part of a request may supply it.
    #[doc(hidden)]
    pub fn forbid_aliases_of(&mut self, field: impl Into<String>) {
        self.parts.get_or_insert_default().without_aliases.push(field.into());
    }

    pub(super) fn forbids_aliases(&self) -> bool {
        self.parts.as_ref().is_some_and(|parts| !parts.without_aliases.is_empty())
    }

    pub(super) fn forbids_aliases_of(&self, field: &str) -> bool {
        self.parts.iter().flat_map(|parts| &parts.without_aliases).any(|name| name == field)
    }

    /// Whether it has text, and no JSON but the empty lists that a runtime puts in for absent parameters.
    pub(super) fn is_only_text(&self) -> bool {
        let is_empty_list =
            |member: &serde_json::Value| member.as_array().is_some_and(Vec::is_empty);
        self.parts.as_ref().is_some_and(|parts| !parts.text.is_empty())
            && (self.json.trim_ascii().is_empty()
                || serde_json::from_slice::<serde_json::Map<_, _>>(&self.json)
                    .is_ok_and(|members| members.values().all(is_empty_list)))
    }
}

/// Lets a string stand for an integer that is [wide](crate::schema::shape::Kind::is_wide_integer).
pub fn accept_wide_integers_as_strings(input: &mut RawInput) {
    input.wide_integers_as_strings = true;
}

/// The bytes of an input's JSON and text.
pub fn input_bytes(input: &RawInput) -> usize {
    let texts = input.parts.iter().flat_map(|parts| &parts.text);
    let each = texts.map(|(path, text)| text.len() + path.iter().map(String::len).sum::<usize>());
    input.json.len() + each.sum::<usize>()
}
