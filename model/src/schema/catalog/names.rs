//! Gives every named type a published name that does not depend on the order of registration.

use std::collections::{BTreeMap, HashMap};

use heck::ToUpperCamelCase;

use super::generate::{Definition, Side};
use super::keywords::{DEFINITIONS, for_each_reference};
use crate::Mistakes;
use crate::schema::shape::TypeName;

pub(super) fn assign([input, output]: &mut [Side; 2]) -> Result<(), Mistakes> {
    let output_names: Vec<String> = output.definitions.iter().map(|d| base(d, output)).collect();
    let input_names: Vec<String> =
        input.definitions.iter().map(|d| input_name(d, base(d, input), output)).collect();
    rename(input, input_names);
    rename(output, output_names);

    check_distinct(
        input.definitions.iter().chain(&output.definitions).map(|definition| &definition.name),
    )
}

pub(super) fn check_distinct<'a>(
    names: impl Iterator<Item = &'a TypeName>,
) -> Result<(), Mistakes> {
    let mut owners = BTreeMap::new();
    let mut mistakes = Mistakes::new();
    for TypeName { published, rust } in names {
        let other = *owners.entry(published).or_insert(rust);
        if other != rust {
            mistakes.push(format!(
                "`{}` and `{}` would both be published as `{published}`; \
                 give one of them another name with `#[schemars(rename = \"…\")]`",
                rust.min(other),
                rust.max(other)
            ));
        }
    }
    mistakes.or(())
}

/// `Post` for `blog::Post`, and `PageOfPost` for `api::Page<blog::Post>`.
fn base(definition: &Definition, side: &Side) -> String {
    let TypeName { published: given, rust } = &definition.name;
    let (path, arguments) = rust.split_once('<').unwrap_or((rust, ""));
    let last = last_segment(path);
    let numbered = |stem: &str| {
        given.strip_prefix(stem).is_some_and(|rest| rest.bytes().all(|b| b.is_ascii_digit()))
    };
    if !numbered(last) {
        // A name that the type computes itself, perhaps with the number that schemars added.
        let stem = given.trim_end_matches(|c: char| c.is_ascii_digit());
        let taken = side.definitions.iter().any(|other| other.name.published == stem);
        return legal(if taken { stem } else { given });
    }
    legal(&format!("{last}{}", spell_arguments(arguments, side)))
}

/// schemars writes a type's arguments with nothing between them, so the named ones among them are
/// told apart by their known paths.
fn spell_arguments(mut arguments: &str, side: &Side) -> String {
    let named_at = |text: &str| {
        let matching = side.definitions.iter().filter(|d| text.starts_with(&d.name.rust));
        matching.max_by_key(|d| d.name.rust.len())
    };
    let mut spelled = String::new();
    let mut joint = "Of";
    while let Some(first) = arguments.chars().next() {
        let (word, length) = match named_at(arguments) {
            Some(named) => (base(named, side), named.name.rust.len()),
            None if first == '[' => ("List".to_owned(), 1),
            None if first.is_alphanumeric() => {
                let ends = |(at, c): &(usize, char)| {
                    !(c.is_alphanumeric() || "_:".contains(*c))
                        || named_at(&arguments[*at..]).is_some()
                };
                let end = arguments.char_indices().find(ends).map_or(arguments.len(), |(at, _)| at);
                (last_segment(&arguments[..end]).to_upper_camel_case(), end)
            }
            None => (String::new(), first.len_utf8()),
        };
        if !word.is_empty() {
            spelled.extend([joint, &word]);
            joint = "And";
        }
        if first == '[' || first == '<' {
            joint = "Of";
        }
        arguments = &arguments[length..];
    }
    spelled
}

fn last_segment(path: &str) -> &str {
    path.rsplit_once("::").map_or(path, |(_, last)| last)
}

fn legal(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("T{name}") }
}

/// Structures always take the suffix, so that their name stays put when a later release also
/// returns them. Scalars and plain enums share one name where both directions agree.
fn input_name(definition: &Definition, base: String, output: &Side) -> String {
    let twin = output.definitions.iter().find(|other| other.name.rust == definition.name.rust);
    let shared = is_flat(&definition.schema) && twin.is_none_or(|t| t.schema == definition.schema);
    if shared || (base.ends_with("Input") && twin.is_none()) { base } else { base + "Input" }
}

fn is_flat(schema: &serde_json::Value) -> bool {
    let branches = schema.get("oneOf").or(schema.get("anyOf")).and_then(|list| list.as_array());
    match (branches, schema.get("type").and_then(|ty| ty.as_str())) {
        (Some(branches), None) => branches.iter().all(is_flat),
        (None, Some(ty)) => ty != "object" && ty != "array",
        _ => false,
    }
}

fn rename(side: &mut Side, names: Vec<String>) {
    let mut targets = HashMap::new();
    for (definition, name) in side.definitions.iter_mut().zip(names) {
        let old = std::mem::replace(&mut definition.name.published, name.clone());
        targets.insert(old, name);
    }
    let roots = side.roots.iter_mut().map(|(_, schema)| schema);
    for schema in roots.chain(side.definitions.iter_mut().map(|d| &mut d.schema)) {
        for_each_reference(schema, &mut |reference| {
            let old = reference.strip_prefix(DEFINITIONS).map(|encoded| {
                let decoded = percent_encoding::percent_decode_str(encoded).decode_utf8_lossy();
                decoded.replace("~1", "/").replace("~0", "~")
            });
            if let Some(name) = old.and_then(|old| targets.get(&old)) {
                *reference = format!("{DEFINITIONS}{name}");
            }
        });
    }
}
