//! The fields of objects and input objects, and the arguments that stand for an input's fields.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::runtime::shape::{Catalog, Direction, Field, Part};

use super::builder::{Builder, TypeName};
use super::global_ids::{DATABASE_ID, ID};
use super::names::{non_null, to_graphql_name};
use super::scalars::{DECIMAL, is_string_or_number};
use super::wrapping::{around, innermost, is_unit};
use super::{Arguments, InputShape, Member, MemberRole, sdl};

/// The fields of an object in either direction.
#[derive(Default)]
pub(super) struct Members {
    /// By their GraphQL names.
    pub(super) by_name: IndexMap<String, (Member, Arguments)>,
    /// Their definitions.
    pub(super) body: String,
}

impl Members {
    /// Adds a field that the Rust type does not have.
    pub(super) fn prepend(&mut self, member: Member, description: &str) {
        let name = member.wire_name.clone();
        let definition = format!("{}{name}: {}\n", sdl::description(Some(description)), member.ty);
        self.body.insert_str(0, &definition);
        self.by_name.shift_insert(0, name, (member, Arguments::new()));
    }

    pub(super) fn into_inputs(self) -> Arguments {
        self.by_name.into_iter().map(|(name, (member, _))| (name, member)).collect()
    }
}

impl Builder {
    /// With `has_global_id`, the name `id` is kept free.
    pub(super) fn members<'a>(
        &mut self,
        catalog: &Catalog,
        fields: impl Iterator<Item = &'a Field> + Clone,
        type_name: &TypeName,
        has_global_id: bool,
    ) -> Members {
        let name_of = |field: &Field| match &*field.name {
            ID if has_global_id => DATABASE_ID.to_owned(),
            name => to_graphql_name(name),
        };
        self.check_distinct(type_name, fields.clone().map(|field| (name_of(field), &*field.name)));
        let mut members = Members::default();
        for field in fields {
            let direction = catalog[field.shape].direction;
            let member = self.member(catalog, field, type_name);
            let name = name_of(field);
            let (arguments, definitions) = self.arguments_of(catalog, field.part);
            let text = format!("{name}{}: {}", sdl::arguments(&definitions), member.ty);
            members.body += &match direction {
                // GraphQL forbids deprecating what a caller cannot leave out.
                Direction::Input if member.ty.is_non_null() => {
                    format!("{}{text}\n", sdl::description(field.notes.description()))
                }
                _ => sdl::entry(&field.notes, &text),
            };
            members.by_name.insert(name, (member, arguments));
        }
        members
    }

    fn member(&mut self, catalog: &Catalog, field: &Field, parent: &TypeName) -> Member {
        let is_input = catalog[field.shape].direction == Direction::Input;
        let role = match field.part {
            Some(Part::Cursor) => MemberRole::Cursor,
            Some(Part::HasNext) => MemberRole::HasNext,
            _ if is_input && let Some(entity) = self.id_places.of_field(parent, field) => {
                MemberRole::GlobalId(entity)
            }
            _ => MemberRole::Plain,
        };
        let ty = match role {
            MemberRole::GlobalId(_) => around(catalog, field.shape, non_null("ID")),
            _ => self.field_type(catalog, field, parent),
        };
        Member {
            wire_name: field.name.clone(),
            takes_null: field.strict || !ty.is_non_null(),
            ty: if field.is_sent_when_selected() { ty } else { ty.nullable() },
            is_unit: is_unit(catalog, field.shape),
            is_required: field.required,
            role,
            shape: is_input.then(|| InputShape::new(catalog, field.shape)),
        }
    }

    fn field_type(&mut self, catalog: &Catalog, field: &Field, parent: &TypeName) -> Type {
        // Only a filter has strict fields, and its decimal operands have no pattern to know them by.
        if self.options.named_scalars
            && field.strict
            && is_string_or_number(catalog, innermost(catalog, field.shape))
        {
            return around(catalog, field.shape, self.scalar(&DECIMAL));
        }
        let direction = catalog[field.shape].direction;
        self.ty(catalog, field.shape, parent.below(&field.name, direction))
    }
}
