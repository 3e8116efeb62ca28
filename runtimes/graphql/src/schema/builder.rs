//! The schema builder. It writes each shape as SDL, and records how each type maps back to its
//! shape.
//!
//! The other files of `schema` add its methods for inputs, outputs, retrieves, results and roots.

use std::collections::{HashMap, HashSet};

use apollo_compiler::ast::Type;
use rietveld::Mistakes;
use rietveld::runtime::entity::EntityInfo;
use rietveld::runtime::shape::{Catalog, Choice, Direction, Kind, Shape, ShapeId};

use super::global_ids::IdPlaces;
use super::names::{PLACEHOLDER, non_null, to_enum_value};
use super::scalars::{BIG_INT, JSON, named_scalar};
use super::{SchemaOptions, TypeMapping, sdl};

const STANDARD: [&str; 5] = ["Boolean", "Float", "ID", "Int", "String"];

#[derive(Default)]
pub(super) struct Builder {
    pub(super) options: SchemaOptions,
    pub(super) sdl: String,
    pub(super) mappings: HashMap<String, TypeMapping>,
    pub(super) mistakes: Mistakes,
    /// Set-up warnings, each with the index of its module's contract.
    pub(super) warnings: Vec<(usize, String)>,
    /// The index of the contract whose types are being defined.
    pub(super) module: usize,
    /// The object types that have global ids, each with its entity.
    pub(super) entities: HashMap<String, &'static EntityInfo>,
    /// The object types that implement `Node`.
    pub(super) node_types: HashSet<String>,
    pub(super) id_places: IdPlaces,
    /// What each type name stands for, in words.
    owners: HashMap<String, String>,
}

/// A GraphQL type's name, and a description of what it is for (`owner`) for the error when two
/// types get the same name. An anonymous type is named after the field that holds it.
#[derive(Clone)]
pub(super) struct TypeName {
    pub(super) name: String,
    pub(super) owner: String,
}

impl TypeName {
    pub(super) fn of(shape: &Shape, otherwise: TypeName) -> Self {
        Self::own(shape).unwrap_or(otherwise)
    }

    /// `None` for an anonymous shape.
    pub(super) fn own(shape: &Shape) -> Option<Self> {
        let named = shape.name.as_ref()?;
        Some(Self { name: named.published.clone(), owner: format!("`{}`", named.rust) })
    }

    pub(super) fn below(&self, part: &str, direction: Direction) -> Self {
        let owner = format!("`{part}` of {}", self.owner);
        let name = match direction {
            Direction::Output => super::names::below(&self.name, part),
            Direction::Input => {
                super::names::below(self.name.strip_suffix("Input").unwrap_or(&self.name), part)
                    + "Input"
            }
        };
        Self { name, owner }
    }
}

impl Builder {
    pub(super) fn new(options: SchemaOptions) -> Self {
        Self { options, ..Self::default() }
    }

    /// The type for a shape in its own direction.
    pub(super) fn ty(&mut self, catalog: &Catalog, outer: ShapeId, type_name: TypeName) -> Type {
        let id = catalog.non_null(outer);
        let shape = &catalog[id];
        let type_name = TypeName::of(shape, TypeName::of(&catalog[outer], type_name));
        let scalar = self.options.named_scalars.then(|| named_scalar(catalog, id)).flatten();
        let ty = match &shape.kind {
            _ if let Some(scalar) = scalar => self.scalar(scalar),
            Kind::Null | Kind::Boolean => non_null("Boolean"),
            Kind::Number => non_null("Float"),
            Kind::String => non_null("String"),
            wide if wide.is_wide_integer() => self.scalar(&BIG_INT),
            Kind::Integer(_) => non_null("Int"),
            // An unnamed enum of one value is usually a variant's tag, which is not worth a type.
            Kind::Enum(choices) if choices.len() == 1 && shape.name.is_none() => non_null("String"),
            Kind::Enum(choices) if !choices.is_empty() => {
                self.enumeration(shape, choices, &type_name)
            }
            Kind::List(list) if !is_endless_list(catalog, id) => {
                self.ty(catalog, list.item, type_name).list().non_null()
            }
            Kind::Object(object) if object.rest.is_none() => match shape.direction {
                Direction::Output => self.object(catalog, shape, object, &type_name),
                Direction::Input => {
                    self.input_object(catalog, shape, object.fields.iter(), &type_name)
                }
            },
            Kind::Union(union) if has_structure(catalog, id) => match shape.direction {
                Direction::Output => self.union(catalog, shape, union, &type_name),
                Direction::Input => self.one_of(catalog, shape, union, &type_name),
            },
            _ => self.scalar(&JSON),
        };
        if catalog.admits_null(outer) { ty.nullable() } else { ty }
    }

    /// Reserves a type's name. Returns whether the type is new, and so has yet to be defined.
    pub(super) fn claim(&mut self, TypeName { name, owner }: &TypeName) -> bool {
        let standard = STANDARD.contains(&name.as_str()).then(|| "a standard scalar".to_owned());
        let Some(other) = standard.or_else(|| self.owners.get(name).cloned()) else {
            self.owners.insert(name.clone(), owner.clone());
            return true;
        };
        if other != *owner {
            self.mistakes.push(format!(
                "GraphQL: {other} and {owner} would both be the type `{name}`; \
                 give one of them another name with `#[schemars(rename = \"…\")]`"
            ));
        }
        false
    }

    /// Writes `head { body }`, with the placeholder if the body is empty.
    pub(super) fn define(&mut self, description: Option<&str>, head: &str, body: &str) {
        let placeholder = format!("\"A placeholder, always null.\" {PLACEHOLDER}: Boolean\n");
        let body = if body.is_empty() { &placeholder } else { body };
        self.sdl += &format!("{}{head} {{\n{body}}}\n", sdl::description(description));
    }

    /// Reports wire names that have become one GraphQL name.
    pub(super) fn check_distinct<'a>(
        &mut self,
        type_name: &TypeName,
        names: impl Iterator<Item = (String, &'a str)>,
    ) {
        let mut wire_names = HashMap::new();
        for (name, wire_name) in names {
            if let Some(other) = wire_names.insert(name.clone(), wire_name) {
                self.mistakes.push(format!(
                    "GraphQL: in {}, {other:?} and {wire_name:?} would both be `{name}`; rename one of them",
                    type_name.owner
                ));
            }
        }
    }

    fn enumeration(&mut self, shape: &Shape, choices: &[Choice], type_name: &TypeName) -> Type {
        if self.claim(type_name) {
            let pairs = choices.iter().map(|choice| (to_enum_value(&choice.value), &*choice.value));
            self.check_distinct(type_name, pairs.clone());
            let values = choices.iter().map(|c| sdl::entry(&c.notes, &to_enum_value(&c.value)));
            self.define(
                shape.notes.description(),
                &format!("enum {}", type_name.name),
                &values.collect::<String>(),
            );
            let values = pairs.map(|(name, wire_name)| (name, wire_name.to_owned())).collect();
            self.mappings.insert(type_name.name.clone(), TypeMapping::Enum(values));
        }
        non_null(&type_name.name)
    }
}

/// A union of scalars alone is no GraphQL union, and reads better as a scalar than wrapped.
fn has_structure(catalog: &Catalog, id: ShapeId) -> bool {
    catalog.alternatives(id).into_iter().any(|id| matches!(catalog[id].kind, Kind::Object(_)))
}

/// `struct Tree(Vec<Tree>)` has no GraphQL type, since a list there has no name.
fn is_endless_list(catalog: &Catalog, mut id: ShapeId) -> bool {
    let mut seen = HashSet::new();
    while let Kind::List(list) = &catalog[id].kind {
        if !seen.insert(id) {
            return true;
        }
        id = catalog.non_null(list.item);
    }
    false
}
