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
        entity: &EntityInfo,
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
            let ty = self.ty(catalog, field.shape, type_name).nullable();
            let name = if field.name == "take" { take } else { &field.name };
            definitions += &sdl::entry(&field.notes, &format!("{name}: {ty}"));
            arguments.insert(name.to_owned(), Member::new(&field.name, ty));
        }
        (arguments, definitions)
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
