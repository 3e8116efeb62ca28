//! Finds the parts of an untagged enum that only look as if serde checks them.
//!
//! `Url` refuses text that is no URL, so serde goes on to the next variant. A `String` with `#[schemars(url)]` has
//! the same schema, and takes any text. The two differ in whether serde meets an error on the way.

use serde_json::{Value, json};

use super::Trial;
use crate::decode::samples::Place;
use crate::schema::shape::{Kind, Shape};

/// No format accepts it, and it is longer than one character.
const NO_FORMAT: &str = "\u{1} no format";

impl Trial<'_, '_> {
    /// Warns if serde reads a value that breaks the place's constraints as readily as one that meets them.
    pub(super) fn check_refusal(&mut self, place: &Place, shape: &Shape) {
        let Some(valid) = self.samples.smallest(place.shape) else { return };
        let Some((broken, checked_type)) = self.broken(shape, &valid) else { return };
        let errors = |value: &Value| {
            self.round_trip.count_errors(&serde_json::from_str(&place.with(value)).ok()?)
        };
        if errors(&valid).is_some_and(|count| errors(&broken) == Some(count)) {
            self.warnings.push(format!(
                "{}: serde does not check its constraints, so it reads a value of a later untagged variant \
                 here; use a type that checks itself, such as {checked_type}, or give the enum a \
                 `#[serde(tag = \"…\")]`",
                place.label
            ));
        }
    }

    /// A value that breaks the shape's constraints, and a type that would refuse it.
    fn broken(&mut self, shape: &Shape, valid: &Value) -> Option<(Value, &'static str)> {
        Some(match &shape.kind {
            Kind::String => (NO_FORMAT.into(), "`Url`, `Uuid` or `char`"),
            Kind::Integer(_) => (0.into(), "`NonZero`"),
            Kind::List(list) => {
                let mut items = valid.as_array()?.clone();
                items.push(self.samples.smallest(list.item)?);
                (items.into(), "an array")
            }
            Kind::Object(object) => {
                let member = self.samples.smallest(object.rest?)?;
                (json!({NO_FORMAT: member}), "a map with `Uuid` keys")
            }
            _ => return None,
        })
    }
}
