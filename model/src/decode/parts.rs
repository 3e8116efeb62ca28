//! Steps into a value that can have any of several shapes, as the variants of an untagged enum give it.

use crate::schema::shape::{Catalog, Kind, ShapeId};

/// How often one walk over an input may compare a value with a variant. A tag that names its variant takes none.
pub(super) const MOST_COMPARISONS: usize = 1_000_000;

impl Catalog {
    /// The shapes that the item at `index` can have, each once.
    pub(super) fn items(&self, lists: &[ShapeId], index: usize) -> Vec<ShapeId> {
        self.parts(lists, |kind| item(kind, index))
    }

    /// The shapes that the member with this name can have, each once.
    pub(super) fn members(&self, objects: &[ShapeId], name: &str) -> Vec<ShapeId> {
        self.parts(objects, |kind| match kind {
            Kind::Object(object) => object.member(name),
            _ => None,
        })
    }

    /// Free JSON has free parts.
    fn parts(&self, shapes: &[ShapeId], part: impl Fn(&Kind) -> Option<ShapeId>) -> Vec<ShapeId> {
        let mut parts = Vec::new();
        for id in shapes.iter().flat_map(|shape| self.alternatives(*shape)) {
            let kind = &self[id].kind;
            let found = if matches!(kind, Kind::Any) { Some(id) } else { part(kind) };
            parts.extend(found.filter(|found| !parts.contains(found)));
        }
        parts
    }
}

/// The shape of the item at `index` of a list or a tuple.
pub(super) fn item(kind: &Kind, index: usize) -> Option<ShapeId> {
    match kind {
        Kind::List(list) => Some(list.item),
        Kind::Tuple(shapes) => shapes.get(index).copied(),
        _ => None,
    }
}
