//! Turns Rust types into shapes: generate their schemas, name them, lower them, compile checks.

mod audit;
mod checks;
mod costs;
mod decimal;
mod email;
mod entities;
mod expand;
mod field_constraints;
mod generate;
mod keywords;
mod lower;
mod mask;
mod members;
mod names;
mod patterns;
mod portable;
mod publish;
mod round_trip;
mod secrets;
mod shadows;
mod shortcut;
mod source;
mod unenforced;
mod unique;

use std::any::TypeId;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Index;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};

pub(crate) use self::checks::Checks;
pub(crate) use self::keywords::PARSED_FORMATS;
pub use self::mask::Mask;
pub use self::members::ReachableMembers;
pub use self::publish::{Publisher, UnknownFields};
pub use self::round_trip::{MaybeRoundTrip, NoRoundTrip, RoundTrip, input_type, with_round_trip};
pub(crate) use self::round_trip::{Reading, cause};
pub(crate) use self::shortcut::Shortcut;
pub(crate) use self::source::{Source, is_marked};
use crate::Mistakes;
use crate::schema::custom::{Custom, FormatCheck};
use crate::schema::entity::EntityInfo;
use crate::schema::shape::{Direction, Kind, Object, Shape, ShapeId};

/// A Rust type in one direction, with the type parameter erased.
#[derive(Clone, Copy, Debug)]
pub struct TypeRef {
    id: TypeId,
    name: &'static str,
    direction: Direction,
    schema: fn(&mut SchemaGenerator) -> Schema,
    pub(crate) round_trip: Option<RoundTrip>,
}

impl TypeRef {
    /// `T` as callers send it.
    pub fn input<T: JsonSchema + 'static>() -> Self {
        Self::new::<T>(Direction::Input)
    }

    /// `T` as callers receive it.
    pub fn output<T: JsonSchema + 'static>() -> Self {
        Self::new::<T>(Direction::Output)
    }

    fn new<T: JsonSchema + 'static>(direction: Direction) -> Self {
        let schema = SchemaGenerator::subschema_for::<T>;
        Self {
            id: TypeId::of::<T>(),
            name: std::any::type_name::<T>(),
            direction,
            schema,
            round_trip: None,
        }
    }

    /// Whether this is the Rust type `T`.
    pub fn is<T: 'static>(&self) -> bool {
        self.id == TypeId::of::<T>()
    }
}

impl PartialEq for TypeRef {
    fn eq(&self, other: &Self) -> bool {
        (self.id, self.direction) == (other.id, other.direction)
    }
}

/// The shapes of some types and of everything they contain. Cloning it is cheap.
#[derive(Clone)]
pub struct Catalog(Arc<Contents>);

opaque_debug::implement!(Catalog);

#[derive(Default)]
struct Contents {
    shapes: Vec<Shape>,
    roots: HashMap<(TypeId, Direction), ShapeId>,
    named: HashMap<(String, Direction), ShapeId>,
    formats: BTreeMap<&'static str, FormatCheck>,
    /// Whether any shape has a pattern that needs backtracking.
    backtracks: bool,
    /// Whether any shape has a pattern that ECMAScript cannot compile.
    has_foreign_patterns: bool,
    masks: HashMap<(TypeId, Direction), Mask>,
    /// What is probably a mistake, but was accepted by an earlier release.
    warnings: Mistakes,
}

impl Catalog {
    /// Lowers these types, or says why some of them cannot be served.
    pub fn new(types: impl IntoIterator<Item = TypeRef>) -> Result<Self, Mistakes> {
        let mut types: Vec<TypeRef> = types.into_iter().collect();
        let written = types.len();
        let (mut sides, custom) = Custom::gather(|| {
            let output = generate::schemas(&types, Direction::Output);
            types.extend(Custom::entities().into_iter().map(|entity| entity.arguments));
            [generate::schemas(&types, Direction::Input), output]
        });
        generate::drop_changing_defaults(&types, &mut sides[0]);
        field_constraints::recover(&types[..written], &mut sides[0]);
        names::assign(&mut sides)?;

        let mut mistakes = Mistakes::new();
        let mut contents = Contents { formats: custom.formats.clone(), ..Contents::default() };
        for side in &sides {
            lower::lower(side, &custom, &mut contents, &mut mistakes);
            contents.find_sensitive(side);
        }
        mistakes.gather(audit::audit(&mut contents.shapes));
        mistakes.gather(entities::audit(&contents));
        mistakes.gather(entities::audit_filters(&custom.entities));
        mistakes.or(())?;
        checks::compile(&mut contents)?;
        unenforced::audit(&sides[0], &mut contents.warnings);
        entities::audit_inputs(&custom.input_entities, &mut contents.warnings);
        costs::audit(&mut contents);
        portable::audit(&mut contents);
        shadows::audit(&mut contents);
        Ok(Self(Arc::new(contents)))
    }

    /// The shape of one of the types that the catalog was made from.
    pub fn shape_of(&self, ty: TypeRef) -> Result<ShapeId, Mistakes> {
        let found = self.0.roots.get(&(ty.id, ty.direction)).copied();
        found
            .ok_or_else(|| format!("`{}` is not in this catalog; pass it to `new`", ty.name).into())
    }

    /// Checks that no two Rust types in these catalogs would be published under one name.
    pub fn check_together<'a>(
        catalogs: impl IntoIterator<Item = &'a Catalog>,
    ) -> Result<(), Mistakes> {
        names::check_distinct(
            catalogs.into_iter().flat_map(Self::shapes).filter_map(|shape| shape.name.as_ref()),
        )
    }

    /// Whether a value of this shape can be [sensitive](crate::sensitive), in whole or in part.
    pub fn is_sensitive(&self, id: ShapeId) -> bool {
        self[id].checks.is_sensitive
    }

    /// Every shape.
    pub fn shapes(&self) -> impl Iterator<Item = &Shape> {
        self.0.shapes.iter()
    }

    /// The shape without its `null`.
    pub fn non_null(&self, mut id: ShapeId) -> ShapeId {
        while let Kind::Nullable(inner) = self[id].kind {
            id = inner;
        }
        id
    }

    /// Whether `null` is one value of this shape among others.
    pub fn admits_null(&self, id: ShapeId) -> bool {
        match &self[id].kind {
            Kind::Any | Kind::Nullable(_) => true,
            Kind::Union(union) => union.variants.iter().any(|variant| {
                matches!(self[variant.shape].kind, Kind::Null) || self.admits_null(variant.shape)
            }),
            _ => false,
        }
    }

    /// The shapes that a value of this one can take, with nullables and unions opened up.
    pub fn alternatives(&self, id: ShapeId) -> Vec<ShapeId> {
        let id = self.non_null(id);
        match &self[id].kind {
            Kind::Union(union) => {
                union.variants.iter().flat_map(|variant| self.alternatives(variant.shape)).collect()
            }
            _ => vec![id],
        }
    }

    /// Whether every value of this shape is a single boolean, number, string or null.
    pub fn is_scalar(&self, id: ShapeId) -> bool {
        self.alternatives(id).into_iter().all(|id| self[id].kind.is_leaf())
    }

    /// The object with the arguments that a list of this entity can take: `where`, `take` and so on.
    pub fn arguments(&self, entity: &EntityInfo) -> Option<&Object> {
        match &self[self.shape_of(entity.arguments).ok()?].kind {
            Kind::Object(object) => Some(object),
            _ => None,
        }
    }

    /// The entity that the shape is, or is an option or a list of.
    pub(crate) fn root_entity(&self, id: ShapeId) -> Option<&'static EntityInfo> {
        let mut id = self.non_null(id);
        if let Kind::List(list) = &self[id].kind {
            id = self.non_null(list.item);
        }
        let Kind::Object(object) = &self[id].kind else { return None };
        object.entity.filter(|_| object.fields.iter().all(|field| field.part.is_some()))
    }

    /// Whether an entity can appear anywhere in a value of this shape.
    pub fn holds_entity(&self, id: ShapeId) -> bool {
        self.reaches(id, Shape::is_entity)
    }

    /// Whether checking a value of one of its types can spend a [budget](crate::schema::pattern::budget).
    pub(crate) fn backtracks(&self) -> bool {
        self.0.backtracks
    }

    /// Whether `test` holds for this shape or for any shape inside it.
    pub(crate) fn reaches(&self, id: ShapeId, test: impl Fn(&Shape) -> bool) -> bool {
        self.0.reaches(id, test)
    }

    /// Checks a value, such as an example for a document, against a shape's schema.
    pub fn check(&self, id: ShapeId, value: &serde_json::Value) -> Result<(), Mistakes> {
        let validator = self.validator(id)?;
        let text = value.to_string();
        let document = jsonschema::json::JsonText::parse(text.as_bytes())
            .map_err(|error| error.to_string())?;
        validator.validate(document.root()).map_err(|error| {
            crate::Problem::new(error.instance_path().to_string(), error.to_string())
                .to_string()
                .into()
        })
    }

    /// A validator of the whole shape that refuses unknown fields in input.
    pub(crate) fn validator(&self, id: ShapeId) -> Result<checks::TextValidator, Mistakes> {
        checks::whole(&self.0, id)
    }
}

impl Contents {
    fn find_sensitive(&mut self, side: &generate::Side) {
        let named = side.definitions.iter().map(|d| (d.name.published.clone(), d.schema.clone()));
        let source = Arc::new(Source(named.collect()));
        for (ty, schema) in &side.roots {
            let key = (ty.id, side.direction);
            let mask = Mask { source: source.clone(), root: schema.clone() };
            mask.flag_shapes(self.roots[&key], self);
            self.masks.insert(key, mask);
        }
        if side.direction == Direction::Output {
            secrets::check_outputs(side, &mut self.warnings);
        }
    }

    fn reaches(&self, id: ShapeId, test: impl Fn(&Shape) -> bool) -> bool {
        let mut seen = HashSet::from([id]);
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let shape = &self.shapes[id.0];
            if test(shape) {
                return true;
            }
            pending.extend(shape.kind.children().into_iter().filter(|id| seen.insert(*id)));
        }
        false
    }
}

impl Index<ShapeId> for Catalog {
    type Output = Shape;

    fn index(&self, id: ShapeId) -> &Shape {
        &self.0.shapes[id.0]
    }
}

/// What is probably a mistake in the catalog's types, but does not keep them from being served.
pub fn warnings(catalog: &Catalog) -> &Mistakes {
    &catalog.0.warnings
}

/// What masks the values of one of the catalog's types, unless they have nothing sensitive.
pub fn mask(catalog: &Catalog, ty: TypeRef) -> Option<Mask> {
    let mask = catalog.0.masks.get(&(ty.id, ty.direction))?;
    mask.source.holds_sensitive(&mask.root).then(|| mask.clone())
}

/// The fields in one of the catalog's types that are named like a secret, and not marked.
/// The whole value counts as a field named `parameter`.
pub fn unmarked_secrets<'a>(catalog: &'a Catalog, ty: TypeRef, parameter: &'a str) -> Vec<&'a str> {
    let mask = catalog.0.masks.get(&(ty.id, ty.direction));
    mask.map(|mask| secrets::unmarked(&mask.source, &mask.root, parameter)).unwrap_or_default()
}
