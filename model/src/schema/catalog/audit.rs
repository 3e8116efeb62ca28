//! What can only be decided once every shape is lowered.

use std::collections::HashSet;

use crate::Mistakes;
use crate::schema::shape::{Direction, Kind, Object, Shape, ShapeId, Union};

pub(super) fn audit(shapes: &mut [Shape]) -> Result<(), Mistakes> {
    let mut mistakes = Mistakes::new();
    for index in 0..shapes.len() {
        let tag = match &shapes[index].kind {
            Kind::Union(union) => tag(shapes, union),
            _ => None,
        };
        if let Kind::Union(union) = &mut shapes[index].kind {
            union.tag = tag;
        }
        let shape = &shapes[index];
        let owner = &shape.checks.owner;
        if is_its_own_alternative(shapes, ShapeId(index)) {
            mistakes.push(format!(
                "`{owner}` contains itself with no object or array in between, so its JSON never \
                 ends; tag the enum or put the inner value in a field"
            ));
        }
        if shape.direction == Direction::Input && serde_cannot_read(shapes, shape) {
            mistakes.push(format!(
                "`{owner}`: serde cannot read an internally tagged or untagged enum that is \
                 flattened into a struct with `deny_unknown_fields`; remove that attribute, since \
                 unknown fields are refused by default"
            ));
        }
    }
    mistakes.or(())
}

fn objects<'a>(shapes: &'a [Shape], union: &Union) -> Option<Vec<&'a Object>> {
    let object = |id: ShapeId| match &shapes[id.0].kind {
        Kind::Object(object) => Some(object),
        _ => None,
    };
    union.variants.iter().map(|variant| object(variant.shape)).collect()
}

/// The required field that holds a different constant in every variant.
fn tag(shapes: &[Shape], union: &Union) -> Option<String> {
    let objects = objects(shapes, union)?;
    let is_tag = |name: &&String| {
        let mut seen = HashSet::new();
        objects.iter().all(|object| {
            let field = object.field(name).filter(|field| field.required);
            field.and_then(|f| shapes[f.shape.0].kind.constant()).is_some_and(|c| seen.insert(c))
        })
    };
    objects.first()?.fields.iter().map(|field| &field.name).find(is_tag).cloned()
}

fn is_its_own_alternative(shapes: &[Shape], start: ShapeId) -> bool {
    let mut seen = HashSet::new();
    let mut pending = vec![start];
    while let Some(id) = pending.pop() {
        let kind = &shapes[id.0].kind;
        if matches!(kind, Kind::Nullable(_) | Kind::Union(_)) {
            pending.extend(kind.children().into_iter().filter(|child| seen.insert(*child)));
        }
    }
    seen.contains(&start)
}

/// serde reads such an enum without using up its fields, and then refuses them as unknown.
/// External and adjacent tags do use theirs up.
fn serde_cannot_read(shapes: &[Shape], shape: &Shape) -> bool {
    let Kind::Union(union) = &shape.kind else { return false };
    let Some(objects) = objects(shapes, union).filter(|_| shape.checks.denies_around_flatten)
    else {
        return false;
    };
    let common = |name: &str| objects.iter().all(|object| object.field(name).is_some());
    let members = objects.iter().zip(&union.variants).flat_map(|(object, variant)| {
        let fields = object.fields.iter().map(|field| field.name.as_str());
        fields.filter(|name| !common(name) && !variant.name.contains(name))
    });
    let adjacent_content = usize::from(union.tag.is_some());
    members.collect::<HashSet<_>>().len() > adjacent_content
}
