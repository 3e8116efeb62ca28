//! Finds the shapes of input that a caller could make costly to check or to read.

use std::collections::HashSet;

use super::{Contents, patterns};
use crate::Mistakes;
use crate::schema::shape::{Direction, Kind, ShapeId};

/// Flags the untagged enums on which serde repeats work. Warns of those where that is exponential,
/// and of costly patterns.
pub(super) fn audit(contents: &mut Contents) {
    let mut warnings = Mistakes::new();
    for (id, field) in inputs(contents) {
        let shape = &contents.shapes[id.0];
        let owner = &shape.checks.owner;
        let place = || match &field {
            Some(field) => format!("`{owner}`, field `{field}`"),
            None => format!("`{owner}`"),
        };
        patterns::check(contents, shape, place, &mut warnings);
        let holds_itself = |child| contents.reaches(child, |other| std::ptr::eq(other, shape));
        let is_copied_repeatedly =
            shape.checks.untagged.is_some() && shape.kind.children().into_iter().any(holds_itself);
        if let Some([first, second]) = look_alike_variants(contents, id) {
            warnings.push(format!(
                "`{owner}`: the untagged variants `{first}` and `{second}` both hold the enum again \
                 in the same place, which serde reads in exponential time, so deeply nested input \
                 is refused; give the enum a `#[serde(tag = \"…\")]`"
            ));
            contents.shapes[id.0].checks.is_read_repeatedly = true;
        }
        contents.shapes[id.0].checks.is_copied_repeatedly = is_copied_repeatedly;
    }
    contents.warnings.gather(warnings.or(()));
}

/// The shapes that callers can send, each with the field of its owner that it is in.
fn inputs(contents: &Contents) -> Vec<(ShapeId, Option<String>)> {
    let roots = contents.roots.iter().filter(|((_, direction), _)| *direction == Direction::Input);
    let mut pending: Vec<_> = roots.map(|(_, id)| (*id, None)).collect();
    let mut seen = HashSet::new();
    let mut found = Vec::new();
    while let Some((id, field)) = pending.pop() {
        if !seen.insert(id) {
            continue;
        }
        let shape = &contents.shapes[id.0];
        let field = field.filter(|_| shape.name.is_none());
        for (index, child) in shape.kind.children().into_iter().enumerate() {
            let name = match &shape.kind {
                Kind::Object(object) => object.fields.get(index).map(|field| field.name.clone()),
                _ => None,
            };
            pending.push((child, name.or(field.clone())));
        }
        found.push((id, field));
    }
    found.sort_by_key(|(id, _)| id.0);
    found
}

/// A way from a value to one of its parts.
#[derive(PartialEq)]
enum Step<'a> {
    Field(&'a str),
    AnyMember,
    Item,
}

/// Two variants of an untagged enum that lead back to it through the same part of a value.
fn look_alike_variants(contents: &Contents, id: ShapeId) -> Option<[&str; 2]> {
    let shape = &contents.shapes[id.0];
    let (Kind::Union(union), Some(shared)) = (&shape.kind, &shape.checks.untagged) else {
        return None;
    };
    let steps_back = |variant: ShapeId| {
        let mut steps = steps(contents, variant);
        steps.retain(|(step, part)| {
            !matches!(step, Step::Field(name) if shared.iter().any(|shared| shared == name))
                && contents.reaches(*part, |other| std::ptr::eq(other, shape))
        });
        steps
    };
    let variants: Vec<_> =
        union.variants.iter().map(|variant| (variant, steps_back(variant.shape))).collect();
    for (index, (first, first_steps)) in variants.iter().enumerate() {
        for (second, second_steps) in &variants[index + 1..] {
            let is_shared = |(step, _): &(Step<'_>, _)| {
                second_steps.iter().any(|(other, _)| overlap(step, other))
            };
            if first_steps.iter().any(is_shared)
                && !have_other_tags(contents, first.shape, second.shape)
            {
                return Some([&first.name, &second.name]);
            }
        }
    }
    None
}

fn steps(contents: &Contents, id: ShapeId) -> Vec<(Step<'_>, ShapeId)> {
    let kind = &contents.shapes[id.0].kind;
    match kind {
        Kind::Object(object) => {
            let fields = object.fields.iter().map(|field| (Step::Field(&field.name), field.shape));
            fields.chain(object.rest.map(|rest| (Step::AnyMember, rest))).collect()
        }
        Kind::List(_) | Kind::Tuple(_) => {
            kind.children().into_iter().map(|item| (Step::Item, item)).collect()
        }
        _ => kind.children().into_iter().flat_map(|inner| steps(contents, inner)).collect(),
    }
}

fn overlap(first: &Step<'_>, second: &Step<'_>) -> bool {
    use Step::{AnyMember, Field};
    first == second || matches!((first, second), (AnyMember, Field(_)) | (Field(_), AnyMember))
}

/// Whether both are tagged variants, in an enum where only some others are untagged.
fn have_other_tags(contents: &Contents, first: ShapeId, second: ShapeId) -> bool {
    let (Kind::Object(first), Kind::Object(second)) =
        (&contents.shapes[first.0].kind, &contents.shapes[second.0].kind)
    else {
        return false;
    };
    let tag = |id: ShapeId| {
        let shape = &contents.shapes[id.0];
        shape.kind.constant().filter(|_| shape.name.is_none())
    };
    first.fields.iter().any(|field| {
        let other = second.field(&field.name).and_then(|other| tag(other.shape));
        tag(field.shape).zip(other).is_some_and(|(tag, other)| tag != other)
    })
}
