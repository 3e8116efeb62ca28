//! Object and union types.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::runtime::shape::{
    Catalog, Direction, Field, Kind, Object, Shape, ShapeId, Union, Variant,
};

use super::builder::{Builder, Place};
use super::names::{legal, non_null};
use super::{Arguments, Meaning, Member, sdl};

impl Builder {
    pub(super) fn object(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        object: &Object,
        place: &Place,
    ) -> Type {
        if self.claim(place) {
            let (members, body) = self.members(catalog, object.fields.iter(), place);
            self.define(shape.notes.description(), &format!("type {}", place.name), &body);
            self.meanings.insert(place.name.clone(), Meaning::Object(members));
        }
        non_null(&place.name)
    }

    /// The fields of an object in either direction, by their GraphQL names, and their definitions.
    pub(super) fn members<'a>(
        &mut self,
        catalog: &Catalog,
        fields: impl Iterator<Item = &'a Field> + Clone,
        place: &Place,
    ) -> (IndexMap<String, (Member, Arguments)>, String) {
        self.check_distinct(place, fields.clone().map(|field| (legal(&field.name), &*field.name)));
        let mut body = String::new();
        let mut members = IndexMap::new();
        for field in fields {
            let direction = catalog[field.shape].direction;
            let ty = self.ty(catalog, field.shape, place.below(&field.name, direction));
            let takes_null = field.strict || !ty.is_non_null();
            let ty = if field.is_sent_when_selected() { ty } else { ty.nullable() };
            let name = legal(&field.name);
            let (arguments, definitions) = self.arguments_of(catalog, field.part);
            let text = format!("{name}{}: {ty}", sdl::arguments(&definitions));
            body += &match direction {
                // GraphQL forbids deprecating what a caller cannot leave out.
                Direction::Input if ty.is_non_null() => {
                    format!("{}{text}\n", sdl::description(field.notes.description()))
                }
                _ => sdl::entry(&field.notes, &text),
            };
            let is_unit = is_unit(catalog, field.shape);
            members.insert(
                name,
                (Member { wire: field.name.clone(), ty, takes_null, is_unit }, arguments),
            );
        }
        (members, body)
    }

    pub(super) fn union(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        union: &Union,
        place: &Place,
    ) -> Type {
        if self.claim(place) {
            let mut members: Vec<String> = Vec::new();
            for variant in &union.variants {
                let place = place.below(&variant.name, Direction::Output);
                members.push(self.variant(catalog, variant, &place, &members));
            }
            let description = sdl::description(shape.notes.description());
            self.sdl += &format!("{description}union {} = {}\n", place.name, members.join(" | "));
            self.meanings.insert(place.name.clone(), Meaning::Union(members));
        }
        non_null(&place.name)
    }

    /// The object type of a variant. Only objects can be in a union, and each only once.
    fn variant(
        &mut self,
        catalog: &Catalog,
        variant: &Variant,
        place: &Place,
        taken: &[String],
    ) -> String {
        let shape = &catalog[variant.shape];
        let own = Place::of(shape, place.clone());
        if let Kind::Object(object) = &shape.kind
            && object.rest.is_none()
            && !taken.contains(&own.name)
        {
            let mut described = shape.clone();
            if shape.name.is_none() {
                described.notes = variant.notes.clone();
            }
            self.object(catalog, &described, object, &own);
            return own.name;
        }
        if self.claim(place) {
            let ty = self.ty(catalog, variant.shape, place.below("value", Direction::Output));
            self.define(
                variant.notes.description(),
                &format!("type {}", place.name),
                &format!("value: {ty}\n"),
            );
            self.meanings
                .insert(place.name.clone(), Meaning::Wrapper(is_unit(catalog, variant.shape)));
        }
        place.name.clone()
    }
}

/// Whether the shape is `()`, or a list of it.
pub(super) fn is_unit(catalog: &Catalog, id: ShapeId) -> bool {
    let mut id = catalog.non_null(id);
    // A list that contains itself never ends, and is JSON anyway.
    for _ in 0..8 {
        match &catalog[id].kind {
            Kind::List(list) => id = catalog.non_null(list.item),
            kind => return matches!(kind, Kind::Null),
        }
    }
    false
}
