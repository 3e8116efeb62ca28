//! Finds what Rietveld can check and a client's validator cannot: patterns in Rust's own syntax, and
//! formats outside JSON Schema.
//!
//! Ajv, which the TypeScript MCP SDK uses, throws on such a pattern and logs a warning for each
//! such format.

use serde_json::{Map, Value};

use super::Contents;
use super::keywords::for_each_schema;
use crate::Mistakes;
use crate::schema::shape::{Kind, Shape, ShapeId};

/// [JSON Schema's formats](https://json-schema.org/draft/2020-12/json-schema-validation#name-defined-formats),
/// less the four international ones, which Ajv does not know.
const FORMATS: [&str; 15] = [
    "date",
    "date-time",
    "duration",
    "email",
    "hostname",
    "ipv4",
    "ipv6",
    "json-pointer",
    "regex",
    "relative-json-pointer",
    "time",
    "uri",
    "uri-reference",
    "uri-template",
    "uuid",
];

/// Warns of each pattern that ECMAScript cannot compile.
pub(super) fn audit(contents: &mut Contents) {
    let mut warnings = Mistakes::new();
    for shape in &contents.shapes {
        for (pattern, cause) in foreign_patterns(&shape.constraints) {
            let field = field_name(contents, shape).map(|name| format!(", field `{name}`"));
            warnings.push(format!(
                "`{}`{}: JavaScript cannot compile the pattern `{pattern}` ({cause}), so clients \
                 cannot check it; write it in ECMAScript's syntax for the flag `u`, as in `[aA]` \
                 for `(?i)a`",
                shape.checks.owner,
                field.unwrap_or_default(),
            ));
            contents.has_foreign_patterns = true;
        }
    }
    contents.warnings.gather(warnings.or(()));
}

/// The field that a shape without a name of its own is in.
fn field_name<'a>(contents: &'a Contents, shape: &Shape) -> Option<&'a str> {
    if shape.name.is_some() {
        return None;
    }
    let is_shape = |id: &ShapeId| std::ptr::eq(&contents.shapes[id.0], shape);
    let parent = contents.shapes.iter().find(|other| other.kind.children().iter().any(is_shape))?;
    match &parent.kind {
        Kind::Object(object)
            if let Some(field) = object.fields.iter().find(|f| is_shape(&f.shape)) =>
        {
            Some(&field.name)
        }
        _ => field_name(contents, parent),
    }
}

/// The patterns in a schema that ECMAScript cannot compile, each with the cause.
fn foreign_patterns(keywords: &Map<String, Value>) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for_each_schema(&mut keywords.clone().into(), &mut |schema| {
        let for_keys = schema.get("patternProperties").and_then(Value::as_object);
        let for_keys = for_keys.into_iter().flat_map(Map::keys).map(String::as_str);
        for pattern in for_keys.chain(schema.get("pattern").and_then(Value::as_str)) {
            found.extend(syntax_error(pattern).map(|cause| (pattern.to_owned(), cause)));
        }
    });
    found
}

/// JSON Schema has patterns compiled with the flag `u`, which also forbids escapes such as `\_`.
fn syntax_error(pattern: &str) -> Option<String> {
    if has_inline_flags(pattern) {
        return Some("it has inline flags".to_owned());
    }
    let flags = regress::Flags { unicode: true, no_opt: true, ..Default::default() };
    regress::Regex::with_flags(pattern, flags).err().map(|error| error.text.to_lowercase())
}

/// `regress` takes `(?i:a)`, which came with ECMAScript 2025. Node 22 and earlier do not.
fn has_inline_flags(pattern: &str) -> bool {
    let mut is_in_class = false;
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => drop(characters.next()),
            '[' => is_in_class = true,
            ']' => is_in_class = false,
            '(' if !is_in_class => {
                let group = characters.as_str().strip_prefix('?');
                if group.is_some_and(|group| group.starts_with(['i', 'm', 's', 'x', '-'])) {
                    return true;
                }
            }
            _ => {}
        }
    }
    false
}

/// Takes the foreign patterns out of a shape's constraints, so that they admit at least as much as
/// before. Returns the pattern for the value itself, if that was one.
///
/// A nested pattern takes all the constraints with it: under `not` or `if`, or beside
/// `additionalProperties`, dropping it alone would refuse valid values.
pub(super) fn remove_patterns(constraints: &mut Map<String, Value>) -> Option<String> {
    let pattern = constraints.get("pattern").and_then(Value::as_str);
    let removed = pattern.filter(|pattern| syntax_error(pattern).is_some()).map(str::to_owned);
    if removed.is_some() {
        constraints.shift_remove("pattern");
    }
    if !foreign_patterns(constraints).is_empty() {
        constraints.clear();
    }
    removed
}

/// Takes the formats that validators do not know out of a schema. Returns that of the schema itself.
pub(super) fn remove_formats(schema: &mut Value) -> Option<String> {
    let is_foreign = |format: &&str| !FORMATS.contains(format);
    let removed = schema["format"].as_str().filter(is_foreign).map(str::to_owned);
    for_each_schema(schema, &mut |schema| {
        if schema.get("format").and_then(Value::as_str).filter(is_foreign).is_some() {
            schema.remove("format");
        }
    });
    removed
}
