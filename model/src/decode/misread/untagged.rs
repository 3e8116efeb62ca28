//! Finds what went wrong where serde has read an untagged enum as an earlier variant than the schema did.
//!
//! Two things show only in the value that serde made. One is a member that no variant declares: it is valid as
//! part of a later `serde_json::Value` or map, and an earlier struct passes over it. The other is a newtype such
//! as `Email(String)`, which may or may not check its own constraints when it is read.

use serde_json::Value;

use super::Findings;
use crate::Problem;
use crate::json::as_newtype;
use crate::schema::shape::{Catalog, Kind, ShapeId};
use crate::schema::{UnknownFields, wording};

pub(super) const LOST: &str =
    "would be lost, since the value is read as an earlier variant that lacks this field";

/// `kept` is what serde made of `given`, written back with the names of its newtypes.
pub(in crate::decode) fn find(
    catalog: &Catalog,
    shape: ShapeId,
    given: &Value,
    kept: &Value,
    unknown_fields: UnknownFields,
    max_problems: usize,
) -> Vec<Problem> {
    let mut found = Findings::new(max_problems);
    Search { catalog, unknown_fields }.compare(&[shape], given, kept, false, &mut found);
    found.problems
}

struct Search<'a> {
    catalog: &'a Catalog,
    unknown_fields: UnknownFields,
}

impl Search<'_> {
    /// `is_shadowed` says whether the value is inside an enum whose variants serde can confuse.
    fn compare(
        &self,
        shapes: &[ShapeId],
        given: &Value,
        mut kept: &Value,
        is_shadowed: bool,
        found: &mut Findings,
    ) {
        let catalog = self.catalog;
        let is_shadowed = is_shadowed
            || shapes.iter().any(|id| catalog[catalog.non_null(*id)].checks.has_shadows);
        if let Some((name, inner)) = as_newtype(kept) {
            kept = inner;
            if is_shadowed && given == kept {
                self.newtype(shapes, name, given, found);
            }
        }
        match (given, kept) {
            // A set is written in another order, and may have fewer items.
            (Value::Array(given), Value::Array(kept)) if given.len() == kept.len() => {
                for (index, (given, kept)) in given.iter().zip(kept).enumerate() {
                    found.below(&index.to_string(), |found| {
                        self.compare(
                            &catalog.items(shapes, index),
                            given,
                            kept,
                            is_shadowed,
                            found,
                        );
                    });
                }
            }
            (Value::Object(given), Value::Object(kept)) => {
                for (name, member) in given.iter().filter(|(_, member)| !member.is_null()) {
                    found.below(name, |found| match kept.get(name) {
                        Some(kept) => {
                            let shapes = catalog.members(shapes, name);
                            self.compare(&shapes, member, kept, is_shadowed, found);
                        }
                        None if is_shadowed => self.absent(shapes, name, found),
                        None => {}
                    });
                }
            }
            _ => {}
        }
    }

    fn newtype(&self, shapes: &[ShapeId], name: &str, value: &Value, found: &mut Findings) {
        let catalog = self.catalog;
        let alternatives = shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
        let mut named = alternatives.map(|id| &catalog[id]).filter(|shape| {
            shape.name.as_ref().is_some_and(|names| names.rust.rsplit("::").next() == Some(name))
        });
        let broken = named.find_map(|shape| shape.checks.leaf.as_ref()?.validate(value).err());
        if let Some(error) = broken {
            found.report(format!("{}; it is read as `{name}`", wording::constraint(&error)));
        }
    }

    /// A declared field may be absent because it is not written. Those are for `dropped_fields` to judge.
    fn absent(&self, shapes: &[ShapeId], name: &str, found: &mut Findings) {
        let catalog = self.catalog;
        let alternatives = shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
        let structs: Vec<_> = alternatives
            .filter_map(|id| match &catalog[id].kind {
                Kind::Object(object) if object.rest.is_none() => Some(object),
                _ => None,
            })
            .collect();
        if self.unknown_fields == UnknownFields::Refuse
            && !structs.is_empty()
            && structs.iter().all(|object| object.field(name).is_none())
        {
            found.report(LOST);
        }
    }
}
