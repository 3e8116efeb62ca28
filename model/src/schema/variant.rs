//! Tells which variant of a union a value is meant to be, from its outermost level alone.

use std::sync::Arc;

use jsonschema::JsonType;
use jsonschema::json::{Json, Node, Object as _};
use serde_json::Value;

use super::VariantIndex;
use crate::schema::shape::{Catalog, Kind, Object, ShapeId, Union};

/// How far a value is from a shape of its JSON type: fields too many, then fields too few.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Distance {
    unknown: usize,
    missing: usize,
}

impl Catalog {
    /// The index of the union that has this id. It is made on first use.
    pub(crate) fn variant_index(&self, id: ShapeId, union: &Union) -> &Arc<VariantIndex> {
        self[id].checks.variant_index.get_or_init(|| Arc::new(VariantIndex::new(self, union)))
    }

    /// The variant of a tagged enum that an object's tag or only key names. It looks at no other variant.
    pub(crate) fn named_variant(&self, id: ShapeId, value: &Value) -> Option<ShapeId> {
        let (Kind::Union(union), None) = (&self[id].kind, &self[id].checks.untagged) else {
            return None;
        };
        let index = self.variant_index(id, union);
        let members = value.as_object()?;
        let variant = match &index.tag {
            Some(tag) => tag.variants.get(members.get(&tag.name)?.as_str()?),
            None if members.len() == 1 => index.object_with_only(members.keys().next()?),
            None => None,
        };
        Some(union.variants.get(variant?)?.shape)
    }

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
