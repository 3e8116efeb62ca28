//! Reads `"5"` as a number and `"true"` as a boolean, where the schema does not accept the string.

use jsonschema::json::SerdeJson;
use serde_json::Value;

use super::text;
use crate::schema::shape::{Catalog, Kind, ShapeId};

/// `shapes` are those that the value can have, as a field of several variants can. Returns whether it has changed.
pub(super) fn cast_strings(catalog: &Catalog, shapes: &[ShapeId], value: &mut Value) -> bool {
    if let Value::String(text) = value {
        let alternatives = || shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
        let cast = alternatives().find_map(|shape| match &catalog[shape].kind {
            Kind::Boolean => text.parse().ok().map(Value::Bool),
            kind @ (Kind::Integer(_) | Kind::Number) => text::scalar(kind, text),
            _ => None,
        });
        let accepts = |shape: ShapeId| {
            catalog.distance::<SerdeJson>(shape, &&*value).is_some()
                && catalog[shape].checks.leaf.as_ref().is_none_or(|leaf| leaf.is_valid(value))
        };
        let cast = cast.filter(|_| !alternatives().any(accepts));
        return cast.map(|cast| *value = cast).is_some();
    }
    let nearest = nearest(catalog, shapes, value);
    let mut has_changed = false;
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                has_changed |= cast_strings(catalog, &catalog.items(&nearest, index), item);
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                has_changed |= cast_strings(catalog, &catalog.members(&nearest, name), member);
            }
        }
        _ => {}
    }
    has_changed
}

/// The alternatives of `shapes` that are nearest to the value.
fn nearest(catalog: &Catalog, shapes: &[ShapeId], value: &Value) -> Vec<ShapeId> {
    let alternatives = shapes.iter().flat_map(|shape| catalog.alternatives(*shape));
    let distances: Vec<_> = alternatives
        .filter_map(|shape| Some((catalog.distance::<SerdeJson>(shape, &value)?, shape)))
        .collect();
    let least = distances.iter().map(|(distance, _)| *distance).min();
    distances
        .into_iter()
        .filter(|(distance, _)| Some(*distance) == least)
        .map(|(_, id)| id)
        .collect()
}
