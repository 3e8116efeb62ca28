//! Makes values that meet a shape, by making candidates and having the catalog check them.

mod number;
mod pattern;
mod text;

use fastrand::Rng;
use rietveld::runtime::shape::{Catalog, Field, Kind, List, Notes, Object, Part, ShapeId};
use serde_json::{Map, Value};

/// Below this, lists are as short and options as empty as they may be, so that recursion ends.
const FULL_DEPTH: usize = 4;
const DEEPEST: usize = 24;
const ATTEMPTS: usize = 200;
/// Attempts multiply along a path, so all of one value's are counted together.
const BUDGET: usize = 200_000;

/// The place and the cause.
pub(crate) type Made = Result<Value, (String, String)>;

pub(crate) struct Generator<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) rng: Rng,
    /// Whether to favour bounds and odd text, and not values that look real.
    is_testing: bool,
    depth: usize,
    budget: usize,
}

/// A seed for a part of something that has this one. It is FNV-1a, which no release of Rust changes.
pub(crate) fn derive(seed: u64, part: impl std::fmt::Display) -> u64 {
    let bytes = seed.to_le_bytes().into_iter().chain(part.to_string().into_bytes());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

impl<'a> Generator<'a> {
    pub(crate) fn new(catalog: &'a Catalog, seed: u64, is_testing: bool) -> Self {
        Self { catalog, rng: Rng::with_seed(seed), is_testing, depth: 0, budget: BUDGET }
    }

    pub(crate) fn field(&mut self, field: &Field) -> Made {
        let example = self
            .example(&field.notes)
            .filter(|own| self.catalog.problem(field.shape, own).is_none());
        let made = example.map_or_else(|| self.value(field.shape, &field.name), Ok);
        let made = made.or_else(|unmet| self.fallback(field.shape, &field.notes).ok_or(unmet));
        made.map_err(|(place, cause)| (format!(".{}{place}", field.name), cause))
    }

    /// `name` is that of the field, which text takes after.
    pub(crate) fn value(&mut self, id: ShapeId, name: &str) -> Made {
        let shape = &self.catalog[id];
        let mut unmet = (String::new(), "it never ends".to_owned());
        self.depth += 1;
        let mut made =
            self.example(&shape.notes).filter(|own| self.catalog.problem(id, own).is_none());
        for attempt in 0..ATTEMPTS {
            if made.is_some() || self.depth > DEEPEST || self.budget == 0 {
                break;
            }
            self.budget -= 1;
            match self.candidate(id, name, attempt) {
                Ok(value) => match self.catalog.problem(id, &value) {
                    Some(problem) => unmet = (String::new(), problem.to_string()),
                    None => made = Some(value),
                },
                // Another variant may do, where another try of the same parts will not.
                Err(below) if matches!(shape.kind, Kind::Union(_)) && attempt < 20 => unmet = below,
                Err(below) => {
                    unmet = below;
                    break;
                }
            }
        }
        self.depth -= 1;
        made.or_else(|| self.fallback(id, &shape.notes)).ok_or(unmet)
    }

    fn example(&mut self, notes: &Notes) -> Option<Value> {
        let examples = notes
            .get("examples")?
            .as_array()
            .filter(|_| !self.is_testing || self.rng.u8(..4) == 0)?;
        self.rng.choice(examples).cloned()
    }

    fn fallback(&self, id: ShapeId, notes: &Notes) -> Option<Value> {
        let examples = notes.get("examples").and_then(Value::as_array).into_iter().flatten();
        examples
            .chain(notes.get("default"))
            .find(|own| !own.is_null() && self.catalog.problem(id, own).is_none())
            .cloned()
    }

    /// Whether to have something that could be left out.
    fn is_wanted(&mut self) -> bool {
        self.depth <= FULL_DEPTH && self.rng.u8(..if self.is_testing { 2 } else { 6 }) > 0
    }

    fn candidate(&mut self, id: ShapeId, name: &str, attempt: usize) -> Made {
        let shape = &self.catalog[id];
        let none = || (String::new(), "it has no variants".to_owned());
        // Bounds that the constraints refuse must not use all the attempts up.
        let is_odd = self.is_testing && attempt < ATTEMPTS / 4;
        if let Some(listed) = shape.constraints.get("enum").and_then(Value::as_array) {
            return self.rng.choice(listed).cloned().ok_or_else(none);
        }
        Ok(match (&shape.kind, shape.constraints.get("const")) {
            (_, Some(only)) => only.clone(),
            (Kind::Null, _) => Value::Null,
            (Kind::Boolean, _) => self.rng.bool().into(),
            (Kind::Integer(range), _) => {
                number::integer(&mut self.rng, range, &shape.constraints, is_odd)
            }
            (Kind::Number, _) => number::float(&mut self.rng, &shape.constraints, is_odd),
            (Kind::String, _) => {
                // A format that only the type's own parser checks is a note.
                let mut constraints = shape.constraints.clone();
                constraints.extend(
                    shape.notes.get("format").map(|own| ("format".to_owned(), own.clone())),
                );
                text::text(&mut self.rng, &constraints, name, is_odd, attempt).into()
            }
            (Kind::Enum(choices), _) => {
                self.rng.choice(choices).ok_or_else(none)?.value.as_str().into()
            }
            (Kind::Nullable(inner), _) if self.is_wanted() => self.value(*inner, name)?,
            (Kind::Nullable(_), _) => Value::Null,
            (Kind::List(list), _) => self.list(list, name, attempt)?,
            (Kind::Tuple(items), _) => {
                items.iter().map(|item| self.value(*item, name)).collect::<Made>()?
            }
            (Kind::Object(object), _) => self.object(object, &shape.constraints)?,
            (Kind::Union(union), _) => self
                .rng
                .choice(&union.variants)
                .ok_or_else(none)
                .and_then(|own| self.value(own.shape, name))?,
            _ => match attempt % 4 + usize::from(is_odd) * self.rng.usize(..4) {
                0 => text::text(&mut self.rng, &shape.constraints, name, is_odd, 0).into(),
                1 => self.rng.u8(..).into(),
                2 => Map::new().into(),
                _ => serde_json::json!([null, true]),
            },
        })
    }

    fn list(&mut self, list: &List, name: &str, attempt: usize) -> Made {
        let wanted = if self.depth > FULL_DEPTH {
            0
        } else {
            self.rng.usize(usize::from(!self.is_testing)..=4)
        };
        let length = wanted.min(*list.length.end()).max(*list.length.start());
        let mut items = Vec::new();
        for _ in 0..length {
            let mut item = self.value(list.item, name)?;
            // The list has been refused, perhaps for being no set.
            for _ in (0..20).filter(|_| attempt > 0) {
                if items.contains(&item) {
                    item = self.value(list.item, name)?;
                }
            }
            items.push(item);
        }
        Ok(items.into())
    }

    fn object(&mut self, object: &Object, constraints: &Map<String, Value>) -> Made {
        let mut members = Map::new();
        for field in &object.fields {
            let is_wanted = match field.part {
                Some(Part::Attribute(own)) => own.target().is_none(),
                Some(_) => false,
                None => field.required || self.is_wanted(),
            };
            if is_wanted {
                members.insert(field.name.clone(), self.field(field)?);
            }
        }
        if let Some(rest) = object.rest {
            let least =
                constraints.get("minProperties").and_then(Value::as_u64).unwrap_or(0).min(1000);
            let patterns = constraints.get("patternProperties").and_then(Value::as_object);
            let mut keys = constraints
                .get("propertyNames")
                .and_then(Value::as_object)
                .cloned()
                .unwrap_or_default();
            keys.extend(
                patterns
                    .and_then(|all| all.keys().next())
                    .map(|own| ("pattern".to_owned(), own.as_str().into())),
            );
            for _ in 0..least + u64::from(self.is_wanted()) * self.rng.u64(1..=2) {
                let key = text::key(&mut self.rng, &keys);
                if object.field(&key).is_none() {
                    members.insert(key, self.value(rest, "")?);
                }
            }
        }
        Ok(members.into())
    }
}

/// `place` starts with where the value was wanted.
pub(crate) fn explain(start: impl std::fmt::Display, (place, cause): (String, String)) -> String {
    format!(
        "no value could be made up for {start}{place}: {cause}; check its constraints, or give it a \
         `#[schemars(example = …)]` that meets them"
    )
}
