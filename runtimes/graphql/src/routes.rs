//! The names of a schema that documents can use, for a saved contract.
//!
//! Contracts are compared by these texts, so none of them may be reworded.

use rietveld::runtime::{Routes, WIDE_INTEGERS};

use crate::schema::{ExposedFunction, Input, RootField, Schema, SchemaOptions, TypeMapping};

pub(crate) fn list(
    schema: &Schema,
    options: &SchemaOptions,
    wide_integers_as_strings: bool,
) -> Routes {
    let mut all = Routes::new();
    for (ty, mapping) in &schema.mappings {
        all.insert(format!("GraphQL {ty}"), Default::default());
        let TypeMapping::Root(fields) = mapping else { continue };
        for (name, field) in fields {
            let RootField::Function(index) = field else { continue };
            let function = &schema.functions[*index];
            let facts = facts(function, options, wide_integers_as_strings);
            let facts = facts.map(|(name, fact)| (name.to_owned(), fact));
            all.insert(format!("GraphQL {ty}.{name}"), facts.into());
            if function.retrieve.as_ref().is_some_and(|known| known.contains_key("before")) {
                all.insert(format!("GraphQL {ty}.{name}(before:)"), Default::default());
            }
        }
    }
    for ty in schema.nodes.keys() {
        all.insert(format!("GraphQL Query.node on {ty}"), Default::default());
    }
    all
}

/// What a caller of the function's field relies on.
fn facts(
    function: &ExposedFunction,
    options: &SchemaOptions,
    wide_integers_as_strings: bool,
) -> [(&'static str, String); 7] {
    let either =
        |is_first, first: &str, second: &str| if is_first { first } else { second }.to_owned();
    let is_separate = matches!(function.input, Some(Input::Separate(_)));
    let id_inputs = options.id_inputs.iter().filter(|input| input.function == function.signature);
    let mut id_inputs: Vec<&str> = id_inputs.map(|input| input.path.as_str()).collect();
    id_inputs.sort_unstable();
    [
        ("function", function.signature.to_string()),
        ("form of errors", either(options.errors_as_unions, "union", "usual")),
        (WIDE_INTEGERS, either(wide_integers_as_strings, "string", "number")),
        ("form of the input", either(is_separate, "separate arguments", "one argument")),
        ("form of scalars", either(options.named_scalars, "named", "usual")),
        ("form of ids", either(options.global_ids, "global", "usual")),
        ("list of global ids in the input", serde_json::Value::from(id_inputs).to_string()),
    ]
}
