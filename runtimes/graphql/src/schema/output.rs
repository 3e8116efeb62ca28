//! Object and union types.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::runtime::shape::{
    Catalog, Direction, Field, Kind, Object, Shape, ShapeId, Union, Variant,
};

use super::builder::{Builder, TypeName};
use super::names::{non_null, to_graphql_name};
use super::{Arguments, Member, TypeMapping, sdl};

impl Builder {
    pub(super) fn object(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        object: &Object,
        type_name: &TypeName,
    ) -> Type {
        if self.claim(type_name) {
            let (members, body) = self.members(catalog, object.fields.iter(), type_name);
            self.define(shape.notes.description(), &format!("type {}", type_name.name), &body);
            self.mappings.insert(type_name.name.clone(), TypeMapping::Object(members));
        }
        non_null(&type_name.name)
    }

    /// The fields of an object in either direction, by their GraphQL names, and their definitions.
    pub(super) fn members<'a>(
        &mut self,
        catalog: &Catalog,
        fields: impl Iterator<Item = &'a Field> + Clone,
        type_name: &TypeName,
    ) -> (IndexMap<String, (Member, Arguments)>, String) {
        self.check_distinct(
            type_name,
            fields.clone().map(|field| (to_graphql_name(&field.name), &*field.name)),
        );
        let mut body = String::new();
        let mut members = IndexMap::new();
        for field in fields {
            let direction = catalog[field.shape].direction;
            let ty = self.ty(catalog, field.shape, type_name.below(&field.name, direction));
            let takes_null = field.strict || !ty.is_non_null();
            let ty = if field.is_sent_when_selected() { ty } else { ty.nullable() };
            let name = to_graphql_name(&field.name);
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
                (Member { wire_name: field.name.clone(), ty, takes_null, is_unit }, arguments),
            );
        }
        (members, body)
    }

    pub(super) fn union(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        union: &Union,
        type_name: &TypeName,
    ) -> Type {
        if self.claim(type_name) {
            let mut members: Vec<String> = Vec::new();
            for variant in &union.variants {
                let type_name = type_name.below(&variant.name, Direction::Output);
                members.push(self.variant(catalog, variant, &type_name, &members));
            }
            let description = sdl::description(shape.notes.description());
            self.sdl +=
                &format!("{description}union {} = {}\n", type_name.name, members.join(" | "));
            self.mappings.insert(type_name.name.clone(), TypeMapping::Union(members));
        }
        non_null(&type_name.name)
    }

    /// The object type of a variant. Only objects can be in a union, and each only once.
    fn variant(
        &mut self,
        catalog: &Catalog,
        variant: &Variant,
        type_name: &TypeName,
        taken: &[String],
    ) -> String {
        let shape = &catalog[variant.shape];
        let object_name = TypeName::of(shape, type_name.clone());
        if let Kind::Object(object) = &shape.kind
            && object.rest.is_none()
            && !taken.contains(&object_name.name)
        {
            let mut described = shape.clone();
            if shape.name.is_none() {
                described.notes = variant.notes.clone();
            }
            self.object(catalog, &described, object, &object_name);
            return object_name.name;
        }
        if self.claim(type_name) {
            let ty = self.ty(catalog, variant.shape, type_name.below("value", Direction::Output));
            self.define(
                variant.notes.description(),
                &format!("type {}", type_name.name),
                &format!("value: {ty}\n"),
            );
            self.mappings.insert(
                type_name.name.clone(),
                TypeMapping::Wrapper(is_unit(catalog, variant.shape)),
            );
        }
        type_name.name.clone()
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
