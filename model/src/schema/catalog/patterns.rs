//! Has validators run backtracking patterns within a budget, and warns of those that can be costly.

use jsonschema::json::{Json, Node};
use jsonschema::paths::Location;
use jsonschema::{Keyword, ValidationError};
use serde_json::{Map, Value};

use super::keywords::for_each_schema;
use super::source::{parts, reach};
use super::{Contents, Source};
use crate::Mistakes;
use crate::schema::pattern::{Engine, Pattern, Verdict};
use crate::schema::shape::{Direction, Shape};
use crate::schema::wording;

/// Stands for `pattern` in a validator's schema. `jsonschema` runs such a keyword after its own, so
/// a text of the wrong length is not searched.
pub(super) const KEYWORD: &str = "x-rietveld-pattern";

/// Moves the patterns that need backtracking to [`KEYWORD`], and says whether there were any.
pub(super) fn take_over(schema: &mut Value) -> bool {
    let mut has_any = false;
    for_each_schema(schema, &mut |schema| {
        let pattern = schema.get("pattern").and_then(Value::as_str);
        if let Some(Engine::Bounded(pattern)) = pattern.map(Engine::of) {
            schema.remove("pattern");
            schema.insert(KEYWORD.to_owned(), pattern.source().into());
            has_any = true;
        }
    });
    has_any
}

pub(super) fn keyword<'a, F: Json>(
    _: &'a Map<String, Value>,
    pattern: &'a Value,
    _: Location,
) -> Result<Box<dyn for<'i> Keyword<'i, F>>, ValidationError<'a>> {
    match pattern.as_str().map(Engine::of) {
        Some(Engine::Bounded(pattern)) => Ok(Box::new(pattern)),
        _ => Err(ValidationError::custom(format!("`{KEYWORD}` is reserved; use `pattern`"))),
    }
}

impl<'i, F: Json> Keyword<'i, F> for Pattern {
    fn validate(&self, value: F::Node<'i>) -> Result<(), ValidationError<'i>> {
        match value.as_string().map_or(Verdict::Match, |text| self.check(&text)) {
            Verdict::Match => Ok(()),
            Verdict::Mismatch => Err(ValidationError::custom(wording::mismatch(self.source()))),
            Verdict::TooCostly => Err(ValidationError::custom(wording::too_costly(self.source()))),
        }
    }

    fn is_valid(&self, value: F::Node<'i>) -> bool {
        value.as_string().is_none_or(|text| self.check(&text) == Verdict::Match)
    }
}

/// Warns of the patterns in an input's shape that a caller can make costly. `place` names the shape.
pub(super) fn check(
    contents: &Contents,
    shape: &Shape,
    place: impl Fn() -> String,
    warnings: &mut Mistakes,
) {
    if shape.direction != Direction::Input || shape.constraints.is_empty() {
        return;
    }
    let source = Source(Map::new());
    let root = Value::Object(shape.constraints.clone());
    let mut warn = |pattern: &str, cause: &str| {
        warnings.push(format!("{}: the pattern `{pattern}` {cause}", place()));
    };
    let limits_length = |schema: &Value| {
        let named = |name: &str| contents.named.get(&(name.to_owned(), Direction::Input));
        let referred = schema["$ref"].as_str().and_then(|to| named(to.rsplit('/').next()?));
        schema.get("maxLength").is_some()
            || referred
                .is_some_and(|id| contents.shapes[id.0].constraints.contains_key("maxLength"))
    };
    let below = |schema| [source.in_place(schema), parts(schema)].concat();
    let unlimited = reach([&root], below, |schema| !limits_length(schema));
    let fix = if root.get("propertyNames").is_some() {
        "give the map `#[schemars(extend(\"propertyNames\" = {\"maxLength\": …}))]`, since schemars \
         drops the length of a key's type"
    } else {
        "add `#[schemars(length(max = …))]`"
    };
    for schema in source.within(&root) {
        if let Some(pattern) = schema["pattern"].as_str() {
            match Engine::of(pattern) {
                Engine::Bounded(_) if unlimited.contains(&schema) => warn(
                    pattern,
                    &format!(
                        "needs backtracking and has no maximum length, so long text can be refused \
                         as too costly to check; {fix}"
                    ),
                ),
                Engine::Unbounded => warn(pattern, UNBOUNDED),
                Engine::Bounded(_) | Engine::Linear => {}
            }
        }
        for pattern in schema["patternProperties"].as_object().into_iter().flat_map(Map::keys) {
            if !matches!(Engine::of(pattern), Engine::Linear) {
                warn(pattern, UNBOUNDED);
            }
        }
    }
}

const UNBOUNDED: &str = "needs backtracking of a kind whose cost cannot be bounded, so one input \
    can hold a thread for long; simplify it, or check the text with `rietveld::format`";
