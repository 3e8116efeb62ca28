//! Finds the entities in shapes, and refuses any shape in which one could slip past the policies.

use serde_json::Value;

use super::keywords::for_each_schema;
use super::{Contents, Publisher};
use crate::Mistakes;
use crate::custom::Custom;
use crate::entity::EntityInfo;
use crate::entity::schema::PART;
use crate::retrieve::Capabilities;
use crate::shape::{Direction, Kind, Object, Part, Shape};

/// Reads a field's mark, and notes the entity that its object therefore is.
pub(super) fn part(
    mark: &Value,
    custom: &Custom,
    owner: &mut Option<&'static EntityInfo>,
) -> Option<Part> {
    let index = |at: usize| usize::try_from(mark.get(at)?.as_u64()?).ok();
    let entity = *custom.entities.get(index(0)?)?;
    let attribute = entity.attributes.get(index(2)?)?;
    match mark.get(1)?.as_str()? {
        "attribute" => {
            owner.get_or_insert(entity);
            Some(Part::Attribute(attribute))
        }
        "counts" => Some(Part::Counts),
        "count" => Some(Part::Count(attribute)),
        _ => Some(Part::Cursor),
    }
}

pub(super) fn audit(contents: &Contents) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::new();
    for shape in contents.shapes.iter().filter(|shape| shape.direction == Direction::Output) {
        let owner = &shape.checks.owner;
        if let Kind::Object(object @ Object { entity: Some(entity), .. }) = &shape.kind
            && !is_whole(object, entity)
        {
            mistakes.push(format!(
                "`{owner}`: the entity `{}` is flattened together with another entity, a map or a \
                 field of the same name, so policies could not tell its fields; put it in a field",
                entity.name
            ));
        }
        if hides_entity(contents, shape) {
            mistakes.push(format!(
                "`{owner}`: an entity stands in a hand-written schema, where policies cannot follow \
                 it; use a struct, an enum, a list or a map"
            ));
        }
    }
    mistakes.or(())
}

fn is_whole(object: &Object, entity: &EntityInfo) -> bool {
    let marked = object.fields.iter().filter_map(|field| match field.part {
        Some(Part::Attribute(attribute)) => Some(attribute),
        _ => None,
    });
    let selectable =
        entity.attributes.iter().filter(|attribute| attribute.allows(Capabilities::SELECT));
    object.rest.is_none()
        && marked.clone().count() == selectable.clone().count()
        && selectable.into_iter().all(|attribute| marked.clone().any(|own| own == attribute))
}

fn hides_entity(contents: &Contents, shape: &Shape) -> bool {
    if !matches!(shape.kind, Kind::Any) || shape.constraints.is_empty() {
        return false;
    }
    let mut publisher = Publisher::for_validation(contents);
    let mut marked = false;
    for_each_schema(&mut publisher.constraints(shape), &mut |schema| {
        marked |= schema.get(PART).is_some()
    });
    let is_entity = |name: &String| {
        let id = contents.named.get(&(name.clone(), Direction::Output));
        id.is_some_and(|id| contents.shapes[id.0].is_entity())
    };
    marked || publisher.definitions().keys().any(is_entity)
}
