//! Refuses an input on which serde would repeat too much work.
//!
//! serde reads an untagged enum by trying each variant in turn. If two of them hold the enum again
//! in the same place, the second reads once more what the first has read, and so on at every level.
//! It also copies the whole value first, so a value inside many such enums is copied for each.
//! This walk follows serde's attempts, but visits each place once, and adds up what serde would repeat.

use std::collections::HashMap;

use jsonschema::json::{Array, JsonTextNode, Node, NodeIdentity, Object as _};

use crate::Problem;
use crate::schema::shape::{Catalog, Kind, Object, ShapeId, Union};

/// What serde's work costs, in steps of about a nanosecond: reading a value, copying one into the
/// buffer of an untagged enum, and a variant that fails.
const READ_STEPS: usize = 20;
const COPY_STEPS: usize = 20;
const FAILURE_STEPS: usize = 100;

/// The steps that may be repeated: this many, and so many for each byte of the input.
const BASE_STEPS: usize = 400_000;
const STEPS_PER_BYTE: usize = 16;

/// What a value's copy counts towards that limit. It is less than its cost, since every untagged
/// enum makes one, and a value may well lie inside a few.
const COUNTED_COPY_STEPS: usize = 8;

fn limit(bytes: usize) -> usize {
    bytes.saturating_mul(STEPS_PER_BYTE).saturating_add(BASE_STEPS)
}

/// Whether copies alone could pass the limit, were each list and object an untagged enum. This is
/// much quicker than [`check`].
pub(super) fn could_copy_too_much(json: &str) -> bool {
    let mut copies = 0_usize;
    let mut depth = 0_usize;
    let mut in_string = false;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => _ = bytes.next(),
            (b'[' | b'{', false) => {
                depth += 1;
                copies = copies.saturating_add(depth + 1);
            }
            (b',', false) => copies = copies.saturating_add(depth),
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    copies.saturating_mul(COUNTED_COPY_STEPS) > limit(json.len())
}

/// The place at which the repeated work goes over the limit, if it does.
pub(super) fn check(
    catalog: &Catalog,
    shape: ShapeId,
    value: JsonTextNode<'_>,
    bytes: usize,
) -> Option<Problem> {
    let mut walk = Walk {
        catalog,
        known: HashMap::new(),
        sizes: HashMap::new(),
        steps_left: Some(limit(bytes)),
        path: Vec::new(),
    };
    walk.read(shape, value);
    walk.steps_left.is_none().then(|| {
        let message = "too costly to read inside so many untagged enums; expected less nesting";
        Problem::at(walk.path.iter().rev(), message)
    })
}

/// Whether serde would read a value as some shape, and in how many steps it would find out.
#[derive(Clone, Copy)]
struct Attempt {
    fits: bool,
    steps: usize,
}

struct Walk<'a> {
    catalog: &'a Catalog,
    known: HashMap<(ShapeId, NodeIdentity), Attempt>,
    /// How many values each list or object has in it.
    sizes: HashMap<NodeIdentity, usize>,
    /// `None` once the limit is passed.
    steps_left: Option<usize>,
    /// Where it was passed, innermost first.
    path: Vec<String>,
}

impl Walk<'_> {
    fn read(&mut self, id: ShapeId, value: JsonTextNode<'_>) -> Attempt {
        let catalog = self.catalog;
        let inner = catalog.non_null(id);
        let mut attempt = Attempt { fits: true, steps: READ_STEPS };
        match (&catalog[inner].kind, value.as_array(), value.container_identity()) {
            (Kind::List(list), Some(items), _) => {
                let parts = items.elements().enumerate();
                self.parts(&mut attempt, parts.map(|(index, item)| (index, list.item, item)));
            }
            (Kind::Tuple(shapes), Some(items), _) => {
                let parts = shapes.iter().zip(items.elements()).enumerate();
                self.parts(&mut attempt, parts.map(|(index, (shape, item))| (index, *shape, item)));
                attempt.fits &= shapes.len() == items.len();
            }
            (Kind::Object(object), None, Some(_)) => self.object(&mut attempt, object, value),
            (Kind::Union(union), _, Some(place)) => return self.union(inner, union, value, place),
            _ => {
                attempt.fits = catalog.distance::<jsonschema::json::JsonText>(id, &value).is_some()
            }
        }
        attempt
    }

    /// Reads the parts in their order, up to the first that does not fit.
    fn parts<'v>(
        &mut self,
        attempt: &mut Attempt,
        parts: impl Iterator<Item = (impl ToString, ShapeId, JsonTextNode<'v>)>,
    ) {
        for (name, shape, value) in parts {
            let part = self.read(shape, value);
            attempt.steps = attempt.steps.saturating_add(part.steps);
            if self.steps_left.is_none() {
                self.path.push(name.to_string());
            }
            if !part.fits || self.steps_left.is_none() {
                attempt.fits = false;
                return;
            }
        }
    }

    fn object(&mut self, attempt: &mut Attempt, object: &Object, value: JsonTextNode<'_>) {
        let Some(members) = value.as_object() else { return };
        let catalog = self.catalog;
        let mut required = object.fields.iter().filter(|field| field.required).count();
        let mut has_unknown = false;
        for (name, member) in members.members() {
            let Some(field) = object.field(&name) else {
                has_unknown |= object.closed;
                continue;
            };
            required = required.saturating_sub(usize::from(field.required));
            // serde looks at an enum's tag before it reads any field. Such a tag has no named type.
            let shape = &catalog[field.shape];
            let tag = shape.kind.constant().filter(|_| shape.name.is_none());
            if tag.is_some_and(|tag| member.as_string().is_none_or(|given| given != tag)) {
                attempt.fits = false;
                return;
            }
        }
        let read = members
            .members()
            .take_while(|(name, _)| !object.closed || object.field(name).is_some());
        let parts = read.filter_map(|(name, member)| Some((object.member(&name)?, name, member)));
        self.parts(attempt, parts.map(|(shape, name, member)| (name, shape, member)));
        attempt.fits &= required == 0 && !has_unknown;
    }

    fn union(
        &mut self,
        id: ShapeId,
        union: &Union,
        value: JsonTextNode<'_>,
        place: NodeIdentity,
    ) -> Attempt {
        let catalog = self.catalog;
        let Some(shared) = &catalog[id].checks.untagged else {
            let nearest = catalog.nearest::<jsonschema::json::JsonText>(union, &value);
            return match nearest.first() {
                Some(index) => self.read(union.variants[*index].shape, value),
                None => Attempt { fits: false, steps: READ_STEPS },
            };
        };
        if let Some(&known) = self.known.get(&(id, place)) {
            self.spend(known.steps);
            return known;
        }
        let size = self.size(value);
        self.spend(size.saturating_mul(COUNTED_COPY_STEPS));
        let mut attempt = Attempt { fits: false, steps: size.saturating_mul(COPY_STEPS) };
        for (index, variant) in union.variants.iter().enumerate() {
            if attempt.fits || self.steps_left.is_none() {
                break;
            }
            let tried = match &catalog[variant.shape].kind {
                // The fields of a struct that the enum is flattened into are read once.
                Kind::Object(object) if index > 0 && !shared.is_empty() => {
                    let mut object = object.clone();
                    object.fields.retain(|field| !shared.contains(&field.name));
                    let mut tried = Attempt { fits: true, steps: READ_STEPS };
                    self.object(&mut tried, &object, value);
                    tried
                }
                _ => self.read(variant.shape, value),
            };
            attempt.steps = attempt.steps.saturating_add(tried.steps);
            attempt.fits = tried.fits;
            if !tried.fits {
                attempt.steps = attempt.steps.saturating_add(FAILURE_STEPS);
            }
        }
        self.known.insert((id, place), attempt);
        attempt
    }

    fn spend(&mut self, steps: usize) {
        self.steps_left = self.steps_left.and_then(|left| left.checked_sub(steps));
    }

    fn size(&mut self, value: JsonTextNode<'_>) -> usize {
        let Some(place) = value.container_identity() else { return 1 };
        if let Some(size) = self.sizes.get(&place) {
            return *size;
        }
        let items = value.as_array().into_iter().flat_map(|list| list.elements());
        let members = value.as_object().into_iter().flat_map(|object| object.members());
        let parts = items.chain(members.map(|(_, member)| member));
        let size = 1 + parts.map(|part| self.size(part)).sum::<usize>();
        // A small value is counted again sooner than it is looked up.
        if size > 16 {
            self.sizes.insert(place, size);
        }
        size
    }
}
