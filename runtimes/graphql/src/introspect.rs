//! Answers `__schema` and `__type` with apollo-compiler, and adds the `isOneOf` that it lacks.
//!
//! Each `isOneOf` in the query is replaced by `name` under a special alias. In the answer, that
//! type name is then replaced by whether the type is a `@oneOf` input.

use std::collections::HashMap;

use apollo_compiler::executable::{Selection, SelectionSet};
use apollo_compiler::response::{JsonMap, JsonValue};
use apollo_compiler::schema::{ExtendedType, FieldDefinition};
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, introspection, name, ty};
use serde_json::{Value, json};

use crate::errors::Rejection;
use crate::operation::Operation;
use crate::schema::{Schema, TypeMapping};

const ALIAS_PREFIX: &str = "__isOneOf_";

/// The JSON text of each introspection field of `data`, by its key.
pub(crate) type Introspected = HashMap<String, Vec<u8>>;

pub(crate) fn declare_is_one_of(
    schema: Valid<apollo_compiler::Schema>,
) -> Valid<apollo_compiler::Schema> {
    let mut schema = schema.into_inner();
    if let Some(ExtendedType::Object(ty)) = schema.types.get_mut("__Type") {
        let name = name!("isOneOf");
        let arguments = Vec::new();
        let directives = Default::default();
        let field = FieldDefinition {
            description: None,
            name: name.clone(),
            arguments,
            ty: ty!(Boolean),
            directives,
        };
        ty.make_mut().fields.insert(name, field.into());
    }
    Valid::assume_valid(schema)
}

/// The introspection fields of `data`. Their errors go to `errors`.
pub(crate) fn introspect(
    schema: &Schema,
    operation: &Operation,
    errors: &mut Vec<Value>,
) -> Result<Option<Introspected>, Rejection> {
    let mut document = operation.document.valid.clone().into_inner();
    let mut definition = operation.definition.clone();
    document
        .fragments
        .values_mut()
        .for_each(|fragment| alias_is_one_of(&mut fragment.make_mut().selection_set));
    alias_is_one_of(&mut definition.make_mut().selection_set);
    let document = Valid::assume_valid(document);
    let response = introspection::check_max_depth(&document, &definition).and_then(|()| {
        introspection::partial_execute(
            &schema.valid,
            &schema.implementers,
            &document,
            &definition,
            &operation.variables,
        )
    });
    let response = response.map_err(|error| {
        Rejection::from_apollo("LIMIT_EXCEEDED", [error.to_graphql_error(&document.sources)])
    })?;
    errors.extend(response.errors.iter().map(|error| json!(error)));
    let write = |data: JsonMap| {
        let fields = data.into_iter().map(|(key, mut value)| {
            restore_is_one_of(schema, &mut value);
            Some((key.as_str().to_owned(), serde_json::to_vec(&value).ok()?))
        });
        fields.collect()
    };
    Ok(response.data.and_then(write))
}

fn alias_is_one_of(set: &mut SelectionSet) {
    let is_type = set.ty == "__Type";
    for selection in &mut set.selections {
        match selection {
            Selection::Field(field) if is_type && field.name == "isOneOf" => {
                let alias = Name::new(&format!("{ALIAS_PREFIX}{}", field.response_key())).ok();
                let field = field.make_mut();
                field.alias = alias;
                field.name = name!("name");
                field.definition.make_mut().ty = ty!(String);
            }
            Selection::Field(field) => alias_is_one_of(&mut field.make_mut().selection_set),
            Selection::InlineFragment(fragment) => {
                alias_is_one_of(&mut fragment.make_mut().selection_set)
            }
            Selection::FragmentSpread(_) => {}
        }
    }
}

fn restore_is_one_of(schema: &Schema, value: &mut JsonValue) {
    match value {
        JsonValue::Array(items) => {
            items.iter_mut().for_each(|item| restore_is_one_of(schema, item))
        }
        JsonValue::Object(members) => {
            let corrected = std::mem::take(members).into_iter().map(|(key, mut value)| {
                let Some(asked) = key.as_str().strip_prefix(ALIAS_PREFIX) else {
                    restore_is_one_of(schema, &mut value);
                    return (key, value);
                };
                let is_one_of = match value.as_str().and_then(|name| schema.mappings.get(name)) {
                    Some(TypeMapping::OneOf(_)) => true.into(),
                    Some(TypeMapping::InputObject(_)) => false.into(),
                    _ => JsonValue::Null,
                };
                (asked.into(), is_one_of)
            });
            *members = corrected.collect();
        }
        _ => {}
    }
}
