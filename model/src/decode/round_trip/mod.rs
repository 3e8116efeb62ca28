//! Compares serde with the schema when a module is built, by passing generated values through both.
//!
//! A type may refuse more than its schema says, as one with `try_from` does. So a refusal counts only if it is
//! about structure: a JSON type, the name of a field or a variant, or whether a field is required.

mod inputs;
mod outputs;
mod refusals;

use std::collections::{HashSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::{Value, json};

use super::samples::{Place, Samples};
use crate::Mistakes;
use crate::schema::UnknownFields;
use crate::schema::catalog::{Reading, RoundTrip};
use crate::schema::shape::{Catalog, Direction, Kind, ShapeId, TypeRef};

/// The warnings for those of `types` that cannot read what they publish, or write what they do not publish.
pub fn disagreements(
    catalog: &Catalog,
    types: impl IntoIterator<Item = TypeRef>,
    unknown_fields: UnknownFields,
) -> Mistakes {
    let mut warnings = Mistakes::new();
    // The user's code may panic on a generated value, which must not keep a program from starting.
    if cfg!(panic = "abort") {
        return warnings;
    }
    let mut samples = Samples::new(catalog);
    let mut seen = HashSet::new();
    for ty in types {
        let (Some(round_trip), Ok(root)) = (ty.round_trip, catalog.shape_of(ty)) else { continue };
        let mut trial = Trial {
            catalog,
            root,
            round_trip,
            unknown_fields,
            samples: &mut samples,
            seen: &mut seen,
            warnings: &mut warnings,
        };
        let run = || match catalog[root].direction {
            Direction::Input => trial.check_input(),
            Direction::Output => trial.check_output(),
        };
        if catch_unwind(AssertUnwindSafe(run)).is_err() {
            samples = Samples::new(catalog);
        }
    }
    warnings
}

/// The check of one function's input or output.
struct Trial<'a, 'c> {
    catalog: &'c Catalog,
    root: ShapeId,
    round_trip: RoundTrip,
    unknown_fields: UnknownFields,
    samples: &'a mut Samples<'c>,
    /// The shapes that have been checked, for any function, and whether that was in an untagged enum.
    seen: &'a mut HashSet<(ShapeId, bool)>,
    warnings: &'a mut Mistakes,
}

impl Trial<'_, '_> {
    fn read(&self, json: &str) -> Reading {
        self.round_trip.read(json)
    }

    /// Calls `check` on each place that is not yet seen, outermost first, with whether serde has read a value
    /// there already. `check` returns whether serde has read one in every field of the place.
    fn for_each_place(&mut self, mut check: impl FnMut(&mut Self, &Place, bool) -> bool) {
        let mut pending = VecDeque::from([(Place::root(self.catalog, self.root), false)]);
        while let Some((place, is_read)) = pending.pop_front() {
            if !self.seen.insert((place.shape, place.is_in_untagged)) {
                continue;
            }
            let are_read = check(self, &place, is_read);
            let children = self.samples.children(&place);
            pending.extend(children.into_iter().map(|child| (child, are_read)));
        }
    }

    /// The simplest value of the place's JSON type, if it has just one.
    fn simplest(&mut self, place: &Place) -> Option<Value> {
        match &self.catalog[place.shape].kind {
            Kind::Any | Kind::Null | Kind::Nullable(_) | Kind::Union(_) => None,
            Kind::List(_) | Kind::Tuple(_) => Some(json!([])),
            Kind::Object(_) => Some(json!({})),
            Kind::Boolean | Kind::Integer(_) | Kind::Number | Kind::String | Kind::Enum(_) => {
                self.samples.smallest(place.shape)
            }
        }
    }

    /// What serde expects in the place, if it refuses the JSON type of `value` there.
    fn expected_instead(&self, place: &Place, value: &Value) -> Option<String> {
        let expected = |value: &Value| {
            let cause = self.read(&place.with(value)).err()?;
            let found = match value {
                Value::Null => "null",
                Value::Bool(_) => "boolean",
                Value::Number(number) if number.is_f64() => "floating point",
                Value::Number(_) => "integer",
                Value::String(_) => "string",
                Value::Array(_) => "sequence",
                Value::Object(_) => "map",
            };
            let rest = cause.strip_prefix("invalid type: ")?.strip_prefix(found)?;
            Some(rest.rsplit_once(", expected ")?.1.to_owned())
        };
        let wanted = expected(value)?;
        // The refusal could be of a neighbour. It is of this place if it follows the value that is put here.
        let mut others = [json!(true), json!(0.5), json!("")].into_iter();
        let is_other =
            |other: &Value| std::mem::discriminant(other) != std::mem::discriminant(value);
        others
            .any(|other| is_other(&other) && expected(&other).as_ref() == Some(&wanted))
            .then_some(wanted)
    }
}
