//! Reads `"5"` as a number and `"true"` as a boolean, where the schema does not accept the string.

use jsonschema::json::SerdeJson;
use serde_json::Value;

use super::parts::MOST_COMPARISONS;
use super::text;
use crate::schema::shape::{Catalog, Kind, ShapeId};

/// Returns whether `value` has changed. Beyond [`MOST_COMPARISONS`], strings stay as they are.
pub(super) fn cast_strings(catalog: &Catalog, shape: ShapeId, value: &mut Value) -> bool {
    cast(catalog, &[shape], value, &mut { MOST_COMPARISONS })
}

/// `shapes` are those that the value can have, as a field of several variants can.
fn cast(catalog: &Catalog, shapes: &[ShapeId], value: &mut Value, comparisons: &mut usize) -> bool {
    let named =
        |shape: &ShapeId| catalog.named_variant(catalog.non_null(*shape), value).unwrap_or(*shape);
    let shapes: Vec<ShapeId> =
        shapes.iter().map(named).flat_map(|shape| catalog.alternatives(shape)).collect();
    *comparisons = comparisons.saturating_sub(shapes.len().saturating_sub(1));
    if let Value::String(text) = value {
        let alternatives = || shapes.iter().copied();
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
    let nearest = nearest(catalog, &shapes, value);
    let mut has_changed = false;
    match value {
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                has_changed |= *comparisons > 0
                    && cast(catalog, &catalog.items(&nearest, index), item, comparisons);
            }
        }
        Value::Object(members) => {
            for (name, member) in members {
                has_changed |= *comparisons > 0
                    && cast(catalog, &catalog.members(&nearest, name), member, comparisons);
            }
        }
        _ => {}
    }
    has_changed
}

/// Those of `shapes` that are nearest to the value.
fn nearest(catalog: &Catalog, shapes: &[ShapeId], value: &Value) -> Vec<ShapeId> {
    let distances: Vec<_> = shapes
        .iter()
        .copied()
        .filter_map(|shape| Some((catalog.distance::<SerdeJson>(shape, &value)?, shape)))
        .collect();
    let least = distances.iter().map(|(distance, _)| *distance).min();
    distances
        .into_iter()
        .filter(|(distance, _)| Some(*distance) == least)
        .map(|(_, id)| id)
        .collect()
}
