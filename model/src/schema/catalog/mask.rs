//! Finds the sensitive parts of a value, and the shapes that such parts can have.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::Value;

use super::Contents;
use super::source::{Source, is_marked, item, member};
use crate::schema::sensitive::MASK;
use crate::schema::shape::{Kind, ShapeId};

/// Writes the values of one type with their sensitive parts replaced by `"…"`.
///
/// It fails closed. A type can be serialised differently from how its schema reads it, so whatever
/// the schema does not explain is masked too.
#[derive(Clone)]
pub struct Mask {
    pub(super) source: Arc<Source>,
    pub(super) root: Value,
}

opaque_debug::implement!(Mask);

impl Mask {
    /// `json` with its sensitive parts masked. The text is only right up to `limit` bytes.
    pub fn apply(&self, json: &[u8], limit: usize) -> String {
        let mut writer = Writer { source: &self.source, text: String::new(), limit };
        match serde_json::from_slice(json) {
            Ok(value) => writer.value(vec![&self.root], &value),
            Err(_) => writer.mask(),
        }
        writer.text
    }

    /// Flags each shape below `root` that holds a sensitive value or lies inside one.
    pub(super) fn flag_shapes(&self, root: ShapeId, contents: &mut Contents) {
        let mut seen = HashSet::new();
        let mut pending = vec![(root, &self.root)];
        while let Some((id, schema)) = pending.pop() {
            let is_new = seen.insert((id, std::ptr::from_ref(schema)));
            if !is_new || !self.source.holds_sensitive(schema) {
                continue;
            }
            let shape = &mut contents.shapes[id.0];
            shape.checks.is_sensitive = true;
            for applied in self.source.applied([schema], |_| true) {
                let mut follow = |child: ShapeId, schemas: Vec<_>| {
                    pending.extend(schemas.into_iter().map(|schema| (child, schema)));
                };
                match &shape.kind {
                    Kind::Object(object) if !is_marked(applied) => {
                        for field in &object.fields {
                            follow(field.shape, member(applied, Some(&field.name)));
                        }
                        if let Some(rest) = object.rest {
                            follow(rest, member(applied, None));
                        }
                    }
                    Kind::List(_) | Kind::Tuple(_) if !is_marked(applied) => {
                        for (index, child) in shape.kind.children().into_iter().enumerate() {
                            follow(child, item(applied, index));
                        }
                    }
                    kind => {
                        kind.children().into_iter().for_each(|child| follow(child, vec![applied]));
                    }
                }
            }
        }
    }
}

struct Writer<'a> {
    source: &'a Source,
    text: String,
    limit: usize,
}

impl<'a> Writer<'a> {
    fn mask(&mut self) {
        self.text.extend(["\"", MASK, "\""]);
    }

    fn value(&mut self, schemas: Vec<&'a Value>, value: &Value) {
        if !schemas.is_empty() && !schemas.iter().any(|s| self.source.holds_sensitive(s)) {
            return self.text.push_str(&value.to_string());
        }
        let applied = self.source.applied(schemas, |schema| may_fit(schema, value));
        let is_explained = applied.iter().any(|schema| self.source.in_place(schema).is_empty());
        let is_secret = |schema: &&Value| {
            is_marked(schema) || self.source.holds_sensitive(&schema["propertyNames"])
        };
        if !is_explained || applied.iter().any(is_secret) {
            return self.mask();
        }
        match value {
            Value::Array(items) => self.separated(['[', ']'], items, |writer, index, value| {
                writer.value(applied.iter().flat_map(|s| item(s, index)).collect(), value);
            }),
            Value::Object(members) => {
                // A sensitive field that is not there may be there under another name.
                let mut fields =
                    applied.iter().filter_map(|s| s["properties"].as_object()).flatten();
                let misses_secret = fields.any(|(name, schema)| {
                    !members.contains_key(name) && self.source.holds_sensitive(schema)
                });
                self.separated(['{', '}'], members, |writer, _, (name, value)| {
                    writer.text.extend([&*Value::from(name.as_str()).to_string(), ":"]);
                    if misses_secret && applied.iter().all(|s| s["properties"].get(name).is_none())
                    {
                        return writer.mask();
                    }
                    writer
                        .value(applied.iter().flat_map(|s| member(s, Some(name))).collect(), value);
                });
            }
            scalar => self.text.push_str(&scalar.to_string()),
        }
    }

    fn separated<T>(
        &mut self,
        [open, close]: [char; 2],
        parts: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, usize, T),
    ) {
        self.text.push(open);
        for (index, part) in parts.into_iter().enumerate() {
            if self.text.len() >= self.limit {
                break;
            }
            if index > 0 {
                self.text.push(',');
            }
            write(self, index, part);
        }
        self.text.push(close);
    }
}

/// False where the JSON type or an enum's tag rules the schema out.
fn may_fit(schema: &Value, value: &Value) -> bool {
    let is_of_type = |name: &Value| match value {
        Value::Null => name == "null",
        Value::Bool(_) => name == "boolean",
        Value::Number(_) => name == "number" || name == "integer",
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
    };
    let has_type = match &schema["type"] {
        Value::Null => true,
        Value::Array(names) => names.iter().any(is_of_type),
        name => is_of_type(name),
    };
    let mut fields = schema["properties"].as_object().into_iter().flatten();
    let has_other_tag = fields.any(|(name, field)| {
        field.get("const").zip(value.get(name)).is_some_and(|(tag, given)| tag != given)
    });
    let is_other_constant = schema.get("const").is_some_and(|constant| constant != value)
        || schema["enum"].as_array().is_some_and(|constants| !constants.contains(value));
    !has_other_tag && has_type && !is_other_constant
}
