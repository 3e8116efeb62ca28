//! Recovers the constraints that schemars drops from a field whose type has a name, as in
//! `#[schemars(range(min = 18))] age: Age`.
//!
//! schemars adds a constraint only to a schema that states its JSON type, and a `$ref` does not. So an input's
//! schema is generated once more with every type inlined, and each constraint that only shows there is copied over.

use std::collections::{HashMap, HashSet};

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::TypeRef;
use super::generate::Side;
use super::keywords::{DEFINITIONS, for_each_reference};
use crate::schema::custom::Custom;

/// Inlining can multiply a schema's size. An input that would take more copies of named types is left as it is.
const MOST_INLINED: usize = 2000;

const LOWER_BOUNDS: [&str; 3] = ["minimum", "minLength", "minItems"];
const UPPER_BOUNDS: [&str; 3] = ["maximum", "maxLength", "maxItems"];

/// `types` are the inputs that a user wrote.
pub(super) fn recover(types: &[TypeRef], side: &mut Side) {
    let definitions = side.definitions.iter();
    let mut recovery = Recovery {
        definitions: definitions
            .map(|each| (each.name.published.clone(), each.schema.clone()))
            .collect(),
        references: HashMap::new(),
        visited: HashSet::new(),
    };
    for (name, schema) in &mut recovery.definitions {
        recovery.references.insert(name.clone(), references(schema));
    }
    for (ty, schema) in side.roots.iter_mut().filter(|(ty, _)| types.contains(ty)) {
        let mut copies = 0;
        if recovery.survey(&references(schema), &mut Vec::new(), &mut copies)
            && copies <= MOST_INLINED
        {
            let settings = SchemaSettings::draft2020_12().with(|s| s.inline_subschemas = true);
            let mut generator = settings.for_deserialize().into_generator();
            let (inlined, _) = Custom::gather(|| (ty.schema)(&mut generator).to_value());
            recovery.compare(schema, &inlined);
        }
    }
    for definition in &mut side.definitions {
        if let Some(schema) = recovery.definitions.remove(&definition.name.published) {
            definition.schema = schema;
        }
    }
}

/// The names of the types that a schema refers to, once for each reference.
fn references(schema: &mut Value) -> Vec<String> {
    let mut names = Vec::new();
    for_each_reference(schema, &mut |reference| {
        names.extend(reference.strip_prefix(DEFINITIONS).map(str::to_owned));
    });
    names
}

fn target(schema: &Value) -> Option<&str> {
    schema.get("$ref")?.as_str()?.strip_prefix(DEFINITIONS)
}

struct Recovery {
    definitions: HashMap<String, Value>,
    references: HashMap<String, Vec<String>>,
    /// The structs and enums that have been compared.
    visited: HashSet<String>,
}

impl Recovery {
    /// Counts the `copies` that inlining these types takes. Returns whether any of them is a newtype.
    fn survey<'a>(
        &'a self,
        names: &'a [String],
        open: &mut Vec<&'a str>,
        copies: &mut usize,
    ) -> bool {
        let mut has_newtype = false;
        for name in names {
            if open.contains(&name.as_str()) || *copies > MOST_INLINED {
                continue;
            }
            *copies += 1;
            open.push(name);
            has_newtype |= self.is_newtype(name);
            has_newtype |=
                self.references.get(name).is_some_and(|inner| self.survey(inner, open, copies));
            open.pop();
        }
        has_newtype
    }

    /// Whether the type wraps a number, a string or a list, and so can take a field's constraint.
    fn is_newtype<'a>(&'a self, mut name: &'a str) -> bool {
        for _ in 0..self.definitions.len() {
            let Some(schema) = self.definitions.get(name) else { break };
            let schema = non_null(schema).unwrap_or(schema);
            match target(schema) {
                Some(inner) => name = inner,
                None => {
                    return schema.get("type").is_some_and(|ty| ty != "object")
                        && schema.get("enum").or(schema.get("const")).is_none();
                }
            }
        }
        false
    }

    /// Adds to `schema` the constraints that only `inlined` has.
    fn compare(&mut self, schema: &mut Value, inlined: &Value) {
        // Where a type holds itself, it is not inlined.
        if target(inlined).is_some() {
            return;
        }
        if non_null(schema).is_some() && inlined.get("anyOf").is_none() {
            return self.compare(&mut schema["anyOf"][0], inlined);
        }
        match target(schema).map(str::to_owned) {
            Some(name) if self.is_newtype(&name) => self.compare_newtype(&name, schema, inlined),
            Some(name) => {
                if self.visited.insert(name.clone())
                    && let Some(mut definition) = self.definitions.get(&name).cloned()
                {
                    self.compare(&mut definition, inlined);
                    self.definitions.insert(name, definition);
                }
            }
            None => {
                let Value::Object(keywords) = schema else { return };
                add_constraints(keywords, inlined);
                self.compare_parts(keywords, inlined);
            }
        }
    }

    /// The constraint holds only for this field, so the field gets a copy of the newtype's schema.
    fn compare_newtype(&mut self, name: &str, schema: &mut Value, inlined: &Value) {
        let Some(Value::Object(mut written)) = self.definitions.get(name).cloned() else { return };
        for (keyword, value) in schema.as_object().into_iter().flatten() {
            if is_constraint(keyword) {
                tighten(&mut written, keyword, value);
            } else if keyword != "$ref" {
                written.insert(keyword.clone(), value.clone());
            }
        }
        let written = Value::Object(written);
        let mut recovered = written.clone();
        self.compare(&mut recovered, inlined);
        if recovered != written {
            *schema = recovered;
        }
    }

    fn compare_parts(&mut self, keywords: &mut Map<String, Value>, inlined: &Value) {
        for (keyword, part) in keywords {
            match (keyword.as_str(), part, &inlined[keyword]) {
                ("items" | "additionalProperties" | "unevaluatedProperties", part, inlined) => {
                    self.compare(part, inlined);
                }
                ("properties" | "patternProperties", Value::Object(parts), inlined) => {
                    parts.iter_mut().for_each(|(name, part)| self.compare(part, &inlined[name]));
                }
                (
                    "prefixItems" | "allOf" | "anyOf" | "oneOf",
                    Value::Array(parts),
                    Value::Array(inlined),
                ) if parts.len() == inlined.len() => {
                    parts
                        .iter_mut()
                        .zip(inlined)
                        .for_each(|(part, inlined)| self.compare(part, inlined));
                }
                _ => {}
            }
        }
    }
}

/// The schema of `T`, if this is that of `Option<T>` for a named `T`.
fn non_null(schema: &Value) -> Option<&Value> {
    match schema.get("anyOf")?.as_array()?.as_slice() {
        [some, none] if none["type"] == "null" => Some(some),
        _ => None,
    }
}

fn is_constraint(keyword: &str) -> bool {
    keyword == "pattern" || LOWER_BOUNDS.contains(&keyword) || UPPER_BOUNDS.contains(&keyword)
}

fn add_constraints(keywords: &mut Map<String, Value>, inlined: &Value) {
    for (keyword, value) in inlined.as_object().into_iter().flatten() {
        if is_constraint(keyword) {
            tighten(keywords, keyword, value);
        }
    }
}

/// Adds a constraint. Inlining would put it in place of the type's own, which has to hold as well.
fn tighten(keywords: &mut Map<String, Value>, keyword: &str, value: &Value) {
    let is_tighter = match keywords.get(keyword) {
        None => true,
        Some(own) if own == value => false,
        // Unlike `allOf`, this keeps the schema a plain string for GraphQL and query strings.
        Some(_) if keyword == "pattern" => {
            keywords.insert("if".to_owned(), json!({}));
            keywords.insert("then".to_owned(), json!({"pattern": value}));
            false
        }
        Some(own) if LOWER_BOUNDS.contains(&keyword) => value.as_f64() > own.as_f64(),
        Some(own) => value.as_f64() < own.as_f64(),
    };
    if is_tighter {
        keywords.insert(keyword.to_owned(), value.clone());
    }
}
