//! Finds the entities in shapes, and refuses any shape in which one could slip past the policies.

use serde_json::Value;

use super::keywords::for_each_schema;
use super::{Contents, Publisher};
use crate::Mistakes;
use crate::schema::custom::Custom;
use crate::schema::entity::{Capabilities, EntityInfo, PART, ValueKind};
use crate::schema::shape::{Direction, Field, Kind, Object, Part, Shape, ShapeId, Union};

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
        "hasNext" => Some(Part::HasNext),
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
        if let Kind::Union(union) = &shape.kind
            && let Some((candidate, other)) = confusable(contents, union)
        {
            mistakes.push(format!(
                "`{owner}`: the variant `{candidate}` holds an entity and could be taken for `{other}`, so \
                 policies could not tell which rules apply; give the enum a tag"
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

/// Refuses list and path filters on a field that has no such values.
pub(super) fn audit_filters(entities: &[&EntityInfo]) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::new();
    for entity in entities {
        for field in &entity.attributes {
            let place = || format!("`{}.{}`", entity.name, field.settings.stem);
            if field.settings.list_filters
                && field.item_kind().is_none_or(|kind| kind == ValueKind::Json)
            {
                mistakes.push(format!(
                    "{}: `list_filters` needs a list of numbers, texts, times or other plain values; \
                     for nested values, use `path_filters`",
                    place()
                ));
            }
            if field.settings.path_filters && field.kind() != ValueKind::Json {
                mistakes.push(format!(
                    "{}: `path_filters` needs a struct, a map, a list or free JSON; remove it, since \
                     a plain value has its filters already",
                    place()
                ));
            }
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
    let is_shadow = |field: &Field| {
        field.part.is_none()
            && entity.attributes.iter().any(|candidate| candidate.name == field.name)
    };
    object.rest.is_none()
        && !object.fields.iter().any(is_shadow)
        && marked.clone().count() == selectable.clone().count()
        && selectable
            .into_iter()
            .all(|attribute| marked.clone().any(|candidate| candidate == attribute))
}

/// Two variants of an untagged union with one JSON type, of which the first holds an entity.
fn confusable<'a>(contents: &Contents, union: &'a Union) -> Option<(&'a str, &'a str)> {
    let variants = union.variants.iter().filter(|_| union.tag.is_none() && !union.exclusive);
    let mut holders =
        variants.clone().filter(|variant| contents.reaches(variant.shape, Shape::is_entity));
    holders.find_map(|candidate| {
        let mut others = variants.clone().filter(|other| other.name != candidate.name);
        let other = others.find(|other| {
            containers(contents, candidate.shape) & containers(contents, other.shape) != 0
        })?;
        Some((candidate.name.as_str(), other.name.as_str()))
    })
}

/// One bit for whether it can be an object, and one for an array.
fn containers(contents: &Contents, id: ShapeId) -> u8 {
    match &contents.shapes[id.0].kind {
        Kind::Object(_) => 0b01,
        Kind::List(_) | Kind::Tuple(_) => 0b10,
        Kind::Any | Kind::Union(_) => 0b11,
        Kind::Nullable(inner) => containers(contents, *inner),
        _ => 0,
    }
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

/// Warns of entities that are part of an input.
pub(super) fn audit_inputs(names: &[&str], warnings: &mut Mistakes) {
    for name in names {
        warnings.push(format!(
            "`{name}` is an entity and is part of an input, so callers can send its key, its relations and \
             fields that they may not read; take a struct with only the fields that they may write"
        ));
    }
}
