//! Says what was expected. No message repeats a value, since it could be a password.

use std::ops::RangeInclusive;

use jsonschema::error::ValidationErrorKind as Broken;
use jsonschema::{JsonType, ValidationError};

use crate::schema::ready_formats::ReadyFormat;
use crate::schema::shape::{Catalog, Kind, ShapeId};

/// Lists longer than this are cut.
const MOST_LISTED: usize = 20;

/// The patterns that schemars gives a decimal, in input and in output.
const DECIMAL_PATTERNS: [&str; 2] = [r"^-?\d+(\.\d+)?([eE]\d+)?$", r"^-?\d+(\.\d+)?$"];

pub(crate) const REPEATED_ITEM: &str = "expected no item twice";

pub(crate) const TAG_BESIDE_A_VALUE: &str = "serde can put an internal tag only beside the fields of a struct or a \
     map, and a variant holds something else; give that variant a named field, or the enum a `content`";

pub(crate) fn expected(catalog: &Catalog, id: ShapeId) -> String {
    match &catalog[id].kind {
        Kind::Any => "a value".to_owned(),
        Kind::Null => "null".to_owned(),
        Kind::Boolean => "true or false".to_owned(),
        Kind::Integer(_) => "an integer".to_owned(),
        Kind::Number => "a number".to_owned(),
        Kind::String => "a string".to_owned(),
        Kind::Enum(choices) => one_of(choices.iter().map(|choice| choice.value.as_str())),
        Kind::Nullable(inner) => format!("{} or null", expected(catalog, *inner)),
        Kind::List(_) => "a list".to_owned(),
        Kind::Tuple(items) => format!("a list of {}", counted(items.len() as u64, "item")),
        Kind::Object(_) => "an object".to_owned(),
        Kind::Union(union) => {
            let mut all: Vec<String> = Vec::new();
            for variant in union.variants.iter().take(MOST_LISTED) {
                let wording = match &catalog[variant.shape].kind {
                    Kind::Object(object) if union.tag.is_none() && !object.fields.is_empty() => {
                        let required = object.fields.iter().filter(|field| field.required);
                        match listed(required.map(|field| field.name.as_str())) {
                            none if none.is_empty() => "an object".to_owned(),
                            fields => format!("an object with {fields}"),
                        }
                    }
                    _ => expected(catalog, variant.shape),
                };
                if !all.contains(&wording) {
                    all.push(wording);
                }
            }
            all.join(", or ")
        }
    }
}

pub(crate) fn found(ty: JsonType) -> &'static str {
    match ty {
        JsonType::Null => "null",
        JsonType::Boolean => "a boolean",
        JsonType::Integer | JsonType::Number => "a number",
        JsonType::String => "a string",
        JsonType::Array => "a list",
        JsonType::Object => "an object",
    }
}

pub(crate) fn one_of<'a>(values: impl ExactSizeIterator<Item = &'a str>) -> String {
    if values.len() == 1 { listed(values) } else { format!("one of {}", listed(values)) }
}

pub(crate) fn listed<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let mut shown: Vec<String> =
        names.by_ref().take(MOST_LISTED).map(|n| format!("`{n}`")).collect();
    shown.extend(names.next().map(|_| "…".to_owned()));
    shown.join(", ")
}

/// Points at the name that differs from `given` only in letter case or separators.
pub(crate) fn spelling<'a>(
    given: &str,
    mut names: impl Iterator<Item = &'a str>,
) -> Option<String> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
    }
    let name = names.find(|name| letters(name).eq(letters(given)))?;
    Some(format!("it is spelled `{name}`, exactly"))
}

pub(crate) fn length(range: &RangeInclusive<usize>, actual: usize) -> String {
    match (*range.start() as u64, *range.end() as u64) {
        (least, most) if least == most => format!("expected exactly {}", counted(most, "item")),
        (least, _) if (actual as u64) < least => {
            format!("expected at least {}", counted(least, "item"))
        }
        (_, most) => format!("expected at most {}", counted(most, "item")),
    }
}

pub(crate) fn integer_range(range: &RangeInclusive<i128>, too_low: bool) -> String {
    if too_low {
        format!("expected at least {}", range.start())
    } else {
        format!("expected at most {}", range.end())
    }
}

pub(crate) fn constraint(error: &ValidationError<'_>) -> String {
    let expected = match error.kind() {
        Broken::MinLength { limit } => format!("at least {}", counted(*limit, "character")),
        Broken::MaxLength { limit } => format!("at most {}", counted(*limit, "character")),
        Broken::MinProperties { limit } => format!("at least {}", counted(*limit, "field")),
        Broken::MaxProperties { limit } => format!("at most {}", counted(*limit, "field")),
        Broken::Minimum { limit } => format!("at least {limit}"),
        Broken::Maximum { limit } => format!("at most {limit}"),
        Broken::ExclusiveMinimum { limit } => format!("more than {limit}"),
        Broken::ExclusiveMaximum { limit } => format!("less than {limit}"),
        Broken::MultipleOf { multiple_of } => format!("a multiple of {multiple_of}"),
        Broken::Pattern { pattern } => return mismatch(pattern),
        Broken::Custom { message, .. } => return message.clone(),
        Broken::Format { format } => match format.as_str() {
            "date-time" => format!("text in the format `{format}`, such as 2024-02-29T12:00:00Z"),
            "date" => format!("text in the format `{format}`, such as 2024-02-29"),
            other => match ReadyFormat::named(other) {
                Some(ready) => ready.to_string(),
                None => format!("text in the format `{format}`"),
            },
        },
        Broken::Constant { expected_value } => expected_value.to_string(),
        Broken::Enum { options } => format!("one of {options}"),
        Broken::PropertyNames { error } => return format!("in a key: {}", constraint(error)),
        _ => return error.masked_with("the value").to_string(),
    };
    format!("expected {expected}")
}

pub(crate) fn mismatch(pattern: &str) -> String {
    if DECIMAL_PATTERNS.contains(&pattern) {
        return "expected a decimal number, such as 12.50".to_owned();
    }
    format!("expected text that matches `{pattern}`")
}

pub(crate) fn too_costly(pattern: &str) -> String {
    format!("too costly to check against the pattern `{pattern}`; expected shorter or fewer texts")
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
