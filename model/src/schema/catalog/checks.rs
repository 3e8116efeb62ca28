//! Compiles constraints into `jsonschema` validators, once, so that a bad one fails at build.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use jsonschema::json::{Json, JsonText, SerdeJson};
use jsonschema::{Draft, Validator};
use serde_json::Value;

use super::keywords::{DESCRIPTIVE_FORMATS, for_each_schema};
use super::{Contents, Publisher, Shortcut, decimal, patterns, unique};
use crate::Mistakes;
use crate::schema::VariantIndex;
use crate::schema::custom::Rule;
use crate::schema::shape::{Direction, Kind, Shape, ShapeId};
use crate::schema::wording::TAG_BESIDE_A_VALUE;

pub(crate) type TextValidator = Validator<JsonText>;

/// Everything about a shape that its kind does not check.
#[derive(Clone, Default)]
pub(crate) struct Checks {
    /// The Rust type that the shape was written in, for messages.
    pub(crate) owner: String,
    /// Whether this is a struct with `deny_unknown_fields` around a flattened enum.
    pub(super) denies_around_flatten: bool,
    /// For an enum whose variants serde tries in turn, the fields of the struct that it is flattened into.
    pub(crate) untagged: Option<Vec<String>>,
    /// Whether this is an `anyOf` that only lists constraints, and has no enum's variants behind it.
    pub(super) is_hand_written: bool,
    /// Whether this is an untagged enum whose nested values serde can read once for each variant.
    pub(crate) is_read_repeatedly: bool,
    /// Whether this is an untagged enum that holds itself, so that serde copies values for each level.
    pub(crate) is_copied_repeatedly: bool,
    /// Whether this is an untagged enum of which serde can read one variant in place of a later one.
    pub(crate) has_shadows: bool,
    /// Whether an untagged enum is read as published only if serde itself checks this shape's constraints.
    pub(crate) must_check_itself: bool,
    /// If serde can read a later map or free JSON as a struct, the warning for a module that refuses unknown fields.
    pub(crate) loses_unknown_fields: Option<String>,
    /// Whether this is a number that can also be sent as a string.
    pub(crate) is_decimal: bool,
    /// Whether a value of the shape can be sensitive, in whole or in part.
    pub(crate) is_sensitive: bool,
    /// Whether its constraints have a pattern that needs backtracking.
    pub(crate) backtracks: bool,
    /// The constraints of a boolean, number or string.
    pub(crate) leaf: Option<Arc<Validator>>,
    pub(crate) shortcut: Shortcut,
    /// The constraints of anything else, which need to see the whole value.
    pub(crate) whole: Option<Arc<TextValidator>>,
    /// For an untagged union in output, one validator for each variant.
    pub(crate) variants: Vec<Arc<TextValidator>>,
    /// For a union, once it has been needed.
    pub(crate) variant_index: OnceLock<Arc<VariantIndex>>,
    pub(crate) rules: Vec<Rule>,
}

impl Checks {
    pub(super) fn new(owner: &str) -> Self {
        Self { owner: owner.to_owned(), ..Self::default() }
    }
}

pub(super) fn compile(contents: &mut Contents) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::new();
    let mut leaves: HashMap<String, Arc<Validator>> = HashMap::new();
    for index in 0..contents.shapes.len() {
        let shape = &contents.shapes[index];
        let mut checks = shape.checks.clone();
        checks.is_decimal = decimal::is_decimal(contents, shape);
        if !shape.constraints.is_empty() || is_address(shape) {
            let mut publisher = Publisher::for_validation(contents);
            let schema = publisher.constraints(shape);
            let schema = publisher.standalone(schema);
            mistakes.gather(check_formats(contents, shape, schema.clone()));
            checks.backtracks = patterns::take_over(&mut schema.clone());
            checks.shortcut =
                Shortcut::new(&shape.constraints, !contents.formats.contains_key("email"))
                    .filter(|_| !is_address(shape))
                    .unwrap_or_default();
            if !shape.kind.is_leaf() {
                checks.whole = mistakes.gather(build(contents, shape, &schema)).map(Arc::new);
            } else if let Some(known) = leaves.get(&schema.to_string()) {
                checks.leaf = Some(known.clone());
            } else {
                checks.leaf = mistakes.gather(build(contents, shape, &schema)).map(Arc::new);
                leaves.extend(checks.leaf.clone().map(|leaf| (schema.to_string(), leaf)));
            }
        }
        if let Kind::Union(union) = &shape.kind
            && shape.direction == Direction::Output
            && union.tag.is_none()
        {
            let each = union.variants.iter().map(|variant| whole(contents, variant.shape));
            checks.variants = each.filter_map(|v| mistakes.gather(v)).map(Arc::new).collect();
        }
        // What an output's rule says goes to the log.
        if checks.is_sensitive && shape.direction == Direction::Output {
            checks.rules = checks.rules.iter().map(|rule| rule.redacted(&checks.owner)).collect();
        }
        contents.shapes[index].checks = checks;
    }
    contents.backtracks = contents.shapes.iter().any(|shape| shape.checks.backtracks);
    mistakes.or(())
}

/// Whether it is an input with the format `ip`. That is published as a note, and a saved contract has it so.
pub(super) fn is_address(shape: &Shape) -> bool {
    shape.direction == Direction::Input
        && matches!(shape.kind, Kind::String)
        && shape.notes.get("format").is_some_and(|format| format == "ip")
}

pub(super) fn whole(contents: &Contents, id: ShapeId) -> Result<TextValidator, Mistakes> {
    let mut publisher = Publisher::for_validation(contents);
    let schema = publisher.schema(id);
    build(contents, &contents.shapes[id.0], &publisher.standalone(schema))
}

fn build<F: Json>(
    contents: &Contents,
    of: &Shape,
    schema: &Value,
) -> Result<Validator<F>, Mistakes> {
    let mut schema = schema.clone();
    patterns::take_over(&mut schema);
    let mut options = jsonschema::options_for::<F>()
        .with_draft(Draft::Draft202012)
        .should_validate_formats(true)
        .with_keyword(patterns::KEYWORD, patterns::keyword)
        .with_keyword(decimal::KEYWORD, decimal::keyword)
        .with_format("ip", |text| text.parse::<std::net::IpAddr>().is_ok())
        .with_keyword("uniqueItems", unique::keyword)
        .with_format("email", super::email::is_valid);
    #[cfg(feature = "jiff")]
    {
        // jiff writes ISO 8601 durations, whose signs and fractions RFC 3339 lacks.
        let parser = jiff::fmt::temporal::SpanParser::new();
        options = options.with_format("duration", move |text| parser.parse_span(text).is_ok());
    }
    for (name, check) in &contents.formats {
        let check = check.clone();
        options = options.with_format(*name, move |text| check(text));
    }
    let owner = &of.checks.owner;
    options
        .build(&schema)
        .map_err(|error| format!("`{owner}` has an invalid schema: {error}").into())
}

/// A misspelt format would be published and never enforced.
fn check_formats(contents: &Contents, shape: &Shape, mut schema: Value) -> Result<(), Mistakes> {
    let known = jsonschema::options_for::<SerdeJson>();
    let mut mistakes = Mistakes::new();
    for_each_schema(&mut schema, &mut |schema| {
        if let Some(format) = schema.get("format").and_then(Value::as_str)
            && schema.get("type").is_none_or(|ty| ty == "string")
            && !known.is_known_format(Draft::Draft202012, format)
            && !contents.formats.contains_key(format)
            && !DESCRIPTIVE_FORMATS.contains(&format)
        {
            // schemars leaves a number's format on the object that it makes of such a variant.
            if matches!(shape.kind, Kind::Object(_))
                && (format.contains("int") || ["float", "double"].contains(&format))
            {
                return mistakes.push(format!("`{}`: {TAG_BESIDE_A_VALUE}", shape.checks.owner));
            }
            mistakes.push(format!(
                "`{}`: nothing checks the format `{format}`; correct its name, or give it a check \
                 with `#[schemars(transform = rietveld::format(\"{format}\", …))]`",
                shape.checks.owner
            ));
        }
    });
    mistakes.or(())
}
