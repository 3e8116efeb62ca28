//! Asks schemars for the schemas of one direction.

use std::collections::HashMap;

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::Value;

use super::TypeRef;
use super::keywords::for_each_schema;
use crate::schema::custom::Custom;
use crate::schema::shape::{Direction, TypeName};

pub(super) struct Side {
    pub(super) direction: Direction,
    pub(super) roots: Vec<(TypeRef, Value)>,
    pub(super) definitions: Vec<Definition>,
}

pub(super) struct Definition {
    pub(super) name: TypeName,
    pub(super) schema: Value,
}

pub(super) fn schemas(types: &[TypeRef], direction: Direction) -> Side {
    let settings = SchemaSettings::draft2020_12().with(|s| s.untagged_enum_variant_titles = true);
    let mut generator = match direction {
        Direction::Input => settings.for_deserialize().into_generator(),
        Direction::Output => settings.for_serialize().into_generator(),
    };
    let mut roots: Vec<(TypeRef, Value)> = Vec::new();
    for ty in types.iter().filter(|ty| ty.direction == direction) {
        if !roots.iter().any(|(known, _)| known == ty) {
            roots.push((*ty, (ty.schema)(&mut generator).to_value()));
        }
    }
    let definitions = generator.take_definitions(false);
    let mut rust_paths = rust_paths(&generator);
    let definitions = definitions
        .into_iter()
        .map(|(published, schema)| {
            let rust = rust_paths.remove(&published).unwrap_or_else(|| published.clone());
            Definition { name: TypeName { published, rust }, schema }
        })
        .collect();
    Side { direction, roots, definitions }
}

/// Removes each default that comes out differently a second time, such as a new UUID. A generated client
/// would send the published one with every call.
pub(super) fn drop_changing_defaults(types: &[TypeRef], side: &mut Side) {
    let mut has_defaults = false;
    for schema in side.schemas() {
        for_each_schema(schema, &mut |schema| has_defaults |= schema.get("default").is_some());
    }
    if !has_defaults {
        return;
    }
    let (mut again, _) = Custom::gather(|| schemas(types, side.direction));
    for (schema, other) in side.schemas().zip(again.schemas()) {
        let mut defaults = Vec::new();
        for_each_schema(other, &mut |schema| defaults.push(schema.get("default").cloned()));
        let mut defaults = defaults.into_iter();
        for_each_schema(schema, &mut |schema| {
            if let (Some(Some(other)), Some(default)) = (defaults.next(), schema.get("default"))
                && !is_alike(default, &other)
            {
                schema.remove("default");
            }
        });
    }
}

/// A `HashSet` writes its items in another order each time.
fn is_alike(first: &Value, second: &Value) -> bool {
    match (first, second) {
        (Value::Array(some), Value::Array(others)) => {
            some.len() == others.len()
                && some.iter().all(|item| others.iter().any(|other| is_alike(item, other)))
        }
        (Value::Object(some), Value::Object(others)) => {
            some.len() == others.len()
                && some.iter().all(|(key, member)| {
                    others.get(key).is_some_and(|other| is_alike(member, other))
                })
        }
        _ => first == second,
    }
}

impl Side {
    fn schemas(&mut self) -> impl Iterator<Item = &mut Value> {
        let roots = self.roots.iter_mut().map(|(_, schema)| schema);
        roots.chain(self.definitions.iter_mut().map(|definition| &mut definition.schema))
    }
}

/// The schema id (for derived types, the Rust path) behind each definition's name.
///
/// schemars tells same-named types apart as `Item`, `Item2`, … in the order it meets them, and
/// shows which is which only in its `Debug` output. Should that format change, this finds nothing
/// and the numbered names are published; the tests of generic and clashing names would fail.
fn rust_paths(generator: &SchemaGenerator) -> HashMap<String, String> {
    let debug = format!("{generator:?}");
    let entry = |text: &str| {
        let (id, text) = quoted(text)?;
        let (name, _) = quoted(text.split_once("): ")?.1)?;
        Some((name, id))
    };
    let table = debug.split_once("schema_id_to_name: {").map_or("", |(_, table)| table);
    table.split("SchemaUid(").filter_map(entry).collect()
}

/// Splits a string in `Debug` form off the start of `text`.
fn quoted(text: &str) -> Option<(String, &str)> {
    let mut rest = text.strip_prefix('"')?.chars();
    let mut content = String::new();
    loop {
        match rest.next()? {
            '"' => return Some((content, rest.as_str())),
            '\\' => content.push(rest.next()?),
            c => content.push(c),
        }
    }
}
