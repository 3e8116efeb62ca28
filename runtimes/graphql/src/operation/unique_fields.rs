//! [Input Object Field
//! Uniqueness](https://spec.graphql.org/September2025/#sec-Input-Object-Field-Uniqueness), the one
//! rule on values that apollo-compiler 1 does not check.

use std::collections::HashSet;

use apollo_compiler::Name;
use apollo_compiler::ast::{Definition, DirectiveList, Document, Selection, Value};

/// The second mention of a field in some object literal, such as the last `i` of `{i: 1, i: 2}`.
pub(super) fn repeated_field(document: &Document) -> Option<&Name> {
    document.definitions.iter().find_map(|definition| match definition {
        Definition::OperationDefinition(operation) => {
            let in_variables = operation.variables.iter().find_map(|variable| {
                let default = variable.default_value.as_deref();
                default.and_then(in_value).or_else(|| in_directives(&variable.directives))
            });
            in_variables.or_else(|| in_set(&operation.directives, &operation.selection_set))
        }
        Definition::FragmentDefinition(fragment) => {
            in_set(&fragment.directives, &fragment.selection_set)
        }
        _ => None,
    })
}

fn in_set<'a>(directives: &'a DirectiveList, selections: &'a [Selection]) -> Option<&'a Name> {
    let in_selection = |selection: &'a Selection| match selection {
        Selection::Field(field) => {
            let in_arguments =
                field.arguments.iter().find_map(|argument| in_value(&argument.value));
            in_arguments.or_else(|| in_set(&field.directives, &field.selection_set))
        }
        Selection::InlineFragment(inline) => in_set(&inline.directives, &inline.selection_set),
        Selection::FragmentSpread(spread) => in_directives(&spread.directives),
    };
    in_directives(directives).or_else(|| selections.iter().find_map(in_selection))
}

fn in_directives(directives: &DirectiveList) -> Option<&Name> {
    let mut arguments = directives.iter().flat_map(|directive| &directive.arguments);
    arguments.find_map(|argument| in_value(&argument.value))
}

fn in_value(value: &Value) -> Option<&Name> {
    match value {
        Value::List(items) => items.iter().find_map(|item| in_value(item)),
        Value::Object(members) => {
            let mut seen = HashSet::new();
            members.iter().find_map(|(name, member)| {
                if members.len() == 1 || seen.insert(name) { in_value(member) } else { Some(name) }
            })
        }
        _ => None,
    }
}
