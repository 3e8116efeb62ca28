//! Reads wide integers from strings, for callers whose JSON numbers hold only 53 bits.

use jsonschema::json::SerdeJson;
use serde_json::{Number, Value};

use crate::schema::shape::{Catalog, Kind, ShapeId};

pub(super) fn read_wide_integers(catalog: &Catalog, id: ShapeId, value: &mut Value) {
    let kind = &catalog[catalog.non_null(id)].kind;
    match (kind, &mut *value) {
        (_, Value::String(text)) if kind.is_wide_integer() => {
            if let Some(number) = text.parse().ok().and_then(Number::from_i128) {
                *value = number.into();
            }
        }
        (Kind::List(list), Value::Array(items)) => {
            items.iter_mut().for_each(|item| read_wide_integers(catalog, list.item, item));
        }
        (Kind::Tuple(shapes), Value::Array(items)) => {
            shapes
                .iter()
                .zip(items)
                .for_each(|(shape, item)| read_wide_integers(catalog, *shape, item));
        }
        (Kind::Object(object), Value::Object(members)) => {
            for (name, member) in members {
                object
                    .member(name)
                    .into_iter()
                    .for_each(|shape| read_wide_integers(catalog, shape, member));
            }
        }
        (Kind::Union(union), value) => {
            let nearest = catalog
                .nearest::<SerdeJson>(union, &&*value)
                .first()
                .map(|at| union.variants[*at].shape);
            let wide = || {
                catalog
                    .alternatives(id)
                    .into_iter()
                    .find(|shape| catalog[*shape].kind.is_wide_integer())
            };
            nearest
                .or_else(wide)
                .into_iter()
                .for_each(|shape| read_wide_integers(catalog, shape, value));
        }
        _ => {}
    }
}
