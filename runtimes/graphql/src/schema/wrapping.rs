//! The lists and nullables around a shape, which GraphQL calls wrapping types.

use apollo_compiler::ast::Type;
use rietveld::runtime::shape::{Catalog, Kind, ShapeId};

/// A list can contain itself, and then never ends. Such a list is `JSON`.
const MOST_LISTS: usize = 8;

/// The shape inside all the lists and nullables.
pub(super) fn innermost(catalog: &Catalog, id: ShapeId) -> ShapeId {
    let mut id = catalog.non_null(id);
    for _ in 0..MOST_LISTS {
        let Kind::List(list) = &catalog[id].kind else { break };
        id = catalog.non_null(list.item);
    }
    id
}

/// The type of a shape, with `leaf` in the place of its [innermost] shape, which is no list.
pub(super) fn around(catalog: &Catalog, id: ShapeId, leaf: Type) -> Type {
    let ty = match &catalog[catalog.non_null(id)].kind {
        Kind::List(list) => around(catalog, list.item, leaf).list().non_null(),
        _ => leaf,
    };
    if catalog.admits_null(id) { ty.nullable() } else { ty }
}

/// Whether the shape is `()`, or a list of it.
pub(super) fn is_unit(catalog: &Catalog, id: ShapeId) -> bool {
    matches!(catalog[innermost(catalog, id)].kind, Kind::Null)
}
