//! Finds the fields whose handling of a secret is probably a mistake.

use heck::ToSnakeCase;
use serde_json::Value;

use super::generate::Side;
use super::keywords::for_each_schema;
use super::source::{Source, is_marked, item, parts, reach};
use crate::Mistakes;
use crate::schema::sensitive::SENSITIVE;

/// A name with one of these words anywhere is a secret's: `password_again`.
const SECRET_WORDS: [&str; 5] = ["passphrase", "passwd", "password", "passwords", "pwd"];

/// So is a name that ends in one of these: `refresh_token`, but not `token_type`.
const SECRET_ENDINGS: [&str; 16] = [
    "access_key",
    "api_key",
    "apikey",
    "authorization",
    "card_number",
    "credential",
    "credentials",
    "cvc",
    "cvv",
    "otp",
    "private_key",
    "secret",
    "secret_key",
    "secrets",
    "token",
    "tokens",
];

/// Tokens for pagination.
const HARMLESS_ENDINGS: [&str; 3] = ["continuation_token", "next_token", "page_token"];

/// The fields of text below `root` that are named like a secret, and not marked either way.
/// `parameter` is the name of the whole.
pub(super) fn unmarked<'a>(
    source: &'a Source,
    root: &'a Value,
    parameter: &'a str,
) -> Vec<&'a str> {
    let is_open = |schema: &Value| !source.applied([schema], |_| true).into_iter().any(is_marked);
    let is_text = |schema: &Value| {
        let below = |schema| [source.in_place(schema), item(schema, usize::MAX)].concat();
        reach([schema], below, is_open).into_iter().any(|schema| {
            let types = &schema["type"];
            let is_string = types == "string" || types[0] == "string";
            is_string && schema.get("enum").or(schema.get("const")).is_none()
        })
    };
    let open = reach([root], |s| [source.in_place(s), parts(s)].concat(), |s| !is_marked(s));
    let fields = open.into_iter().filter_map(|schema| schema["properties"].as_object()).flatten();
    let fields = fields.map(|(name, schema)| (name.as_str(), schema));
    let suspects = fields.chain([(parameter, root)]).filter(|(name, schema)| {
        is_named_like_a_secret(name) && schema.get(SENSITIVE).is_none() && is_text(schema)
    });
    suspects.map(|(name, _)| name).collect()
}

fn is_named_like_a_secret(name: &str) -> bool {
    let name = format!("_{}", name.to_snake_case());
    let ends_in = |ending: &&str| name.strip_suffix(ending).is_some_and(|rest| rest.ends_with('_'));
    name.split('_').any(|word| SECRET_WORDS.contains(&word))
        || (SECRET_ENDINGS.iter().any(ends_in) && !HARMLESS_ENDINGS.iter().any(ends_in))
}

/// Warns of each output type that has a `Secret`, or anything else that is `writeOnly`.
pub(super) fn check_outputs(outputs: &Side, warnings: &mut Mistakes) {
    let named = outputs.definitions.iter().map(|named| (named.name.rust.as_str(), &named.schema));
    for (owner, schema) in named.chain(outputs.roots.iter().map(|(ty, schema)| (ty.name, schema))) {
        let fields = schema["properties"].as_object().into_iter().flatten();
        let mut places: Vec<String> = fields
            .filter(|(_, field)| has_write_only(field))
            .map(|(name, _)| format!("`{owner}`: the field `{name}`"))
            .collect();
        if places.is_empty() && has_write_only(schema) {
            places.push(format!("`{owner}`"));
        }
        for place in places {
            warnings.push(format!(
                "{place} is in an output, but holds a `Secret`, which callers get as \"…\", or a \
                 `writeOnly` value, which they do get; to send it, use a plain type with \
                 `#[schemars(transform = rietveld::sensitive)]`, and to keep it back, use \
                 `#[serde(skip_serializing)]`"
            ));
        }
    }
}

fn has_write_only(schema: &Value) -> bool {
    let mut found = false;
    for_each_schema(&mut schema.clone(), &mut |schema| {
        // serde_with puts `writeOnly` on the forms that `PickFirst` only reads. An enum's variants have titles.
        if let Some(Value::Array(branches)) = schema.get_mut("anyOf")
            && branches
                .first()
                .is_some_and(|first| first.get("writeOnly").is_none() && first["type"] != "null")
        {
            branches.retain(|branch| {
                branch.get("writeOnly").is_none() || branch.get("title").is_some()
            });
        }
        found |= schema.get("writeOnly").is_some_and(|flag| *flag == true);
    });
    found
}
