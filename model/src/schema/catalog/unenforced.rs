//! Warns of keywords in an input's hand-written schema that do not do what their author would expect.
//!
//! JSON Schema itself passes over some: a misspelt keyword, or one for another type. Others lose their meaning
//! when a schema is lowered into shapes.

use serde_json::Value;

use super::generate::Side;
use super::keywords::DEFINITIONS;
use crate::Mistakes;
use crate::schema::wording;

/// The keywords that apply to one JSON type only.
const BY_TYPE: [(&str, &[&str]); 4] = [
    ("string", &["minLength", "maxLength", "pattern"]),
    ("number", &["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"]),
    (
        "array",
        &[
            "minItems",
            "maxItems",
            "uniqueItems",
            "contains",
            "minContains",
            "maxContains",
            "prefixItems",
        ],
    ),
    (
        "object",
        &[
            "minProperties",
            "maxProperties",
            "propertyNames",
            "dependentRequired",
            "dependentSchemas",
        ],
    ),
];

/// Keywords that nothing enforces, each with what to write instead.
const UNSUPPORTED: [(&str, &str); 3] = [
    ("additionalItems", "`prefixItems` and `items`"),
    ("$recursiveRef", "the reference that `generator.subschema_for` returns"),
    ("$dynamicRef", "the reference that `generator.subschema_for` returns"),
];

/// Keywords whose schemas are parts of this one: a single schema, a list, or a map.
const PARTS: [&str; 17] = [
    "additionalProperties",
    "allOf",
    "anyOf",
    "contains",
    "dependentSchemas",
    "else",
    "if",
    "items",
    "not",
    "oneOf",
    "patternProperties",
    "prefixItems",
    "properties",
    "propertyNames",
    "then",
    "unevaluatedItems",
    "unevaluatedProperties",
];

pub(super) fn audit(side: &Side, warnings: &mut Mistakes) {
    let roots = side.roots.iter().map(|(ty, schema)| (ty.name, schema));
    let definitions = side.definitions.iter().map(|each| (each.name.rust.as_str(), &each.schema));
    for (owner, schema) in roots.chain(definitions) {
        Audit { owner, warnings }.schema(schema, None);
    }
}

struct Audit<'a> {
    owner: &'a str,
    warnings: &'a mut Mistakes,
}

impl Audit<'_> {
    fn schema(&mut self, schema: &Value, field: Option<&str>) {
        let Value::Object(keywords) = schema else { return };
        let each = keywords.keys().filter_map(|keyword| ignored(schema, keyword));
        for problem in each.chain(changed(schema).map(str::to_owned)) {
            let field = field.map(|field| format!(", field `{field}`")).unwrap_or_default();
            self.warnings.push(format!("`{}`{field}: {problem}", self.owner));
        }
        for (keyword, part) in
            keywords.iter().filter(|(keyword, _)| PARTS.contains(&keyword.as_str()))
        {
            match (keyword.as_str(), part) {
                ("properties", Value::Object(parts)) => {
                    parts.iter().for_each(|(name, part)| self.schema(part, Some(name)));
                }
                ("patternProperties" | "dependentSchemas", Value::Object(parts)) => {
                    parts.values().for_each(|part| self.schema(part, field));
                }
                (_, Value::Array(parts)) => parts.iter().for_each(|part| self.schema(part, field)),
                (_, part) => self.schema(part, field),
            }
        }
    }
}

/// Why a keyword of the schema restricts nothing, if that is so.
fn ignored(schema: &Value, keyword: &str) -> Option<String> {
    if let Some((_, instead)) = UNSUPPORTED.iter().find(|(known, _)| *known == keyword) {
        return Some(format!("`{keyword}` is not enforced; use {instead}"));
    }
    let types = match &schema["type"] {
        Value::Array(types) => types.iter().filter_map(Value::as_str).collect(),
        ty => Vec::from_iter(ty.as_str()),
    };
    let lacks = |wanted: &str| {
        !types.is_empty()
            && !types.iter().any(|ty| *ty == wanted || (*ty == "integer" && wanted == "number"))
    };
    if keyword == "format"
        && types.contains(&"array")
        && lacks("string")
        && schema["format"].as_str().is_some_and(is_text_format)
    {
        return Some(
            "a `format` on a list is not applied to its items; write it in `#[schemars(inner(…))]`"
                .to_owned(),
        );
    }
    match BY_TYPE.iter().find(|(_, keywords)| keywords.contains(&keyword)) {
        Some((ty, _)) => lacks(ty).then(|| {
            let declared_type = BY_TYPE.iter().find(|(ty, _)| !lacks(ty));
            let instead = declared_type.map(|(_, keywords)| {
                format!(", or use {}", wording::one_of(keywords.iter().copied()))
            });
            format!(
                "`{keyword}` applies only to the type `{ty}`, so it is not enforced; remove it{}",
                instead.unwrap_or_default()
            )
        }),
        None => {
            let known = BY_TYPE.iter().flat_map(|(_, keywords)| keywords.iter().copied());
            wording::spelling(keyword, known)
                .map(|hint| format!("the keyword `{keyword}` is not enforced; {hint}"))
        }
    }
}

/// The formats that schemars has attributes for.
fn is_text_format(format: &str) -> bool {
    ["email", "uri", "ip", "ipv4", "ipv6"].contains(&format)
}

/// How lowering changes the meaning of the schema, if it does.
fn changed(schema: &Value) -> Option<&'static str> {
    let list = |keyword: &str| schema[keyword].as_array().map_or(&[][..], Vec::as_slice);
    if schema["$ref"]
        .as_str()
        .is_some_and(|target| target.starts_with('#') && !target.starts_with(DEFINITIONS))
    {
        return Some(
            "a `$ref` to a place in the same schema points elsewhere once the schema is part of a document; use the \
             reference that `generator.subschema_for` returns",
        );
    }
    let merged = || list("allOf").iter().chain([schema]);
    let declares_more = |closed: &Value| {
        merged().flat_map(names).any(|name| closed["properties"].get(name).is_none())
    };
    if merged().any(|part| {
        part.get("additionalProperties").is_some_and(|rest| *rest != true) && declares_more(part)
    }) {
        return Some(
            "`additionalProperties` is not applied to the properties of other parts of its `allOf`, though JSON \
             Schema says so; write `unevaluatedProperties` beside the `allOf`, or put all properties in one schema",
        );
    }
    let dependent = schema["dependentSchemas"].as_object().into_iter().flat_map(|all| all.values());
    let mut conditional =
        [&schema["then"], &schema["else"]].into_iter().chain(dependent).flat_map(names);
    let is_open = ["additionalProperties", "patternProperties"]
        .iter()
        .any(|keyword| schema.get(keyword).is_some());
    let is_composed =
        ["$ref", "allOf", "anyOf", "oneOf"].iter().any(|keyword| schema.get(keyword).is_some());
    if schema["type"] == "object"
        && !is_open
        && !is_composed
        && conditional.any(|name| schema["properties"].get(name).is_none())
    {
        return Some(
            "a property that only `then`, `else` or `dependentSchemas` declares counts as an unknown field; declare it \
             in `properties` too",
        );
    }
    // The variants of a derived enum exclude each other, so there nothing is lost.
    let can_overlap = |schema: &Value| {
        let is_derived = |branch: &Value| {
            ["properties", "const", "enum", "$ref"]
                .iter()
                .any(|keyword| branch.get(keyword).is_some())
        };
        schema["oneOf"].as_array().is_some_and(|branches| !branches.iter().all(is_derived))
    };
    let is_option = matches!(list("anyOf"), [_, none] if none["type"] == "null");
    let has_any_of = |schema: &Value| schema.get("anyOf").is_some();
    let is_mixed = (merged().any(can_overlap) && merged().chain(list("oneOf")).any(has_any_of))
        || (!is_option && list("anyOf").iter().any(can_overlap));
    is_mixed.then_some(
        "a `oneOf` that is combined with an `anyOf` is enforced as an `anyOf`; make its branches exclude each other, or \
         check that in a `rule`",
    )
}

/// The names in a schema's `properties`.
fn names(schema: &Value) -> impl Iterator<Item = &String> {
    schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys())
}
