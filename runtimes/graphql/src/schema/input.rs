//! Input object and `@oneOf` types.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::runtime::shape::{Catalog, Direction, Field, Kind, Shape, ShapeId, Union, Variant};
use serde_json::{Map, Value};

use super::builder::{Builder, Place};
use super::names::{legal, non_null};
use super::{Choice, Form, Meaning, sdl};

impl Builder {
    pub(super) fn input_object<'a>(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        fields: impl Iterator<Item = &'a Field> + Clone,
        place: &Place,
    ) -> Type {
        if self.claim(place) {
            let (members, body) = self.members(catalog, fields, place);
            self.define(shape.notes.description(), &format!("input {}", place.name), &body);
            let members = members.into_iter().map(|(name, (member, _))| (name, member)).collect();
            self.meanings.insert(place.name.clone(), Meaning::InputObject(members));
        }
        non_null(&place.name)
    }

    pub(super) fn one_of(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        union: &Union,
        place: &Place,
    ) -> Type {
        if !self.claim(place) {
            return non_null(&place.name);
        }
        // apollo-compiler 1 does not know this directive, so `operation::arguments` enforces it.
        if self.claim(&Place { name: "@oneOf".to_owned(), owner: String::new() }) {
            self.sdl += "\"Exactly one field must be given, and it must not be null.\"\n";
            self.sdl += "directive @oneOf on INPUT_OBJECT\n";
        }
        self.check_distinct(place, union.variants.iter().map(|v| (legal(&v.name), &*v.name)));
        let mut body = String::new();
        let mut choices = IndexMap::new();
        for variant in &union.variants {
            let choice =
                self.choice(catalog, variant, &place.below(&variant.name, Direction::Input));
            let name = legal(&variant.name);
            body +=
                &sdl::entry(&variant.notes, &format!("{name}: {}", choice.ty.clone().nullable()));
            choices.insert(name, choice);
        }
        self.define(shape.notes.description(), &format!("input {} @oneOf", place.name), &body);
        self.meanings.insert(place.name.clone(), Meaning::OneOf(choices));
        non_null(&place.name)
    }

    /// A member cannot be null, so a variant with no data is `true`, and one whose data can be null
    /// keeps the object around it.
    fn choice(&mut self, catalog: &Catalog, variant: &Variant, place: &Place) -> Choice {
        let unit = |value| Choice { ty: non_null("Boolean"), form: Form::Unit(value) };
        let shape = &catalog[variant.shape];
        if let Some(value) = constant(catalog, variant.shape) {
            return unit(value);
        }
        let object = match &shape.kind {
            Kind::Object(object) if object.rest.is_none() && shape.name.is_none() => object,
            _ => {
                let ty = self.ty(catalog, variant.shape, place.clone());
                return Choice { ty, form: Form::Beside(Map::new()) };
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
                Choice {
                    ty: self.ty(catalog, only.shape, place.clone()),
                    form: Form::Under(only.name.clone()),
                }
            }
            _ => {
                let ty = self.input_object(catalog, shape, data.into_iter(), place);
                Choice { ty, form: Form::Beside(tags) }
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
