//! Records which of an entity's relations, counts and cursors some function can send.
//!
//! An entity has one shape, with every member that any retrieve could ask for. A document for a few
//! functions leaves out those that none of them offers.

use std::collections::{HashMap, HashSet};

use super::Catalog;
use crate::schema::entity::Role;
use crate::schema::shape::{Field, Kind, Part, Shape, ShapeId};

/// The members of entities that some functions can send, and of selections that they accept.
///
/// [Add](Self::add) each function's output, and give it to [`Publisher::only`](super::Publisher::only).
/// It goes by published names, so one can hold the functions of several modules.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct ReachableMembers {
    /// For a type's name and a field's name, whether any function offers that field.
    offered: HashMap<(String, String), bool>,
}

impl ReachableMembers {
    pub(crate) fn record(&mut self, owner: &Shape, field: &Field, is_offered: bool) {
        if let Some(key) = key(owner, field) {
            *self.offered.entry(key).or_default() |= is_offered;
        }
    }

    /// Adds an output that no retrieve shapes: its entities have whichever relations were loaded.
    pub(crate) fn add_plain(&mut self, catalog: &Catalog, output: ShapeId) {
        let mut seen = HashSet::from([output]);
        let mut pending = vec![output];
        while let Some(id) = pending.pop() {
            let shape = &catalog[id];
            if let Kind::Object(object) = &shape.kind {
                for relation in object.fields.iter().filter(|field| is_relation(field)) {
                    self.record(shape, relation, true);
                }
            }
            pending.extend(shape.kind.children().into_iter().filter(|id| seen.insert(*id)));
        }
    }

    pub(super) fn contains(&self, owner: &Shape, field: &Field) -> bool {
        let key = key(owner, field);
        let is_offered = key.as_ref().and_then(|key| self.offered.get(key)).copied();
        match field.part {
            Some(Part::Counts | Part::Cursor | Part::HasNext) => is_offered == Some(true),
            Some(Part::Attribute(_)) if is_relation(field) => is_offered.unwrap_or(key.is_none()),
            Some(Part::Attribute(_) | Part::Count(_)) => true,
            None => is_offered.unwrap_or(true),
        }
    }
}

fn is_relation(field: &Field) -> bool {
    matches!(field.part, Some(Part::Attribute(attribute)) if !matches!(attribute.role, Role::Value))
}

/// `None` for an object with no name, such as an enum's variant, which no retrieve can return.
fn key(owner: &Shape, field: &Field) -> Option<(String, String)> {
    let name = match (&owner.name, &owner.kind) {
        (Some(name), _) => name.published.as_str(),
        // An entity whose schema is inlined.
        (None, Kind::Object(object)) if object.fields.iter().all(|f| f.part.is_some()) => {
            object.entity?.name
        }
        (None, _) => return None,
    };
    Some((name.to_owned(), field.name.clone()))
}
