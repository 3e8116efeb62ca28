//! Input object and `@oneOf` types.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::runtime::shape::{Catalog, Direction, Field, Kind, Shape, ShapeId, Union, Variant};
use serde_json::{Map, Value};

use super::builder::{Builder, TypeName};
use super::names::{non_null, to_graphql_name};
use super::{InputShape, OneOfField, TypeMapping, VariantEncoding, sdl};

impl Builder {
    pub(super) fn input_object<'a>(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        fields: impl Iterator<Item = &'a Field> + Clone,
        type_name: &TypeName,
    ) -> Type {
        if self.claim(type_name) {
            let filtered = self.id_places.filtered_by(type_name);
            let mut members = self.members(catalog, fields, type_name, filtered.is_some());
            if let Some(entity) = filtered {
                self.add_id_filter(entity, &mut members);
            }
            let head = format!("input {}", type_name.name);
            self.define(shape.notes.description(), &head, &members.body);
            let mapping = TypeMapping::InputObject(members.into_inputs());
            self.mappings.insert(type_name.name.clone(), mapping);
        }
        non_null(&type_name.name)
    }

    pub(super) fn one_of(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        union: &Union,
        type_name: &TypeName,
    ) -> Type {
        if !self.claim(type_name) {
            return non_null(&type_name.name);
        }
        // apollo-compiler 1 does not know this directive, so `operation::arguments` enforces it.
        if self.claim(&TypeName { name: "@oneOf".to_owned(), owner: String::new() }) {
            self.sdl += "\"Exactly one field must be given, and it must not be null.\"\n";
            self.sdl += "directive @oneOf on INPUT_OBJECT\n";
        }
        self.check_distinct(
            type_name,
            union.variants.iter().map(|v| (to_graphql_name(&v.name), &*v.name)),
        );
        let mut body = String::new();
        let mut choices = IndexMap::new();
        for variant in &union.variants {
            let choice =
                self.choice(catalog, variant, &type_name.below(&variant.name, Direction::Input));
            let name = to_graphql_name(&variant.name);
            body +=
                &sdl::entry(&variant.notes, &format!("{name}: {}", choice.ty.clone().nullable()));
            choices.insert(name, choice);
        }
        self.define(shape.notes.description(), &format!("input {} @oneOf", type_name.name), &body);
        self.mappings.insert(type_name.name.clone(), TypeMapping::OneOf(choices));
        non_null(&type_name.name)
    }

    /// A member cannot be null, so a variant with no data is `true`, and one whose data can be null
    /// keeps the object around it.
    fn choice(&mut self, catalog: &Catalog, variant: &Variant, type_name: &TypeName) -> OneOfField {
        let unit = |value| OneOfField {
            ty: non_null("Boolean"),
            encoding: VariantEncoding::Unit(value),
            shape: None,
        };
        let shape = &catalog[variant.shape];
        if let Some(value) = constant(catalog, variant.shape) {
            return unit(value);
        }
        let object = match &shape.kind {
            Kind::Object(object) if object.rest.is_none() && shape.name.is_none() => object,
            _ => {
                let ty = self.ty(catalog, variant.shape, type_name.clone());
                return OneOfField {
                    ty,
                    encoding: VariantEncoding::WithTags(Map::new()),
                    shape: Some(InputShape::new(catalog, variant.shape)),
                };
            }
        };
        let fixed = |field: &Field| constant(catalog, field.shape).filter(|_| field.required);
        let tags: Map<String, Value> = object
            .fields
            .iter()
            .filter_map(|field| Some((field.name.clone(), fixed(field)?)))
            .collect();
        let data: Vec<&Field> =
            object.fields.iter().filter(|field| fixed(field).is_none()).collect();
        match data[..] {
            [] => unit(tags.into()),
            [only]
                if tags.is_empty()
                    && only.name == variant.name
                    && !catalog.admits_null(only.shape) =>
            {
                OneOfField {
                    ty: self.ty(catalog, only.shape, type_name.clone()),
                    encoding: VariantEncoding::UnderKey(only.name.clone()),
                    shape: Some(InputShape::new(catalog, only.shape)),
                }
            }
            _ => {
                let ty = self.input_object(catalog, shape, data.into_iter(), type_name);
                OneOfField { ty, encoding: VariantEncoding::WithTags(tags), shape: None }
            }
        }
    }
}

/// The only value of a shape, if it has just one.
fn constant(catalog: &Catalog, id: ShapeId) -> Option<Value> {
    match &catalog[id].kind {
        Kind::Null => Some(Value::Null),
        Kind::Enum(choices) if choices.len() == 1 => Some(choices[0].value.clone().into()),
        _ => None,
    }
}
