//! Finds input that serde dropped without a word.
//!
//! A flattened `Option<Range>` becomes `None` when any of its fields is missing, and its schema
//! marks them all optional, so `{"min": 1}` would pass and then vanish. The schema does not say
//! which fields belong together. A field is dropped when it is gone after writing the value back, and
//! serde also accepts nonsense in its place. An untagged enum drops fields too, where serde reads a value as
//! an earlier variant that has fewer.

use std::collections::HashMap;

use jsonschema::json::SerdeJson;
use serde_json::{Value, json};

use crate::Problem;
use crate::schema::shape::{Catalog, Kind, Shape, ShapeId};

/// Whether the shape has the mark of a flattened `Option`: a field that may be absent, though it
/// has neither `null` nor a default to stand in for it.
pub(in crate::decode) fn is_at_risk(catalog: &Catalog, shape: &Shape) -> bool {
    let Kind::Object(object) = &shape.kind else { return shape.checks.has_shadows };
    object.fields.iter().any(|field| {
        !field.required
            && field.notes.get("default").is_none()
            && !matches!(catalog[field.shape].kind, Kind::Nullable(_) | Kind::Any)
    })
}

/// `kept` is what serde made of `root`, written back. `reads` says whether serde accepts a value.
pub(in crate::decode) fn find(
    catalog: &Catalog,
    shape: ShapeId,
    root: &Value,
    kept: &Value,
    reads: &dyn Fn(&Value) -> bool,
) -> Vec<Problem> {
    let mut search = Search {
        catalog,
        root,
        reads,
        path: Vec::new(),
        swallows: HashMap::new(),
        is_shadowed: false,
        dropped: Vec::new(),
    };
    search.compare(shape, root, kept);
    search.dropped
}

struct Search<'a> {
    catalog: &'a Catalog,
    root: &'a Value,
    reads: &'a dyn Fn(&Value) -> bool,
    path: Vec<String>,
    /// By object and field. A probe reads the whole input again, so each is made once.
    swallows: HashMap<(ShapeId, &'a str), bool>,
    /// Whether the search is inside an untagged enum whose variants serde can confuse.
    is_shadowed: bool,
    dropped: Vec<Problem>,
}

impl<'a> Search<'a> {
    fn compare(&mut self, id: ShapeId, given: &'a Value, kept: &Value) {
        let id = self.catalog.non_null(id);
        match (&self.catalog[id].kind, given, kept) {
            (Kind::List(list), Value::Array(given), Value::Array(kept)) => {
                self.items(std::iter::repeat(list.item), given, kept);
            }
            (Kind::Tuple(shapes), Value::Array(given), Value::Array(kept)) => {
                self.items(shapes.iter().copied(), given, kept);
            }
            (Kind::Union(union), ..) => {
                let outer = self.is_shadowed;
                self.is_shadowed |= self.catalog[id].checks.has_shadows;
                match self.catalog.nearest::<SerdeJson>(union, &given)[..] {
                    [only] => self.compare(union.variants[only].shape, given, kept),
                    // They have the same fields, and differ further inside.
                    [.., last] if self.is_shadowed => {
                        self.compare(union.variants[last].shape, given, kept)
                    }
                    _ => {}
                }
                self.is_shadowed = outer;
            }
            (Kind::Object(object), Value::Object(given), Value::Object(kept)) => {
                for (name, member) in given.iter().filter(|(_, member)| !member.is_null()) {
                    self.path.push(name.clone());
                    match (object.member(name), kept.get(name)) {
                        (Some(shape), Some(kept)) => self.compare(shape, member, kept),
                        (Some(shape), None) if object.field(name).is_some() => {
                            self.probe(id, name, shape);
                        }
                        _ => {}
                    }
                    self.path.pop();
                }
            }
            _ => {}
        }
    }

    fn items(&mut self, shapes: impl Iterator<Item = ShapeId>, given: &'a [Value], kept: &[Value]) {
        for (index, (shape, (given, kept))) in shapes.zip(given.iter().zip(kept)).enumerate() {
            self.path.push(index.to_string());
            self.compare(shape, given, kept);
            self.path.pop();
        }
    }

    fn probe(&mut self, object: ShapeId, name: &'a str, shape: ShapeId) {
        let swallows = *self.swallows.entry((object, name)).or_insert_with(|| {
            let mut candidates = [json!(true), json!(0), json!("")].into_iter();
            let nonsense =
                candidates.find(|c| self.catalog.distance::<SerdeJson>(shape, &c).is_none());
            let mut probe = self.root.clone();
            let place = probe.pointer_mut(Problem::at(&self.path, "").pointer());
            place.zip(nonsense).map(|(place, nonsense)| *place = nonsense).is_some()
                && (self.reads)(&probe)
        });
        if swallows {
            let message = if self.is_shadowed {
                super::untagged::LOST
            } else {
                "is read only together with other fields, which are missing"
            };
            self.dropped.push(Problem::at(&self.path, message));
        }
    }
}
