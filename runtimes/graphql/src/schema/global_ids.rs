//! Global ids in the schema: the `id` of each entity's type, the `id` of its filters, and the
//! inputs that take one.

use std::collections::HashMap;

use indexmap::IndexMap;
use rietveld::Capabilities;
use rietveld::runtime::entity::{EntityInfo, Role};
use rietveld::runtime::shape::{Catalog, Field, Kind, Object, Shape, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};

use super::builder::{Builder, TypeName};
use super::members::Members;
use super::names::non_null;
use super::options::IdInput;
use super::wrapping::innermost;
use super::{Member, MemberRole, TypeMapping};

pub(crate) const ID: &str = "id";

/// The name of an entity's own `id` field, once the global id has taken that name.
pub(super) const DATABASE_ID: &str = "databaseId";

const FILTER: &str = "IDFilterInput";

/// The places in input that take global ids. An input object is known by its Rust type, as its
/// [`TypeName::owner`] words that.
#[derive(Default)]
pub(super) struct IdPlaces {
    /// The `where` objects, each with its entity.
    filters: HashMap<String, &'static EntityInfo>,
    /// By their objects and wire names.
    fields: HashMap<(String, String), &'static EntityInfo>,
}

impl IdPlaces {
    /// The entity whose key can be tested through this input object.
    pub(super) fn filtered_by(&self, object: &TypeName) -> Option<&'static EntityInfo> {
        self.filters.get(&object.owner).copied()
    }

    /// The entity whose global id this field takes.
    pub(super) fn of_field(&self, object: &TypeName, field: &Field) -> Option<&'static EntityInfo> {
        self.fields.get(&(object.owner.clone(), field.name.clone())).copied()
    }

    /// Notes a `where` of `entity`, and each one that it leads to.
    pub(super) fn add_filter(
        &mut self,
        catalog: &Catalog,
        id: ShapeId,
        entity: &'static EntityInfo,
    ) {
        let shape = &catalog[innermost(catalog, id)];
        let (Kind::Object(object), Some(owner)) = (&shape.kind, owner_of(shape)) else { return };
        if self.filters.insert(owner, entity).is_some() {
            return;
        }
        for field in &object.fields {
            match entity.attribute(&field.name).map(|attribute| attribute.role) {
                // `AND`, `NOT`, `is` and the like.
                None => self.add_filter(catalog, field.shape, entity),
                Some(Role::One(target)) => self.add_filter(catalog, field.shape, target()),
                Some(Role::Many(target)) => {
                    for quantifier in catalog[catalog.non_null(field.shape)].kind.children() {
                        self.add_filter(catalog, quantifier, target());
                    }
                }
                Some(_) => {}
            }
        }
    }
}

impl Builder {
    /// Checks and notes each input that is to take a global id. It comes before any type is defined.
    pub(super) fn note_id_inputs(&mut self, contracts: &[Contract]) {
        for input in self.options.id_inputs.clone() {
            let Some((module, function)) = super::find_function(contracts, &input.function) else {
                continue;
            };
            if let Err(cause) = self.note_id_input(contracts[module].catalog(), function, &input) {
                self.mistakes.push(format!(
                    "GraphQL: the input of `{}` cannot take a global id of type `{}` at {:?}: {cause}",
                    input.function, input.entity.name, input.path
                ));
            }
        }
    }

    fn note_id_input(
        &mut self,
        catalog: &Catalog,
        function: &FunctionContract,
        input: &IdInput,
    ) -> Result<(), String> {
        let mut id = function.input.ok_or("the function takes no input")?;
        let mut place = None;
        for name in input.path.split('.').filter(|_| !input.path.is_empty()) {
            let shape = &catalog[innermost(catalog, id)];
            let (Kind::Object(object @ Object { rest: None, .. }), Some(owner)) =
                (&shape.kind, owner_of(shape))
            else {
                return Err(format!(
                    "`{name}` is not in a plain struct, and a path cannot lead into an enum, a map \
                     or a struct that flattens one; give the enum or map a field of its own in \
                     place of `flatten`, or take the key as `databaseId` gives it"
                ));
            };
            let names: Vec<&str> = object.fields.iter().map(|field| &*field.name).collect();
            let unknown = || format!("there is no `{name}` among `{}`", names.join("`, `"));
            id = object.field(name).ok_or_else(unknown)?.shape;
            place = Some((owner, name.to_owned()));
        }
        check_is_key(catalog, innermost(catalog, id), input.entity)?;
        let other = place.and_then(|place| self.id_places.fields.insert(place, input.entity));
        match other.filter(|other| *other != input.entity) {
            Some(other) => Err(format!("that field already takes an id of type `{}`", other.name)),
            None => Ok(()),
        }
    }

    /// The entity whose global id is the function's whole input.
    pub(super) fn whole_id_input(
        &self,
        function: &FunctionContract,
    ) -> Option<&'static EntityInfo> {
        let mut inputs = self.options.id_inputs.iter();
        let whole = inputs.rfind(|i| i.function == function.signature && i.path.is_empty());
        whole.map(|input| input.entity)
    }

    /// Gives an entity's object type its global id.
    pub(super) fn add_id_field(
        &mut self,
        entity: &'static EntityInfo,
        type_name: &TypeName,
        members: &mut Members,
    ) {
        let mut keys = entity.key();
        if let Some(key) =
            keys.find(|key| key.settings.maskable || !key.allows(Capabilities::SELECT))
        {
            self.mistakes.push(format!(
                "GraphQL: a global id shows its entity's key, so `{}.{}` can be neither `maskable` \
                 nor `without(select)`",
                entity.name, key.name
            ));
        }
        self.entities.insert(type_name.name.clone(), entity);
        let id = Member { role: MemberRole::GlobalId(entity), ..Member::new(ID, non_null("ID")) };
        members.prepend(id, "Identifies it among all objects of this schema.");
    }

    /// Warns of an object that is no entity, and whose `id` is not a string.
    pub(super) fn check_plain_id(&mut self, type_name: &TypeName, members: &Members) {
        let Some((id, _)) = members.by_name.get(ID) else { return };
        let ty = id.ty.inner_named_type().as_str();
        if ty != "String" && !matches!(self.mappings.get(ty), Some(TypeMapping::Text)) {
            let warning = format!(
                "GraphQL: `{}` is no entity, so its `id` is no global id, and Relay refuses one \
                 that is not a string; derive `Entity` for it, or rename the field",
                type_name.name
            );
            self.warnings.push((self.module, warning));
        }
    }

    /// Lets an entity's `where` test its global id, if callers may filter on all of its key.
    pub(super) fn add_id_filter(&mut self, entity: &'static EntityInfo, members: &mut Members) {
        if !entity.key().all(|key| key.allows(Capabilities::WHERE)) {
            return;
        }
        let owner = "the filter of global ids".to_owned();
        if self.claim(&TypeName { name: FILTER.to_owned(), owner }) {
            self.define(
                None,
                &format!("input {FILTER}"),
                "equals: ID not: ID in: [ID!] notIn: [ID!]",
            );
            // The member's role translates it, since that depends on the entity.
            self.mappings.insert(FILTER.to_owned(), TypeMapping::IdFilter);
        }
        let filter = Member {
            role: MemberRole::IdFilter(entity),
            takes_null: true,
            ..Member::new(ID, non_null(FILTER).nullable())
        };
        members.prepend(filter, "Tests the global id.");
    }
}

/// Fails unless values of the shape can hold the entity's key: a plain value for a key of one
/// field, or else a struct of the key's fields.
pub(super) fn check_is_key(
    catalog: &Catalog,
    id: ShapeId,
    entity: &EntityInfo,
) -> Result<(), String> {
    let keys: IndexMap<&str, _> = entity.key().map(|key| (key.name, key)).collect();
    let holds = |id, key| crate::global_id::holds_key(&catalog[catalog.non_null(id)].kind, key);
    let fits = match (&catalog[id].kind, keys.first()) {
        (Kind::Object(object), _) if keys.len() > 1 => {
            let holds_its_key =
                |field: &Field| keys.get(&*field.name).is_some_and(|key| holds(field.shape, key));
            object.fields.len() == keys.len() && object.fields.iter().all(holds_its_key)
        }
        (_, Some((_, key))) => keys.len() == 1 && holds(id, key),
        (_, None) => false,
    };
    let names = keys.keys().copied().collect::<Vec<_>>().join("`, `");
    match (fits, keys.len()) {
        (true, _) => Ok(()),
        (false, 1) => Err(format!("it needs the type of the key, `{names}`")),
        (false, _) => Err(format!("it needs a struct of just the key's fields, `{names}`")),
    }
}

fn owner_of(shape: &Shape) -> Option<String> {
    TypeName::own(shape).map(|type_name| type_name.owner)
}
