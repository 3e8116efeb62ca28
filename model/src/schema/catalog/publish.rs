//! Writes shapes back as JSON Schema. Validators and documents both come from here, so what is
//! published is what is enforced.

use serde_json::{Map, Value, json};

use super::checks::is_address;
use super::keywords::{DEFINITIONS, Keywords, for_each_reference};
use super::{Catalog, Contents, ReachableMembers, decimal, portable};
use crate::schema::shape::{Choice, Direction, Field, Kind, Notes, Object, Shape, ShapeId};

/// What to do with an input field that the type does not have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnknownFields {
    /// Report it as a problem, so that a misspelt field is not silently lost.
    #[default]
    Refuse,
    /// Drop it, except in types marked `#[serde(deny_unknown_fields)]`.
    Ignore,
}

/// Writes JSON Schemas (draft 2020-12), and collects the named types that they refer to.
pub struct Publisher<'a> {
    contents: &'a Contents,
    prefix: &'a str,
    unknown_fields: UnknownFields,
    referred: Vec<ShapeId>,
    for_callers: bool,
    wide_integers_as_strings: bool,
    is_portable: bool,
    members: Option<&'a ReachableMembers>,
}

impl<'a> Publisher<'a> {
    /// A publisher whose references are `prefix` and a name, as in `#/components/schemas/Post`.
    pub fn new(catalog: &'a Catalog, prefix: &'a str, unknown_fields: UnknownFields) -> Self {
        Self { prefix, unknown_fields, for_callers: true, ..Self::for_validation(&catalog.0) }
    }

    /// Describes [wide](Kind::is_wide_integer) integers as strings in output, and as either in input.
    #[must_use]
    pub fn wide_integers_as_strings(self, wide_integers_as_strings: bool) -> Self {
        Self { wide_integers_as_strings, ..self }
    }

    /// Leaves out what a client's validator may throw on or warn of: patterns that ECMAScript cannot
    /// compile, and formats outside JSON Schema, such as `uint32`. For a string, the description
    /// names them instead.
    #[must_use]
    #[doc(hidden)]
    pub fn portable(self) -> Self {
        Self { is_portable: true, ..self }
    }

    /// Leaves out the relations, counts and cursors that are not among `members`. The types of those
    /// members stay among the [definitions](Self::definitions).
    #[must_use]
    #[doc(hidden)]
    pub fn only(self, members: &'a ReachableMembers) -> Self {
        Self { members: Some(members), ..self }
    }

    pub(super) fn for_validation(contents: &'a Contents) -> Self {
        let unknown_fields = UnknownFields::Refuse;
        Self {
            contents,
            prefix: DEFINITIONS,
            unknown_fields,
            referred: Vec::new(),
            for_callers: false,
            wide_integers_as_strings: false,
            is_portable: false,
            members: None,
        }
    }

    /// The schema of a shape: a reference if it has a name.
    pub fn schema(&mut self, id: ShapeId) -> Value {
        match &self.contents.shapes[id.0].name {
            Some(name) => {
                self.refer(id);
                json!({"$ref": format!("{}{}", self.prefix, name.published)})
            }
            None => self.inline(id),
        }
    }

    /// The schema of a field, with its description and default.
    pub fn field(&mut self, field: &Field) -> Value {
        let schema = self.schema(field.shape);
        self.noted(schema, &field.notes)
    }

    /// The schema of a shape, written out even if it has a name.
    pub fn inline(&mut self, id: ShapeId) -> Value {
        let shape = &self.contents.shapes[id.0];
        let mut schema = self.structure(shape);
        let mut omitted_pattern = None;
        if let (Value::Object(schema), Value::Object(mut more)) =
            (&mut schema, self.constraints(shape))
        {
            if self.drops_patterns() {
                omitted_pattern = portable::remove_patterns(&mut more);
            }
            schema.extend(more);
        }
        if self.wide_integers_as_strings && shape.kind.is_wide_integer() {
            let text = json!({"type": "string", "pattern": "^-?[0-9]+$"});
            schema = if shape.direction == Direction::Output {
                text
            } else {
                json!({"anyOf": [schema, text]})
            };
        }
        let mut schema = self.noted(schema, &shape.notes);
        if self.is_portable {
            // A number's format says no more than its bounds.
            let format = portable::remove_formats(&mut schema);
            let format = format.filter(|_| matches!(shape.kind, Kind::String));
            let format = format.map(|format| format!("Its format is `{format}`."));
            let pattern = omitted_pattern.map(|pattern| format!("It matches `{pattern}`."));
            for sentence in format.into_iter().chain(pattern) {
                schema["description"] = joined(schema["description"].as_str(), &sentence).into();
            }
        }
        schema
    }

    fn drops_patterns(&self) -> bool {
        self.is_portable && self.contents.has_foreign_patterns
    }

    fn noted(&self, mut schema: Value, notes: &Notes) -> Value {
        let Value::Object(keywords) = &mut schema else { return schema };
        // A field's description must not replace what `inline` has said of its format.
        let earlier = keywords.get("description").filter(|_| self.is_portable).cloned();
        keywords.extend(notes.0.clone());
        if let Some(Value::String(earlier)) = earlier {
            schema["description"] = joined(notes.description(), &earlier).into();
        }
        schema
    }

    /// The schemas of all the types referred to so far, and of those that they refer to.
    pub fn definitions(mut self) -> Map<String, Value> {
        let mut definitions = Map::new();
        let mut done = 0;
        while let Some(&id) = self.referred.get(done) {
            let name = self.contents.shapes[id.0].name.as_ref();
            definitions.extend(name.map(|name| (name.published.clone(), self.inline(id))));
            done += 1;
        }
        definitions
    }

    pub(super) fn standalone(self, mut schema: Value) -> Value {
        let definitions = self.definitions();
        if !definitions.is_empty() {
            schema["$defs"] = definitions.into();
        }
        schema
    }

    pub(super) fn constraints(&mut self, shape: &Shape) -> Value {
        let mut schema = Value::Object(shape.constraints.clone());
        if !self.for_callers {
            if let Some(bounds) = decimal::bounds(self.contents, shape) {
                schema[decimal::KEYWORD] = bounds;
            }
            if is_address(shape) {
                schema["format"] = "ip".into();
            }
        }
        for_each_reference(&mut schema, &mut |reference| {
            let Some(name) = reference.strip_prefix(DEFINITIONS) else { return };
            if let Some(id) = self.contents.named.get(&(name.to_owned(), shape.direction)) {
                self.refer(*id);
                *reference = format!("{}{name}", self.prefix);
            }
        });
        schema
    }

    fn refer(&mut self, id: ShapeId) {
        if !self.referred.contains(&id) {
            self.referred.push(id);
        }
    }

    fn structure(&mut self, shape: &Shape) -> Value {
        match &shape.kind {
            Kind::Any => json!({}),
            Kind::Null => json!({"type": "null"}),
            Kind::Boolean => json!({"type": "boolean"}),
            Kind::Number => json!({"type": "number"}),
            Kind::String => json!({"type": "string"}),
            Kind::Integer(range) => {
                let mut schema = json!({"type": "integer"});
                if let Ok(minimum) = i64::try_from(*range.start()) {
                    schema["minimum"] = minimum.into();
                }
                if let Ok(maximum) = u64::try_from(*range.end()) {
                    schema["maximum"] = maximum.into();
                }
                schema
            }
            Kind::Enum(choices) => self.strings(choices),
            Kind::Nullable(inner) => or_null(self.schema(*inner)),
            Kind::List(list) => {
                let mut schema = json!({"type": "array", "items": self.schema(list.item)});
                if *list.length.start() > 0 {
                    schema["minItems"] = json!(list.length.start());
                }
                if *list.length.end() < usize::MAX {
                    schema["maxItems"] = json!(list.length.end());
                }
                schema
            }
            Kind::Tuple(items) => {
                let count = items.len();
                let items: Vec<Value> = items.iter().map(|item| self.schema(*item)).collect();
                json!({"type": "array", "prefixItems": items, "minItems": count, "maxItems": count})
            }
            Kind::Object(object) => self.object(shape, object),
            Kind::Union(union) => {
                let mut variants = Vec::new();
                for variant in &union.variants {
                    let schema = self.schema(variant.shape);
                    variants.push(self.noted(schema, &variant.notes));
                }
                // Without its pattern, a variant can overlap with another.
                let is_exclusive = union.exclusive && !self.drops_patterns();
                json!({if is_exclusive { "oneOf" } else { "anyOf" }: variants})
            }
        }
    }

    /// Outputs stay open, so that a client survives a new field.
    fn object(&mut self, shape: &Shape, object: &Object) -> Value {
        let mut schema = json!({"type": "object"});
        let mut properties = Keywords::new();
        for field in &object.fields {
            let property = self.field(field);
            if self.members.is_none_or(|members| members.contains(shape, field)) {
                properties.insert(field.name.clone(), property);
            }
        }
        if !properties.is_empty() {
            schema["properties"] = properties.into();
        }
        // A selection or a policy can leave out any field of an entity.
        let required =
            object.fields.iter().filter(|f| f.required && !(self.for_callers && f.part.is_some()));
        let required: Vec<&str> = required.map(|field| field.name.as_str()).collect();
        if !required.is_empty() {
            schema["required"] = required.into();
        }
        let refused =
            shape.direction == Direction::Input && self.unknown_fields == UnknownFields::Refuse;
        match object.rest {
            Some(rest) => schema["additionalProperties"] = self.schema(rest),
            None if object.closed || refused => schema["additionalProperties"] = false.into(),
            None => {}
        }
        schema
    }

    /// One plain `enum` that every tool reads, with the choices' descriptions beside it.
    fn strings(&self, choices: &[Choice]) -> Value {
        let values: Vec<&str> = choices.iter().map(|choice| choice.value.as_str()).collect();
        let mut schema = match values.as_slice() {
            [] => return json!({"not": {}}),
            // Client generators mishandle `const`.
            [only] if !self.for_callers => json!({"type": "string", "const": only}),
            _ => json!({"type": "string", "enum": values}),
        };
        if choices.iter().any(|choice| choice.notes.description().is_some()) {
            let described = choices.iter().map(|choice| choice.notes.description().unwrap_or(""));
            schema["x-enum-descriptions"] = described.collect();
        }
        schema
    }
}

/// Two paragraphs, or one if the first is missing or the same.
fn joined(first: Option<&str>, second: &str) -> String {
    match first {
        Some(first) if first != second => format!("{first}\n\n{second}"),
        _ => second.to_owned(),
    }
}

fn or_null(mut schema: Value) -> Value {
    let restricts_null = ["enum", "const", "not", "if", "$ref", "allOf", "anyOf", "oneOf"];
    match schema.get("type") {
        Some(Value::String(ty)) if ty == "null" => schema,
        Some(Value::String(ty)) if restricts_null.iter().all(|k| schema.get(k).is_none()) => {
            schema["type"] = json!([ty, "null"]);
            schema
        }
        _ => json!({"anyOf": [schema, {"type": "null"}]}),
    }
}
