//! A function's retrieve, checked against its output at set-up.

use super::spec::RetrieveSpec;
use crate::Mistakes;
use crate::decode::Decoder;
use crate::query::Level;
use crate::schema::entity::Capabilities;
use crate::schema::shape::{Catalog, Kind, ShapeId, TypeRef};

/// A function's retrieve, checked against its output.
#[derive(Clone)]
pub struct Retriever {
    pub(super) spec: RetrieveSpec,
    pub(super) root: Level,
    arguments: ShapeId,
    pub(super) decoder: Decoder,
}

/// Fails unless the output is the retrieve's entity, or an option or a list of it.
pub fn new_retriever(
    catalog: &Catalog,
    spec: RetrieveSpec,
    output: TypeRef,
) -> Result<Retriever, Mistakes> {
    let entity = spec.entity();
    let shape = catalog.shape_of(output)?;
    let name = entity.name;
    if catalog.root_entity(shape) != Some(entity) {
        return Err(format!(
            "its retrieve is for `{name}`, so return `Rows<{name}>` or `Row<{name}>`"
        )
        .into());
    }
    let is_list = matches!(catalog[catalog.non_null(shape)].kind, Kind::List(_));
    let paged = Capabilities::CURSOR | Capabilities::TOTAL;
    let possible = match (is_list, (spec.is_rows)(&output)) {
        (true, true) => Capabilities::ALL,
        // Only a store knows what lies beyond the rows that it returned.
        (true, false) => Capabilities::ALL.without(paged),
        (false, _) => Capabilities::SELECT,
    };
    let narrowed = entity.settings.without.without(Capabilities::SELECT);
    let allowed = spec.capabilities.without(Capabilities::ALL.without(possible) | narrowed);
    if spec.connection && !allowed.contains(Capabilities::CURSOR) {
        return Err(
            format!("a connection returns `Rows<{name}>`, with `cursor` switched on").into()
        );
    }
    Ok(Retriever {
        spec,
        root: Level { entity, allowed, paging: is_list.then_some(spec.paging) },
        arguments: catalog.shape_of(entity.arguments)?,
        decoder: Decoder::new(catalog, entity.arguments)?,
    })
}

impl Retriever {
    /// What the definition says.
    pub fn spec(&self) -> &RetrieveSpec {
        &self.spec
    }

    /// What can be asked of the output itself.
    pub fn allowed(&self) -> Capabilities {
        self.root.allowed
    }

    /// The shape of the object with every argument that the entity allows.
    pub fn arguments(&self) -> ShapeId {
        self.arguments
    }
}
