//! Object and union types.

use apollo_compiler::ast::Type;
use rietveld::runtime::shape::{Catalog, Direction, Kind, Object, Shape, Union, Variant};

use super::builder::{Builder, TypeName};
use super::names::non_null;
use super::wrapping::is_unit;
use super::{TypeMapping, sdl};

impl Builder {
    pub(super) fn object(
        &mut self,
        catalog: &Catalog,
        shape: &Shape,
        object: &Object,
        type_name: &TypeName,
    ) -> Type {
        if self.claim(type_name) {
            let identified = object.entity.filter(|_| self.options.global_ids);
            let fields = object.fields.iter();
            let mut members = self.members(catalog, fields, type_name, identified.is_some());
            if let Some(entity) = identified {
                self.add_id_field(entity, type_name, &mut members);
            } else if self.options.global_ids {
                self.check_plain_id(type_name, &members);
            }
            let is_node = self.node_types.contains(&type_name.name);
            let interfaces = if is_node { " implements Node" } else { "" };
            let head = format!("type {}{interfaces}", type_name.name);
            self.define(shape.notes.description(), &head, &members.body);
            self.mappings.insert(type_name.name.clone(), TypeMapping::Object(members.by_name));
        }
        non_null(&type_name.name)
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

/// Whether the object is an entity with no other fields flattened in beside it.
pub(super) fn is_only_entity(object: &Object) -> bool {
    object.entity.is_some() && object.fields.iter().all(|field| field.part.is_some())
}
