//! Checks the values that validation has not seen as the function would get them.
//!
//! serde reads a struct from an array, which can be valid as a later variant of an untagged enum. It takes an
//! alias that has not been [found](crate::decode::aliases), which can be valid as a key of a flattened map. And
//! reading changes some values: a tiny `f32` becomes zero, and two spellings of a UUID become one item of a set.

use jsonschema::json::{JsonText, SerdeJson};
use serde_json::{Map, Value};

use super::Findings;
use crate::Problem;
use crate::decode::explain::{Known, MISSING, explain};
use crate::schema::shape::{Catalog, Kind, Object, Shape, ShapeId};
use crate::schema::wording;

const ONCE_READ: &str = ", once it is read as its type";

/// Whether a value that meets the shape's constraints can break them after serde has read it.
pub(in crate::decode) fn can_break_when_read(shape: &Shape) -> bool {
    let has = |keyword: &str| shape.constraints.contains_key(keyword);
    let format = shape.constraints.get("format").or(shape.notes.get("format"));
    match &shape.kind {
        Kind::Number => {
            format.is_some_and(|format| format == "float")
                && (has("exclusiveMinimum") || has("exclusiveMaximum"))
        }
        // `Url` resolves `..`, and escapes characters.
        Kind::String => {
            format.is_some_and(|format| format == "uri")
                && !shape.checks.is_sensitive
                && (has("pattern") || has("minLength") || has("maxLength"))
        }
        Kind::List(list) => has("uniqueItems") && *list.length.start() > 1,
        _ => false,
    }
}

/// `kept` is what serde made of `given`, written back.
pub(in crate::decode) fn find(
    catalog: &Catalog,
    shape: ShapeId,
    given: &Value,
    kept: &Value,
    max_problems: usize,
) -> Vec<Problem> {
    let mut found = Findings::new(max_problems);
    Search { catalog, max_problems }.compare(&[shape], given, kept, &mut found);
    found.problems
}

struct Search<'a> {
    catalog: &'a Catalog,
    max_problems: usize,
}

impl<'a> Search<'a> {
    fn compare(&self, shapes: &[ShapeId], given: &Value, kept: &Value, found: &mut Findings) {
        let catalog = self.catalog;
        match (given, kept) {
            _ if given == kept => {}
            (Value::Array(_), Value::Object(_)) => {
                let Some((shape, _)) = self.nearest_object(shapes, kept) else { return };
                for problem in self.problems_of(shape, kept) {
                    found.report(format!(
                        "is read as a struct's fields in their order, and then {problem}"
                    ));
                }
            }
            // A set is written in another order, and may have fewer items.
            (Value::Array(given), Value::Array(items)) => {
                if let Some(Kind::List(list)) =
                    self.converted(shapes, kept).map(|id| &catalog[id].kind)
                    && !list.length.contains(&items.len())
                {
                    found.report(wording::length(&list.length, items.len()) + ONCE_READ);
                }
                for (index, (given, kept)) in given.iter().zip(items).enumerate() {
                    found.below(itoa::Buffer::new().format(index), |found| {
                        self.compare(&catalog.items(shapes, index), given, kept, found);
                    });
                }
            }
            (Value::Object(given), Value::Object(members)) => {
                let object = self.nearest_object(shapes, kept).map(|(_, object)| object);
                for (name, kept) in members {
                    found.below(name, |found| {
                        if let Some(given) = given.get(name) {
                            self.compare(&catalog.members(shapes, name), given, kept, found);
                        } else if let Some(object) = object
                            && let Some(field) = object.field(name)
                            && may_come_from_alias(object, given, members, kept)
                        {
                            for problem in self.problems_of(field.shape, kept) {
                                found.report_inside(&problem, "");
                            }
                        }
                    });
                }
            }
            (Value::Number(_), Value::Number(_)) | (Value::String(_), Value::String(_)) => {
                let Some(shape) = self.converted(shapes, kept) else { return };
                for problem in self.problems_of(shape, kept) {
                    found.report_inside(&problem, ONCE_READ);
                }
            }
            _ => {}
        }
    }

    /// A shape whose constraints reading has broken, unless `kept` is right for another that it can have.
    fn converted(&self, shapes: &[ShapeId], kept: &Value) -> Option<ShapeId> {
        let catalog = self.catalog;
        let alternatives = shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
        let fitting: Vec<ShapeId> =
            alternatives.filter(|id| catalog.distance::<SerdeJson>(*id, &kept).is_some()).collect();
        let is_broken = |id: &ShapeId| {
            can_break_when_read(&catalog[*id]) && !self.problems_of(*id, kept).is_empty()
        };
        fitting.first().copied().filter(|_| fitting.iter().all(is_broken))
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
