//! Checks the values that serde has put in a field where the schema did not expect them, so that validation
//! held them to other constraints or to none.
//!
//! serde reads a struct from an array, which can be valid as a later variant of an untagged enum. And it takes
//! an alias that has not been [found](super::aliases), which can be valid as a key of a flattened map.

use jsonschema::json::{JsonText, SerdeJson};
use serde_json::{Map, Value};

use super::explain::{Known, MISSING, explain};
use crate::Problem;
use crate::problem::push_segment;
use crate::schema::shape::{Catalog, Kind, Object, ShapeId};

/// `kept` is what serde made of `given`, written back.
pub(super) fn find(
    catalog: &Catalog,
    shape: ShapeId,
    given: &Value,
    kept: &Value,
    max_problems: usize,
) -> Vec<Problem> {
    let mut search = Search { catalog, max_problems, problems: Vec::new() };
    search.compare(&[shape], given, kept, &mut String::new());
    search.problems
}

struct Search<'a> {
    catalog: &'a Catalog,
    max_problems: usize,
    problems: Vec<Problem>,
}

impl<'a> Search<'a> {
    fn compare(&mut self, shapes: &[ShapeId], given: &Value, kept: &Value, pointer: &mut String) {
        let catalog = self.catalog;
        let length = pointer.len();
        match (given, kept) {
            _ if self.problems.len() > self.max_problems || given == kept => {}
            (Value::Array(_), Value::Object(_)) => {
                let Some((shape, _)) = self.nearest_object(shapes, kept) else { return };
                for problem in self.problems_of(shape, kept) {
                    let message =
                        format!("is read as a struct's fields in their order, and then {problem}");
                    self.problems.push(Problem::new(pointer.clone(), message));
                }
            }
            // A set is written in another order, and may have fewer items.
            (Value::Array(given), Value::Array(kept)) if given.len() == kept.len() => {
                for (index, (given, kept)) in given.iter().zip(kept).enumerate() {
                    push_segment(pointer, itoa::Buffer::new().format(index));
                    self.compare(&catalog.items(shapes, index), given, kept, pointer);
                    pointer.truncate(length);
                }
            }
            (Value::Object(given), Value::Object(members)) => {
                let object = self.nearest_object(shapes, kept).map(|(_, object)| object);
                for (name, kept) in members {
                    push_segment(pointer, name);
                    if let Some(given) = given.get(name) {
                        self.compare(&catalog.members(shapes, name), given, kept, pointer);
                    } else if let Some(object) = object
                        && let Some(field) = object.field(name)
                        && may_come_from_alias(object, given, members, kept)
                    {
                        let found = self.problems_of(field.shape, kept);
                        let located = |problem: &Problem| {
                            Problem::new(
                                format!("{pointer}{}", problem.pointer()),
                                problem.message(),
                            )
                        };
                        self.problems.extend(found.iter().map(located));
                    }
                    pointer.truncate(length);
                }
            }
            _ => {}
        }
    }

    fn nearest_object(&self, shapes: &[ShapeId], kept: &Value) -> Option<(ShapeId, &'a Object)> {
        let catalog = self.catalog;
        let alternatives = shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
        let objects = alternatives.filter_map(|id| match &catalog[id].kind {
            Kind::Object(object) => Some((catalog.distance::<SerdeJson>(id, &kept)?, id, object)),
            _ => None,
        });
        objects.min_by_key(|(distance, ..)| *distance).map(|(_, id, object)| (id, object))
    }

    /// A field can be missing because it is not written.
    fn problems_of(&self, shape: ShapeId, kept: &Value) -> Vec<Problem> {
        let json = kept.to_string();
        let Ok(document) = JsonText::parse(json.as_bytes()) else { return Vec::new() };
        let mut found = explain(
            self.catalog,
            shape,
            document.root(),
            Known::Nothing,
            self.max_problems,
            json.len(),
        );
        found.retain(|problem| !problem.message().starts_with(MISSING));
        found
    }
}

/// Whether a field that was not given by its name can have got `value` from a member that looks like a map's key,
/// and not from its default.
fn may_come_from_alias(
    object: &Object,
    given: &Map<String, Value>,
    kept: &Map<String, Value>,
    value: &Value,
) -> bool {
    let mut undeclared = given.iter().filter(|(name, _)| object.field(name).is_none());
    !value.is_null() && undeclared.any(|(name, member)| member == value || !kept.contains_key(name))
}
