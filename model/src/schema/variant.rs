//! Tells which variant of a union a value is meant to be, from its outermost level alone.

use jsonschema::JsonType;
use jsonschema::json::{Json, Node, Object as _};

use crate::schema::shape::{Catalog, Kind, Object, ShapeId, Union};

/// How far a value is from a shape of its JSON type: fields too many, then fields too few.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Distance {
    unknown: usize,
    missing: usize,
}

impl Catalog {
    /// The indexes of the variants that are nearest to `value`.
    pub(crate) fn nearest<F: Json>(&self, union: &Union, value: &F::Node<'_>) -> Vec<usize> {
        let distances: Vec<Option<Distance>> =
            union.variants.iter().map(|variant| self.distance::<F>(variant.shape, value)).collect();
        let least = distances.iter().flatten().min().copied();
        (0..distances.len()).filter(|at| least.is_some() && distances[*at] == least).collect()
    }

    /// `None` when the value has another JSON type or another tag.
    pub(crate) fn distance<F: Json>(&self, id: ShapeId, value: &F::Node<'_>) -> Option<Distance> {
        let fits = match (&self[id].kind, value.json_type()) {
            (Kind::Any, _)
            | (Kind::Null | Kind::Nullable(_), JsonType::Null)
            | (Kind::Boolean, JsonType::Boolean)
            | (Kind::Integer(_) | Kind::Number, JsonType::Number | JsonType::Integer)
            | (Kind::String, JsonType::String)
            | (Kind::List(_) | Kind::Tuple(_), JsonType::Array) => true,
            (Kind::Enum(choices), _) => {
                value.as_string().is_some_and(|text| choices.iter().any(|c| c.value == text))
            }
            (Kind::Nullable(inner), _) => return self.distance::<F>(*inner, value),
            (Kind::Object(object), _) => return self.object_distance::<F>(object, value),
            (Kind::Union(union), _) => {
                return union
                    .variants
                    .iter()
                    .filter_map(|v| self.distance::<F>(v.shape, value))
                    .min();
            }
            _ => false,
        };
        fits.then(Distance::default)
    }

    fn object_distance<F: Json>(&self, object: &Object, value: &F::Node<'_>) -> Option<Distance> {
        let missing = object.fields.iter().filter(|field| field.required).count();
        let mut distance = Distance { unknown: 0, missing };
        for (name, member) in value.as_object()?.members() {
            let Some(field) = object.field(name.as_ref()) else {
                distance.unknown += usize::from(object.rest.is_none());
                continue;
            };
            if let Some(tag) = self[field.shape].kind.constant()
                && member.as_string().is_none_or(|text| text != tag)
            {
                return None;
            }
            distance.missing = distance.missing.saturating_sub(usize::from(field.required));
        }
        Some(distance)
    }
}
