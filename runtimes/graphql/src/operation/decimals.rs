//! Keeps every digit of a number that a document writes for a `Decimal`.
//!
//! As JSON it would pass through an `f64`, so it becomes a string, which a decimal is also read from.

use apollo_compiler::Node;
use apollo_compiler::ast::{Type, Value};
use rietveld::runtime::shape::{Catalog, Kind, ShapeId};

use crate::schema::{InputShape, Schema, TypeMapping, is_decimal};

/// A literal of the type `ty`, with its decimals as strings.
pub(super) fn quote_decimals(
    schema: &Schema,
    ty: &Type,
    shape: Option<&InputShape>,
    literal: &Node<Value>,
) -> Node<Value> {
    let quoted = match (&**literal, schema.mappings.get(ty.inner_named_type().as_str())) {
        (_, Some(TypeMapping::Json)) if let Some(InputShape { catalog, id }) = shape => {
            return quote_in_json(catalog, &[*id], literal);
        }
        (Value::Int(_) | Value::Float(_), Some(TypeMapping::Decimal)) => return quote(literal),
        (Value::List(items), Some(_)) => {
            Value::List(items.iter().map(|item| quote_decimals(schema, ty, shape, item)).collect())
        }
        (Value::Object(members), Some(mapping)) => {
            let members = members.iter().map(|(name, value)| {
                let place = match mapping {
                    TypeMapping::InputObject(fields) => {
                        fields.get(name.as_str()).map(|field| (&field.ty, &field.shape))
                    }
                    TypeMapping::OneOf(choices) => {
                        choices.get(name.as_str()).map(|choice| (&choice.ty, &choice.shape))
                    }
                    _ => None,
                };
                let quoted =
                    place.map(|(ty, shape)| quote_decimals(schema, ty, shape.as_ref(), value));
                (name.clone(), quoted.unwrap_or_else(|| value.clone()))
            });
            Value::Object(members.collect())
        }
        _ => return literal.clone(),
    };
    Node::new(quoted)
}

/// A literal inside the `JSON` scalar, at a place that can have any of `shapes`.
fn quote_in_json(catalog: &Catalog, shapes: &[ShapeId], literal: &Node<Value>) -> Node<Value> {
    let mut variants = Vec::new();
    for shape in shapes {
        add_variants(catalog, *shape, literal, &mut variants);
    }
    let parts = |part: &dyn Fn(&Kind) -> Option<ShapeId>| -> Vec<ShapeId> {
        let of_variant = |id: &ShapeId| match &catalog[*id].kind {
            Kind::Any => Some(*id),
            kind => part(kind),
        };
        variants.iter().filter_map(of_variant).collect()
    };
    let quoted = match &**literal {
        Value::Int(_) | Value::Float(_) => {
            // Quotes must not change which variant reads the value.
            let is_rival = |id: &ShapeId| match &catalog[*id].kind {
                Kind::Any | Kind::Integer(_) | Kind::Number => true,
                Kind::String | Kind::Enum(_) => !is_decimal(catalog, *id),
                _ => false,
            };
            let has_decimal = variants.iter().any(|id| is_decimal(catalog, *id));
            let is_only_decimal = has_decimal && !variants.iter().any(is_rival);
            return if is_only_decimal { quote(literal) } else { literal.clone() };
        }
        Value::List(items) => {
            let items = items.iter().enumerate().map(|(at, item)| {
                let shapes = parts(&|kind| match kind {
                    Kind::List(list) => Some(list.item),
                    Kind::Tuple(places) => places.get(at).copied(),
                    _ => None,
                });
                quote_in_json(catalog, &shapes, item)
            });
            Value::List(items.collect())
        }
        Value::Object(members) => {
            let members = members.iter().map(|(name, value)| {
                let shapes = parts(&|kind| match kind {
                    Kind::Object(object) => object.member(name.as_str()),
                    _ => None,
                });
                (name.clone(), quote_in_json(catalog, &shapes, value))
            });
            Value::Object(members.collect())
        }
        _ => return literal.clone(),
    };
    Node::new(quoted)
}

/// Adds each shape that `literal` can have at a place of the shape `id`, once. A decimal stays whole.
fn add_variants(catalog: &Catalog, id: ShapeId, literal: &Value, found: &mut Vec<ShapeId>) {
    let id = catalog.non_null(id);
    if found.contains(&id) {
        return;
    }
    found.push(id);
    match &catalog[id].kind {
        Kind::Union(union) if !is_decimal(catalog, id) => {
            for variant in &union.variants {
                add_variants(catalog, variant.shape, literal, found);
            }
        }
        // GraphQL reads a single value as a list of one.
        Kind::List(list) if !matches!(literal, Value::List(_)) => {
            add_variants(catalog, list.item, literal, found);
        }
        _ => {}
    }
}

/// A number as a string. One with an exponent stays, since a decimal's pattern allows no sign there.
fn quote(number: &Node<Value>) -> Node<Value> {
    match &**number {
        Value::Int(digits) => Node::new(digits.as_str().into()),
        Value::Float(digits) if !digits.as_str().contains(['e', 'E']) => {
            Node::new(digits.as_str().into())
        }
        _ => number.clone(),
    }
}
