//! The arguments of lists of entities, and Relay connections.

use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use rietveld::Capabilities;
use rietveld::runtime::entity::{EntityInfo, Role};
use rietveld::runtime::shape::{Catalog, Part};

use super::builder::{Builder, TypeName};
use super::names::non_null;
use super::{Arguments, Member, sdl};

impl Builder {
    /// The arguments of a relation or a count, and their definitions.
    pub(super) fn arguments_of(
        &mut self,
        catalog: &Catalog,
        part: Option<Part>,
    ) -> (Arguments, String) {
        let (relation, wanted) = match part {
            Some(Part::Attribute(relation)) if matches!(relation.role, Role::Many(_)) => {
                (relation, Capabilities::ALL)
            }
            Some(Part::Count(relation)) => (relation, Capabilities::WHERE),
            _ => return Default::default(),
        };
        let arguments =
            |target| self.arguments(catalog, target, wanted.for_relation(relation), "take");
        relation.target().map(arguments).unwrap_or_default()
    }

    /// The arguments of a list of entities, and their SDL. `take` is what to call the page size:
    /// `first` on a connection, and `take` elsewhere.
    pub(super) fn arguments(
        &mut self,
        catalog: &Catalog,
        entity: &'static EntityInfo,
        allowed: Capabilities,
        take: &str,
    ) -> (Arguments, String) {
        // GraphQL expresses these two in the selection set, and not as arguments.
        let allowed = allowed.without(Capabilities::SELECT | Capabilities::TOTAL);
        let mut arguments = IndexMap::new();
        let mut definitions = String::new();
        let fields = catalog.arguments(entity).into_iter().flat_map(|object| &object.fields);
        for field in fields.filter(|field| allowed.accepts(&field.name)) {
            let type_name = TypeName {
                name: format!("{}Argument", entity.name),
                owner: format!("`{}`", entity.name),
            };
            if field.name == "where" && self.options.global_ids {
                self.id_places.add_filter(catalog, field.shape, entity);
            }
            let ty = self.ty(catalog, field.shape, type_name).nullable();
            let name = if field.name == "take" { take } else { &field.name };
            definitions += &sdl::entry(&field.notes, &format!("{name}: {ty}"));
            arguments.insert(name.to_owned(), Member::new(&field.name, ty));
        }
        (arguments, definitions)
    }

    /// Adds `last` and `before` to a connection's arguments, and returns their SDL.
    ///
    /// A store answers them as a query in the reverse order, so the function has to allow `orderBy`.
    pub(super) fn backward_arguments(&self, allowed: Capabilities, to: &mut Arguments) -> String {
        let mut definitions = String::new();
        if !self.options.backward_paging || !allowed.contains(Capabilities::ORDER_BY) {
            return definitions;
        }
        for (name, ty, needed, description) in [
            ("last", "Int", Capabilities::TAKE, "At most this many rows, counted from the end."),
            ("before", "String", Capabilities::CURSOR, "Only the rows before this cursor."),
        ] {
            if allowed.contains(needed) {
                definitions += &format!("{}{name}: {ty}\n", sdl::description(Some(description)));
                to.insert(name.to_owned(), Member::new(name, non_null(ty).nullable()));
            }
        }
        definitions
    }

    /// The [connection](https://relay.dev/graphql/connections.htm) of the object type `node`.
    pub(super) fn connection(&mut self, node: &str) -> Type {
        let types = [
            ("PageInfo".to_owned(), "hasNextPage: Boolean! hasPreviousPage: Boolean! startCursor: String endCursor: String".to_owned()),
            (format!("{node}Edge"), format!("cursor: String! node: {node}!")),
            (format!("{node}Connection"), format!("edges: [{node}Edge!]! nodes: [{node}!]! pageInfo: PageInfo! totalCount: Int!")),
        ];
        for (name, fields) in types {
            if self.claim(&TypeName {
                owner: format!("the connections' `{name}`"),
                name: name.clone(),
            }) {
                self.define(None, &format!("type {name}"), &fields);
            }
        }
        non_null(&format!("{node}Connection"))
    }
}
