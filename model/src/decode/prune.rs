//! Drops the fields that an input's type does not have.

use jsonschema::json::SerdeJson;
use serde_json::Value;

use crate::schema::shape::{Catalog, Direction, Kind, ShapeId};

/// Drops the members of `value` that the shape does not have, as from a newer service's output.
pub fn prune(catalog: &Catalog, id: ShapeId, value: &mut Value) {
    prune_except(catalog, id, value, &[]);
}

/// Keeps what one of `rivals` declares. Without a tag, a field of another variant is a sign of an
/// ambiguous input, which has to be reported.
fn prune_except(catalog: &Catalog, id: ShapeId, value: &mut Value, rivals: &[ShapeId]) {
    let id = catalog.non_null(id);
    match (&catalog[id].kind, value) {
        (Kind::List(list), Value::Array(items)) => {
            items.iter_mut().for_each(|item| prune(catalog, list.item, item));
        }
        (Kind::Tuple(shapes), Value::Array(items)) => {
            shapes.iter().zip(items).for_each(|(shape, item)| prune(catalog, *shape, item));
        }
        (Kind::Object(object), Value::Object(members)) => members.retain(|name, member| {
            let declares = |rival: &ShapeId| match &catalog[*rival].kind {
                Kind::Object(rival) => rival.field(name).is_some(),
                _ => false,
            };
            let shape = object.member(name).inspect(|shape| prune(catalog, *shape, member));
            let is_refused = object.closed && catalog[id].direction == Direction::Input;
            shape.is_some() || is_refused || rivals.iter().any(declares)
        }),
        (Kind::Union(union), value) => {
            if let Some(index) = catalog.nearest::<SerdeJson>(union, &&*value).first() {
                let rivals =
                    if union.tag.is_some() { Vec::new() } else { catalog.alternatives(id) };
                prune_except(catalog, union.variants[*index].shape, value, &rivals);
            }
        }
        _ => {}
    }
}
