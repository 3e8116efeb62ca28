//! Turns JSON names into valid GraphQL names, which allow fewer characters.

use apollo_compiler::Name;
use apollo_compiler::ast::Type;
use heck::ToUpperCamelCase;

/// The field that an object has when it would have none, which GraphQL forbids. It is always null.
pub(super) const PLACEHOLDER: &str = "_";

/// `on-hold` becomes `on_hold`, `4k` becomes `_4k`, and the empty string `_`.
pub(super) fn to_graphql_name(wire_name: &str) -> String {
    let name = wire_name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    match name.trim_start_matches('_') {
        rest if rest.len() == name.len() && rest.starts_with(|c: char| c.is_ascii_alphabetic()) => {
            name
        }
        // Two leading underscores belong to introspection.
        rest => format!("_{rest}"),
    }
}

pub(super) fn to_enum_value(wire_name: &str) -> String {
    if matches!(wire_name, "true" | "false" | "null") {
        format!("_{wire_name}")
    } else {
        to_graphql_name(wire_name)
    }
}

/// The name for a type that has none, from the place where it stands.
pub(super) fn below(parent: &str, part: &str) -> String {
    format!("{parent}{}", to_graphql_name(part).to_upper_camel_case())
}

/// `name!`. The name is one that this module made, or a published one, so it is valid.
pub(super) fn non_null(name: &str) -> Type {
    Type::NonNullNamed(Name::new_unchecked(name))
}
