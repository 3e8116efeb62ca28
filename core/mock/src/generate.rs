//! Makes values that meet a shape, by making candidates and having the catalog check them.

use fastrand::Rng;
use rietveld::__private::generate;
use rietveld::runtime::shape::{Catalog, Field, Kind, List, Notes, Object, Part, ShapeId};
use serde_json::{Map, Value};

/// Below this, lists are as short and options as empty as they may be, so that recursion ends.
const FULL_DEPTH: usize = 4;
const MAX_DEPTH: usize = 24;
const ATTEMPTS: usize = 200;
/// The limit on attempts for a whole value. Without it, attempts would multiply with each level.
const BUDGET: usize = 200_000;

/// A value, or the path of the part that could not be generated and the reason.
pub(crate) type Generated = Result<Value, (String, String)>;

pub(crate) struct Generator<'a> {
    pub(crate) catalog: &'a Catalog,
    pub(crate) rng: Rng,
    /// Whether to favour bounds and odd text, and not values that look real.
    favours_edge_cases: bool,
    depth: usize,
    budget: usize,
}

/// Derives the seed of a part from the seed of the whole. The hash is FNV-1a, since the algorithm of
/// the standard library's `DefaultHasher` may change between releases of Rust.
pub(crate) fn derive_seed(seed: u64, part: impl std::fmt::Display) -> u64 {
    let bytes = seed.to_le_bytes().into_iter().chain(part.to_string().into_bytes());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

impl<'a> Generator<'a> {
    pub(crate) fn new(catalog: &'a Catalog, seed: u64, favours_edge_cases: bool) -> Self {
        Self { catalog, rng: Rng::with_seed(seed), favours_edge_cases, depth: 0, budget: BUDGET }
    }

    pub(crate) fn field(&mut self, field: &Field) -> Generated {
        let example = self
            .example(&field.notes)
            .filter(|example| self.catalog.problem(field.shape, example).is_none());
        let generated = example.map_or_else(|| self.value(field.shape, &field.name), Ok);
        let generated =
            generated.or_else(|failure| self.fallback(field.shape, &field.notes).ok_or(failure));
        generated.map_err(|(place, cause)| (format!(".{}{place}", field.name), cause))
    }

    /// `name` is the field's name, which hints at the text: a field `email` gets an address.
    pub(crate) fn value(&mut self, id: ShapeId, name: &str) -> Generated {
        let shape = &self.catalog[id];
        let mut failure = (String::new(), "it never ends".to_owned());
        self.depth += 1;
        let mut generated = self
            .example(&shape.notes)
            .filter(|example| self.catalog.problem(id, example).is_none());
        for attempt in 0..ATTEMPTS {
            if generated.is_some() || self.depth > MAX_DEPTH || self.budget == 0 {
                break;
            }
            self.budget -= 1;
            match self.candidate(id, name, attempt) {
                Ok(value) => match self.catalog.problem(id, &value) {
                    Some(problem) => failure = (String::new(), problem.to_string()),
                    None => generated = Some(value),
                },
                // Retrying a failed part is pointless, but a union can try another variant.
                Err(below) if matches!(shape.kind, Kind::Union(_)) && attempt < 20 => {
                    failure = below
                }
                Err(below) => {
                    failure = below;
                    break;
                }
            }
        }
        self.depth -= 1;
        generated.or_else(|| self.fallback(id, &shape.notes)).ok_or(failure)
    }

    fn example(&mut self, notes: &Notes) -> Option<Value> {
        let examples = notes
            .get("examples")?
            .as_array()
            .filter(|_| !self.favours_edge_cases || self.rng.u8(..4) == 0)?;
        self.rng.choice(examples).cloned()
    }

    fn fallback(&self, id: ShapeId, notes: &Notes) -> Option<Value> {
        let examples = notes.get("examples").and_then(Value::as_array).into_iter().flatten();
        examples
            .chain(notes.get("default"))
            .find(|value| !value.is_null() && self.catalog.problem(id, value).is_none())
            .cloned()
    }

    /// Whether to have something that could be left out.
    fn is_wanted(&mut self) -> bool {
        self.depth <= FULL_DEPTH && self.rng.u8(..if self.favours_edge_cases { 2 } else { 6 }) > 0
    }

    fn candidate(&mut self, id: ShapeId, name: &str, attempt: usize) -> Generated {
        let shape = &self.catalog[id];
        let none = || (String::new(), "it has no variants".to_owned());
        // Only the first attempts try edge cases, since the constraints may refuse all of them.
        let wants_edge_case = self.favours_edge_cases && attempt < ATTEMPTS / 4;
        if let Some(listed) = shape.constraints.get("enum").and_then(Value::as_array) {
            return self.rng.choice(listed).cloned().ok_or_else(none);
        }
        Ok(match (&shape.kind, shape.constraints.get("const")) {
            (_, Some(only)) => only.clone(),
            (Kind::Null, _) => Value::Null,
            (Kind::Boolean, _) => self.rng.bool().into(),
            (Kind::Integer(range), _) => {
                generate::integer(&mut self.rng, range, &shape.constraints, wants_edge_case)
            }
            (Kind::Number, _) => {
                generate::float(&mut self.rng, &shape.constraints, wants_edge_case)
            }
            (Kind::String, _) => {
                generate::string(&mut self.rng, shape, name, wants_edge_case, attempt).into()
            }
            (Kind::Enum(choices), _) => {
                self.rng.choice(choices).ok_or_else(none)?.value.as_str().into()
            }
            (Kind::Nullable(inner), _) if self.is_wanted() => self.value(*inner, name)?,
            (Kind::Nullable(_), _) => Value::Null,
            (Kind::List(list), _) => self.list(list, name, attempt)?,
            (Kind::Tuple(items), _) => {
                items.iter().map(|item| self.value(*item, name)).collect::<Generated>()?
            }
            (Kind::Object(object), _) => self.object(object, &shape.constraints)?,
            (Kind::Union(union), _) => self
                .rng
                .choice(&union.variants)
                .ok_or_else(none)
                .and_then(|variant| self.value(variant.shape, name))?,
            _ => match attempt % 4 + usize::from(wants_edge_case) * self.rng.usize(..4) {
                0 => generate::text(&mut self.rng, &shape.constraints, name, wants_edge_case, 0)
                    .into(),
                1 => self.rng.u8(..).into(),
                2 => Map::new().into(),
                _ => serde_json::json!([null, true]),
            },
        })
    }

    fn list(&mut self, list: &List, name: &str, attempt: usize) -> Generated {
        let wanted = if self.depth > FULL_DEPTH {
            0
        } else {
            self.rng.usize(usize::from(!self.favours_edge_cases)..=4)
        };
        let length = wanted.min(*list.length.end()).max(*list.length.start());
        let mut items = Vec::new();
        for _ in 0..length {
            let mut item = self.value(list.item, name)?;
            // An earlier list was refused, perhaps for duplicates, so try for distinct items.
            for _ in (0..20).filter(|_| attempt > 0) {
                if items.contains(&item) {
                    item = self.value(list.item, name)?;
                }
            }
            items.push(item);
        }
        Ok(items.into())
    }

    fn object(&mut self, object: &Object, constraints: &Map<String, Value>) -> Generated {
        let mut members = Map::new();
        for field in &object.fields {
            let is_wanted = match field.part {
                Some(Part::Attribute(attribute)) => attribute.target().is_none(),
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
                    .map(|pattern| ("pattern".to_owned(), pattern.as_str().into())),
            );
            for _ in 0..least + u64::from(self.is_wanted()) * self.rng.u64(1..=2) {
                let key = generate::key(&mut self.rng, &keys);
                if object.field(&key).is_none() {
                    members.insert(key, self.value(rest, "")?);
                }
            }
        }
        Ok(members.into())
    }
}

/// The message for a value that could not be generated. `start` says where it was needed.
pub(crate) fn explain(start: impl std::fmt::Display, (place, cause): (String, String)) -> String {
    format!(
        "no value could be made up for {start}{place}: {cause}; check its constraints, or give it a \
         `#[schemars(example = …)]` that meets them"
    )
}
