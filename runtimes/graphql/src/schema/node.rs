//! The `Node` interface and the `node` field of [Global Object
//! Identification](https://relay.dev/graphql/objectidentification.htm).

use indexmap::IndexMap;
use rietveld::runtime::entity::EntityInfo;
use rietveld::runtime::shape::{Catalog, Kind, Object};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{Capabilities, FunctionKind};

use super::builder::{Builder, TypeName};
use super::global_ids::check_is_key;
use super::output::is_only_entity;
use super::wrapping::innermost;

pub(super) const NODE_DEFINITION: &str = "\"The object with this global id, or null if there is none that the caller may see.\"\nnode(id: ID!): Node\n";

/// How `node` fetches the objects of one type.
pub(crate) struct NodeSource {
    /// An index into [`Schema::functions`](super::Schema::functions).
    pub(crate) function: usize,
    pub(crate) entity: &'static EntityInfo,
    pub(crate) lookup: Lookup,
}

/// How a function is told which row to return.
#[derive(Clone, Copy)]
pub(crate) enum Lookup {
    /// The key of this entity is its input.
    Input(&'static EntityInfo),
    /// It returns a list, which `where` narrows to the key.
    Filter { can_take: bool },
}

impl Builder {
    /// Checks the functions of `node`, and returns each with its module, by the name of its type.
    /// It comes before any type is defined, since those types implement `Node`.
    pub(super) fn note_nodes<'a>(
        &mut self,
        contracts: &'a [Contract],
    ) -> IndexMap<String, (usize, &'a FunctionContract, &'static EntityInfo, Lookup)> {
        let mut nodes = IndexMap::new();
        for signature in self.options.nodes.clone() {
            let Some((module, function)) = super::find_function(contracts, &signature) else {
                continue;
            };
            let cause = match inspect(contracts[module].catalog(), function) {
                Ok((ty, entity, lookup)) => {
                    match nodes.insert(ty.clone(), (module, function, entity, lookup)) {
                        Some((_, other, ..)) if other.signature != signature => {
                            format!("`{}` already fetches `{ty}`", other.signature)
                        }
                        _ => continue,
                    }
                }
                Err(cause) => cause,
            };
            self.mistakes
                .push(format!("GraphQL: `node` cannot fetch through `{signature}`: {cause}"));
        }
        self.node_types = nodes.keys().cloned().collect();
        let owner = "the interface of `node`".to_owned();
        if !nodes.is_empty() && self.claim(&TypeName { name: "Node".to_owned(), owner }) {
            self.define(Some("An object that `node` can fetch."), "interface Node", "id: ID!\n");
        }
        nodes
    }
}

/// The name of the type that the function returns, its entity, and how to ask for one row.
fn inspect(
    catalog: &Catalog,
    function: &FunctionContract,
) -> Result<(String, &'static EntityInfo, Lookup), String> {
    if function.signature.kind != FunctionKind::Query {
        return Err("it is no query".to_owned());
    }
    let shape = &catalog[innermost(catalog, function.output)];
    let (entity, type_name) = match (&shape.kind, TypeName::own(shape)) {
        (Kind::Object(object @ Object { entity: Some(entity), .. }), Some(type_name))
            if is_only_entity(object) =>
        {
            (*entity, type_name)
        }
        _ => return Err("it returns no entity, nor an option or a list of one".to_owned()),
    };
    if !matches!(catalog[catalog.non_null(function.output)].kind, Kind::List(_)) {
        let input = function.input.ok_or("it takes no input, which would be the key")?;
        check_is_key(catalog, catalog.non_null(input), entity)
            .map_err(|cause| format!("its input is the key, so {cause}"))?;
        return Ok((type_name.name, entity, Lookup::Input(entity)));
    }
    let allowed = function.retrieve.as_ref().map_or(Capabilities::NONE, |of| of.allowed());
    let can_filter = allowed.contains(Capabilities::WHERE)
        && entity.key().all(|key| key.allows(Capabilities::WHERE));
    if !can_filter || function.input.is_some_and(|input| !catalog.admits_null(input)) {
        return Err(
            "it returns a list, so it needs `where` on the key, and no required input".to_owned()
        );
    }
    let can_take = allowed.contains(Capabilities::TAKE);
    Ok((type_name.name, entity, Lookup::Filter { can_take }))
}
