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
}

impl RawInput {
    /// No input. It reads as `{}` or `null`, where the type has such a value.
    pub fn none() -> Self {
        Self::default()
    }

    /// JSON in UTF-8 or UTF-16, with or without a byte-order mark. It is never coerced.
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
