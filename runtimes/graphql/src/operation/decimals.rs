//! Keeps every digit of a number that a document writes for a `Decimal`.
//!
//! As JSON it would pass through an `f64`, so it becomes a string, which a decimal is also read from.

use apollo_compiler::Node;
use apollo_compiler::ast::{Type, Value};
use apollo_compiler::schema::ExtendedType;

use crate::schema::{Schema, TypeMapping};

/// A literal of the type `ty`, with its decimals as strings.
pub(super) fn quote_decimals(schema: &Schema, ty: &Type, literal: &Node<Value>) -> Node<Value> {
    let is_decimal = |name: &str| matches!(schema.mappings.get(name), Some(TypeMapping::Decimal));
    if !is_decimal("Decimal") {
        return literal.clone();
    }
    let name = ty.inner_named_type();
    let quoted = match (&**literal, schema.valid.types.get(name)) {
        (Value::Int(digits), _) if is_decimal(name) => digits.as_str().into(),
        // A decimal's pattern allows no sign in an exponent.
        (Value::Float(digits), _) if is_decimal(name) && !digits.as_str().contains(['e', 'E']) => {
            digits.as_str().into()
        }
        (Value::List(items), _) => {
            Value::List(items.iter().map(|item| quote_decimals(schema, ty, item)).collect())
        }
        (Value::Object(members), Some(ExtendedType::InputObject(object))) => {
            let members = members.iter().filter_map(|(name, member)| {
                Some((name.clone(), quote_decimals(schema, &object.fields.get(name)?.ty, member)))
            });
            Value::Object(members.collect())
        }
        _ => return literal.clone(),
    };
    Node::new(quoted)
}
