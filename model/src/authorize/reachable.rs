//! Follows a function's retrieve through its entities, to find the members that callers can select.
//!
//! It makes the decisions of the retrieve's parser, for every selection at once.

use super::retriever::Retriever;
use crate::schema::entity::{Capabilities, Role};
use crate::schema::shape::{Catalog, Kind, Object, Part, ReachableMembers, ShapeId};

/// A place in a selection where there are rows.
#[derive(Clone, Copy, PartialEq)]
struct Level {
    /// An entity, or an option or a list of one.
    output: ShapeId,
    /// The object with `select`, `where` and so on.
    arguments: ShapeId,
    allowed: Capabilities,
}

impl ReachableMembers {
    /// Adds a function's output with its retrieve, or with `None` an error's details.
    pub fn add(&mut self, catalog: &Catalog, output: ShapeId, retriever: Option<&Retriever>) {
        let Some(retriever) = retriever else { return self.add_plain(catalog, output) };
        let root = Level { output, arguments: retriever.arguments(), allowed: retriever.allowed() };
        let mut levels = vec![root];
        let mut done = 0;
        while let Some(&level) = levels.get(done) {
            let below = self.add_level(catalog, level, retriever.spec.capabilities);
            for level in below.unwrap_or_default() {
                if !levels.contains(&level) {
                    levels.push(level);
                }
            }
            done += 1;
        }
    }

    /// Returns the levels directly below, or `None` if nothing can be selected here.
    fn add_level(
        &mut self,
        catalog: &Catalog,
        Level { output, arguments, allowed }: Level,
        function: Capabilities,
    ) -> Option<Vec<Level>> {
        let (row, is_list) = match &catalog[catalog.non_null(output)].kind {
            Kind::List(list) => (list.item, true),
            _ => (output, false),
        };
        let (row, entity) = object(catalog, row)?;
        let (arguments, argument_object) = object(catalog, arguments)?;
        for argument in &argument_object.fields {
            self.record(&catalog[arguments], argument, allowed.accepts(&argument.name));
        }
        let select = argument_object.field("select").filter(|_| allowed.accepts("select"))?;
        let (select, select_object) = object(catalog, select.shape)?;
        let mut below = Vec::new();
        for field in &entity.fields {
            let Some(selector) = select_object.field(&field.name) else { continue };
            let is_offered = match field.part {
                Some(Part::Cursor) => is_list && allowed.contains(Capabilities::CURSOR),
                Some(Part::HasNext) => is_list,
                Some(Part::Counts) => function.contains(Capabilities::COUNT),
                Some(Part::Attribute(attribute)) => {
                    let allowed = match attribute.role {
                        Role::Value => continue,
                        Role::One(_) => Capabilities::SELECT,
                        Role::Many(_) => function.for_relation(attribute),
                    };
                    below.push(Level { output: field.shape, arguments: selector.shape, allowed });
                    true
                }
                Some(Part::Count(_)) | None => continue,
            };
            self.record(&catalog[row], field, is_offered);
            self.record(&catalog[select], selector, is_offered);
        }
        Some(below)
    }
}

/// The object among a shape's alternatives.
fn object(catalog: &Catalog, id: ShapeId) -> Option<(ShapeId, &Object)> {
    catalog.alternatives(id).into_iter().find_map(|id| match &catalog[id].kind {
        Kind::Object(object) => Some((id, object)),
        _ => None,
    })
}
