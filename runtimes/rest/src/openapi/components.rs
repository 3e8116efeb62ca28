//! Names the variants of enums, and declared errors, as components.
//!
//! Generators make a class or a type of each component. For an inline schema they make up a name, or
//! fail, and a `discriminator` can only map to components.

use std::collections::HashSet;

use rietveld::runtime::shape::{Catalog, Kind, ShapeId, Union};
use serde_json::{Map, Value, json};

use super::SCHEMAS;

/// The components that stand for no Rust type. Their names have a dot, which no type's name has.
pub(super) struct Components {
    /// Every name in use, [as generators see it](identifier).
    taken: HashSet<String>,
    /// The name that was asked for, the name that was given, and the schema.
    added: Vec<(String, String, Value)>,
}

impl Components {
    pub(super) fn new<'a>(taken: impl Iterator<Item = &'a str>) -> Self {
        Self { taken: taken.map(identifier).collect(), added: Vec::new() }
    }

    /// Adds `schema` as `owner.member`, and returns a reference to it.
    ///
    /// Generators drop the dot, so beside a type `PaymentCard` the name `Payment.Card` becomes
    /// `Payment.CardVariant`.
    pub(super) fn add(&mut self, owner: &str, member: &str, schema: Value) -> Value {
        self.add_with_suffix(owner, member, "Variant", schema)
    }

    fn add_with_suffix(&mut self, owner: &str, member: &str, suffix: &str, schema: Value) -> Value {
        let wanted = format!("{owner}.{member}")
            .replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "_");
        let known = self.added.iter().find(|known| known.0 == wanted && known.2 == schema);
        if let Some((_, name, _)) = known {
            return reference(name);
        }
        let mut name = wanted.clone();
        let mut count = 0;
        while !self.taken.insert(identifier(&name)) {
            count += 1;
            name = match count {
                1 => format!("{wanted}{suffix}"),
                _ => format!("{wanted}{suffix}{count}"),
            };
        }
        let reference = reference(&name);
        self.added.push((wanted, name, schema));
        reference
    }

    /// Names the variants of each of the catalog's enums that is among `schemas`.
    pub(super) fn name_enums(&mut self, catalog: &Catalog, schemas: &mut Map<String, Value>) {
        let mut named: Vec<_> =
            catalog.shapes().filter_map(|shape| Some((shape.name.as_ref()?, shape))).collect();
        named.sort_by_key(|(name, _)| &name.published);
        for (name, shape) in named {
            let Some(schema) = schemas.get_mut(&name.published) else { continue };
            match &shape.kind {
                Kind::Union(union) => self.name_variants(catalog, &name.published, union, schema),
                Kind::Enum(_) => name_values(schema),
                _ => {}
            }
        }
    }

    /// Moves the objects and unit variants of a union's schema to components, and gives it a
    /// `discriminator` if it has a tag.
    pub(super) fn name_variants(
        &mut self,
        catalog: &Catalog,
        owner: &str,
        union: &Union,
        schema: &mut Value,
    ) {
        let keyword = if schema.get("oneOf").is_some() { "oneOf" } else { "anyOf" };
        let Some(Value::Array(schemas)) = schema.get_mut(keyword) else { return };
        if schemas.len() != union.variants.len() {
            return;
        }
        // A route can have taken the tag out of the body.
        let tag = union.tag.as_ref().filter(|tag| {
            let has_tag = |s: &Value| s.get("$ref").or(s["properties"].get(tag)).is_some();
            schemas.iter().all(has_tag)
        });
        let mut mapping = Map::new();
        for (variant, schema) in union.variants.iter().zip(schemas) {
            let is_class = matches!(catalog[variant.shape].kind, Kind::Object(_) | Kind::Enum(_));
            if is_class && schema.get("$ref").is_none() {
                *schema = self.add(owner, &variant.name, schema.take());
            }
            let value = tag.and_then(|tag| constant(catalog, variant.shape, tag));
            mapping.extend(value.map(|value| (value.to_owned(), schema["$ref"].clone())));
        }
        if let Some(tag) = tag {
            schema["discriminator"] = json!({"propertyName": tag, "mapping": mapping});
        }
    }

    /// Adds all the new components to `schemas`.
    pub(super) fn finish(mut self, schemas: &mut Map<String, Value>) {
        schemas.extend(self.added.drain(..).map(|(_, name, schema)| (name, schema)));
        for (owner, schema) in schemas.iter_mut() {
            self.name_clashing_fields(owner, schema);
        }
        schemas.extend(self.added.into_iter().map(|(_, name, schema)| (name, schema)));
    }

    /// Generators call the map in the field `tags` of `Post` a `PostTags`. If a type has that name,
    /// the map becomes the component `Post.tagsField`.
    fn name_clashing_fields(&mut self, owner: &str, schema: &mut Value) {
        let Some(Value::Object(fields)) = schema.get_mut("properties") else { return };
        for (name, field) in fields {
            let is_class = field["type"] == "object" || field.get("enum").is_some();
            if is_class && self.taken.contains(&identifier(&format!("{owner}{name}"))) {
                *field = self.add_with_suffix(owner, name, "Field", field.take());
            }
        }
    }
}

pub(super) fn reference(name: &str) -> Value {
    json!({"$ref": format!("{SCHEMAS}{name}")})
}

/// What is left of a name in any generator's casing. Names that share it can clash.
fn identifier(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// The value of a variant's tag.
fn constant<'a>(catalog: &'a Catalog, variant: ShapeId, tag: &str) -> Option<&'a str> {
    let Kind::Object(object) = &catalog[variant].kind else { return None };
    let Kind::Enum(choices) = &catalog[object.field(tag)?.shape].kind else { return None };
    Some(&choices.first()?.value)
}

/// Gives the values of an enum distinct names where generators would give two of them one, as they
/// do `m` and `M`.
fn name_values(schema: &mut Value) {
    let values = schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let identifiers: Vec<String> = values.map(identifier).collect();
    if identifiers.iter().collect::<HashSet<_>>().len() == identifiers.len() {
        return;
    }
    let mut taken = HashSet::new();
    let name = |identifier: &String| {
        let starts_well = identifier.starts_with(|c: char| c.is_ascii_alphabetic());
        let stem = format!("{}{identifier}", if starts_well { "" } else { "value_" });
        let stem = stem.trim_end_matches('_').to_uppercase();
        let mut name = stem.clone();
        let mut count = 1;
        while !taken.insert(self::identifier(&name)) {
            count += 1;
            name = format!("{stem}_{count}");
        }
        name
    };
    schema["x-enum-varnames"] = identifiers.iter().map(name).collect();
}
