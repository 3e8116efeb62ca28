//! [CoerceVariableValues](https://spec.graphql.org/October2021/#CoerceVariableValues()): checks a
//! request's variables against their declared types.
//!
//! apollo-compiler copies a value again at each level of input objects, so a deep value of a
//! megabyte takes it seconds. This copies each value once. It leaves the variables that were not
//! given to apollo-compiler, and words its errors alike.

use std::fmt;

use apollo_compiler::ast::{Type, VariableDefinition};
use apollo_compiler::executable::{Operation, SelectionSet};
use apollo_compiler::parser::SourceMap;
use apollo_compiler::request::coerce_variable_values;
use apollo_compiler::response::{JsonMap, JsonValue};
use apollo_compiler::schema::{ExtendedType, InputObjectType};
use apollo_compiler::validation::Valid;
use apollo_compiler::{Node, Schema};

use super::collect::limit_exceeded;
use crate::errors::{PrepareError, Rejection};
use crate::offload::{Thread, WORKER_BYTES};

/// `argument_limit` bounds the lists that are put around single values.
pub(super) fn coerce_variables(
    schema: &Valid<Schema>,
    sources: &SourceMap,
    operation: &Operation,
    given: &JsonMap,
    argument_limit: usize,
    thread: Thread,
) -> Result<Valid<JsonMap>, PrepareError> {
    let mut coercion = Coercion { schema, argument_limit, thread, added_bytes: 0 };
    let mut coerced = JsonMap::new();
    for variable in &operation.variables {
        if let Some((name, value)) = given.get_key_value(variable.name.as_str()) {
            let mut value = value.clone();
            coercion.value(format_args!("variable {}", variable.name), &variable.ty, &mut value)?;
            coerced.insert(name.clone(), value);
        } else if variable.default_value.is_some() || variable.ty.is_non_null() {
            coerced.extend(default_of(schema, sources, operation, variable)?);
        }
    }
    Ok(Valid::assume_valid(coerced))
}

/// A variable that was not given, with its default. It is an error if it has none.
fn default_of(
    schema: &Valid<Schema>,
    sources: &SourceMap,
    operation: &Operation,
    variable: &Node<VariableDefinition>,
) -> Result<JsonMap, Rejection> {
    let with_this_variable = Operation {
        operation_type: operation.operation_type,
        name: None,
        variables: vec![variable.clone()],
        directives: Default::default(),
        selection_set: SelectionSet::new(operation.object_type().clone()),
    };
    coerce_variable_values(schema, &with_this_variable, &JsonMap::new())
        .map(Valid::into_inner)
        .map_err(|error| Rejection::from_apollo("INVALID_INPUT", [error.to_graphql_error(sources)]))
}

struct Coercion<'a> {
    schema: &'a Schema,
    argument_limit: usize,
    thread: Thread,
    /// The brackets that have been put around single values.
    added_bytes: usize,
}

impl Coercion<'_> {
    fn value(
        &mut self,
        place: fmt::Arguments<'_>,
        ty: &Type,
        value: &mut JsonValue,
    ) -> Result<(), PrepareError> {
        if value.is_null() && ty.is_non_null() {
            return Err(invalid(format!("null value for {place} of non-null type {ty}")));
        }
        if value.is_null() {
            return Ok(());
        }
        if ty.is_list() {
            if !value.is_array() {
                self.wrap_in_list(value)?;
            }
            let mut items = value.as_array_mut().into_iter().flatten();
            return items.try_for_each(|item| self.value(place, ty.item_type(), item));
        }
        let name = ty.inner_named_type();
        // Some clients write every number with a fraction. The specification lets a server take `30.0` for 30.
        if name == "Int"
            && let Some(number) =
                value.as_f64().filter(|number| value.is_f64() && number.fract() == 0.0)
        {
            *value = (number as i64).into();
        }
        let fits = match (self.schema.types.get(name), &mut *value) {
            (Some(ExtendedType::InputObject(ty)), JsonValue::Object(members)) => {
                return self.object(ty, members);
            }
            (Some(ExtendedType::Enum(ty)), JsonValue::String(text)) => {
                ty.values.contains_key(text.as_str())
            }
            (Some(ExtendedType::Scalar(_)), value) => is_scalar(name, value),
            _ => false,
        };
        if fits {
            return Ok(());
        }
        Err(invalid(format!("could not coerce {place}: {value} to type {name}")))
    }

    /// GraphQL reads a single value as a list of one, at each level of a type such as `[[[Int]]]`.
    fn wrap_in_list(&mut self, value: &mut JsonValue) -> Result<(), PrepareError> {
        self.added_bytes += "[]".len();
        if self.added_bytes > self.argument_limit {
            return Err(limit_exceeded(format!(
                "has more than {} bytes of arguments, once single values are made lists",
                self.argument_limit
            )));
        }
        if self.thread == Thread::Worker && self.added_bytes > WORKER_BYTES {
            return Err(PrepareError::TooLongForWorker);
        }
        *value = JsonValue::Array(vec![std::mem::take(value)]);
        Ok(())
    }

    /// No field of our input objects has a default in the schema: serde fills those in later.
    fn object(&mut self, ty: &InputObjectType, members: &mut JsonMap) -> Result<(), PrepareError> {
        let name = &ty.name;
        if let Some(key) = members.keys().find(|key| !ty.fields.contains_key(key.as_str())) {
            let key = key.as_str();
            return Err(invalid(format!("Input object has key {key} not in type {name}")));
        }
        let mut unseen = members.len();
        for (key, field) in &ty.fields {
            let member = if unseen == 0 { None } else { members.get_mut(key.as_str()) };
            if let Some(member) = member {
                unseen -= 1;
                self.value(format_args!("input field {name}.{key}"), &field.ty, member)?;
            } else if field.is_required() {
                let message = format!("Missing value for non-null input object field {name}.{key}");
                return Err(invalid(message));
            }
        }
        Ok(())
    }
}

/// A scalar that is not one of GraphQL's own takes any value here. The function's decoder checks it.
fn is_scalar(name: &str, value: &JsonValue) -> bool {
    /// From here on, an `f64` cannot tell each integer from the next.
    const INEXACT: f64 = ((1_u64 << 53) - 1) as f64;
    match name {
        "Boolean" => value.is_boolean(),
        "String" => value.is_string(),
        "ID" => value.is_string() || value.is_i64(),
        "Int" => value.as_i64().and_then(|number| i32::try_from(number).ok()).is_some(),
        "Float" => value.as_f64().is_some_and(|number| value.is_f64() || number.abs() < INEXACT),
        _ => true,
    }
}

fn invalid(message: String) -> PrepareError {
    Rejection::new("INVALID_INPUT", message).into()
}

#[cfg(test)]
mod tests {
    use apollo_compiler::ExecutableDocument;
    use apollo_compiler::response::serde_json_bytes::json;

    use super::*;

    const SCHEMA: &str = "
        type Query { f(a: In, b: [[Int!]], c: Colour, d: Any, e: ID, g: Float!): Int }
        input In { a: In, b: [In!], c: [Colour]!, d: Boolean, e: String }
        enum Colour { RED }
        scalar Any";

    const QUERY: &str = "query($a: In, $b: [[Int!]] = 1, $c: Colour, $d: Any, $e: ID, $g: Float!) {
        f(a: $a, b: $b, c: $c, d: $d, e: $e, g: $g)
    }";

    fn random_value(rng: &mut fastrand::Rng, depth: u8) -> JsonValue {
        let scalars = json!([null, true, 1, 1.5, 3_000_000_000_u64, u64::MAX, "RED", "RED", "x"]);
        match rng.u8(..if depth == 0 { 1 } else { 4 }) {
            0 | 1 => scalars[rng.usize(..9)].clone(),
            2 => (0..rng.u8(..3)).map(|_| random_value(rng, depth - 1)).collect(),
            _ => random_object(rng, depth - 1, ("c", json!("RED"))).into(),
        }
    }

    fn random_object(rng: &mut fastrand::Rng, depth: u8, required: (&str, JsonValue)) -> JsonMap {
        let mut members = JsonMap::new();
        if rng.u8(..10) > 0 {
            members.insert(required.0, required.1);
        }
        for _ in 0..rng.u8(..3) {
            let key = ["a", "b", "c", "d", "e", "g"][rng.usize(..6)];
            members.insert(key, random_value(rng, depth));
        }
        members
    }

    #[test]
    fn values_and_errors_are_those_of_apollo_compiler() {
        let schema = Schema::parse_and_validate(SCHEMA, "schema").unwrap();
        let document = ExecutableDocument::parse_and_validate(&schema, QUERY, "query").unwrap();
        let operation = document.operations.get(None).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let given = random_object(&mut rng, 3, ("g", json!(2)));
            let ours = coerce_variables(
                &schema,
                &document.sources,
                operation,
                &given,
                usize::MAX,
                Thread::Blocking,
            );
            let theirs = coerce_variable_values(&schema, operation, &given).map_err(|error| {
                Rejection::from_apollo("INVALID_INPUT", [error.to_graphql_error(&document.sources)])
            });
            accepted += usize::from(ours.is_ok());
            assert_eq!(
                ours.map_err(|e| e.into_rejection().0),
                theirs.map_err(|e| e.0),
                "{given:?}"
            );
        }
        assert!((2_000..18_000).contains(&accepted), "{accepted}");
    }
}
