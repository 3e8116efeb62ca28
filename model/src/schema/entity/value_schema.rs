//! The output schema of one field, and what it says of the values inside a list or an object.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value};

use super::kind::ValueKind;

pub(crate) struct ValueSchema {
    root: Value,
    definitions: Map<String, Value>,
}

/// The schema of free JSON.
static ANYTHING: Value = Value::Bool(true);

const COMBINATORS: [&str; 3] = ["anyOf", "oneOf", "allOf"];

impl ValueSchema {
    pub(crate) fn of<T: JsonSchema>() -> Self {
        let mut generator = SchemaSettings::draft2020_12().for_serialize().into_generator();
        let root = generator.subschema_for::<T>().to_value();
        Self { root, definitions: generator.take_definitions(false) }
    }

    /// The schema itself, followed through newtypes.
    pub(crate) fn root(&self) -> &Value {
        self.resolve(&self.root)
    }

    pub(crate) fn kind(&self) -> ValueKind {
        ValueKind::of_schema(self.root())
    }

    pub(crate) fn item_kind(&self) -> Option<ValueKind> {
        Some(ValueKind::of_schema(self.resolve(&self.item()?)))
    }

    /// The schema of a list's items that are not null. It can be a reference.
    pub(crate) fn item(&self) -> Option<Value> {
        self.root().get("items").map(without_null)
    }

    pub(crate) fn resolve<'a>(&'a self, mut schema: &'a Value) -> &'a Value {
        for _ in 0..self.definitions.len() {
            let name = schema.get("$ref").and_then(|target| target.as_str()?.rsplit('/').next());
            match name.and_then(|name| self.definitions.get(name)) {
                Some(target) => schema = target,
                None => break,
            }
        }
        schema
    }

    /// The schemas of the member with this key, in values of any of `outer`. None if it is never sent.
    pub(crate) fn members<'a>(&'a self, outer: &[&'a Value], key: &str) -> Vec<&'a Value> {
        self.inside(outer, |object| {
            let of_map = || {
                let by_pattern = object.get("patternProperties").and_then(Value::as_object);
                let by_pattern = by_pattern.and_then(|patterns| patterns.values().next());
                by_pattern.or(object.get("additionalProperties"))
            };
            object.get("properties").and_then(|declared| declared.get(key)).or_else(of_map)
        })
    }

    /// The schemas of the item at this index, in values of any of `outer`.
    pub(crate) fn items<'a>(&'a self, outer: &[&'a Value], index: usize) -> Vec<&'a Value> {
        self.inside(outer, |list| {
            list.get("prefixItems").and_then(|tuple| tuple.get(index)).or(list.get("items"))
        })
    }

    /// The kinds that a value of any of these schemas can have, other than null.
    pub(crate) fn kinds(&self, schemas: &[&Value]) -> Vec<ValueKind> {
        let leaves = self.alternatives(schemas).into_iter().filter(|schema| {
            schema["type"] != "null" && COMBINATORS.iter().all(|word| schema.get(word).is_none())
        });
        leaves.map(|schema| ValueKind::of_schema(&without_null(schema))).collect()
    }

    fn inside<'a>(
        &'a self,
        outer: &[&'a Value],
        part: impl Fn(&'a Value) -> Option<&'a Value>,
    ) -> Vec<&'a Value> {
        let is_free = |schema: &Value| {
            let mut keywords = ["type", "enum", "const", "$ref"].iter().chain(&COMBINATORS);
            keywords.all(|keyword| schema.get(keyword).is_none())
        };
        let parts = self.alternatives(outer).into_iter();
        parts
            .filter_map(|schema| if is_free(schema) { Some(&ANYTHING) } else { part(schema) })
            .filter(|schema| **schema != false)
            .collect()
    }

    /// The schemas, with all that they refer to or combine. Each comes once, since a type can hold itself.
    fn alternatives<'a>(&'a self, schemas: &[&'a Value]) -> Vec<&'a Value> {
        let mut pending = schemas.to_vec();
        let mut found: Vec<&Value> = Vec::new();
        while let Some(schema) = pending.pop() {
            let target = self.resolve(schema);
            // An internally tagged variant has its tag beside the reference.
            let beside = schema.get("properties").map(|_| schema);
            for schema in beside.into_iter().chain([target]) {
                if !found.iter().any(|known| std::ptr::eq(*known, schema)) {
                    found.push(schema);
                    let lists = COMBINATORS.iter().filter_map(|word| schema.get(word)?.as_array());
                    pending.extend(lists.flatten());
                }
            }
        }
        found
    }
}

/// The schema of `T`, given that of `Option<T>` or of `T`.
pub(crate) fn without_null(schema: &Value) -> Value {
    if let Some([inner, null]) = schema["anyOf"].as_array().map(Vec::as_slice)
        && null["type"] == "null"
    {
        return inner.clone();
    }
    let mut inner = schema.clone();
    if let Some([ty, null]) = schema["type"].as_array().map(Vec::as_slice)
        && null == "null"
    {
        inner["type"] = ty.clone();
    }
    inner
}
