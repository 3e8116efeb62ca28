//! Replaces the names in an input that only serde knows, `#[serde(alias)]` and `#[serde(other)]`, with the
//! published ones. The input is validated afterwards, so an alias meets the constraints of its field.
//!
//! A pass over the input collects its unknown names, [`Lookup`] says what they mean, and the next pass replaces them.

mod lookup;

use std::cell::LazyCell;
use std::collections::HashMap;

use indexmap::IndexMap;
use jsonschema::json::{JsonText, SerdeJson};
use serde_json::{Map, Value};

pub(super) use self::lookup::Lookup;
use self::lookup::{Allowance, Meaning};
use super::parts::MOST_COMPARISONS;
use super::samples::Members;
use super::serde_reads::serde_reads;
use super::{RawInput, prune, retries, text};
use crate::Problem;
use crate::problem::push_segment;
use crate::schema::pattern::budget::Budget;
use crate::schema::shape::{Catalog, Kind, Object, Shape, ShapeId, Union};

/// A further pass is needed only for an alias inside the value of another alias.
const MOST_PASSES: usize = 16;

/// A longer string is not handed to serde before it is validated.
const LONGEST_GIVEN: usize = 1024;

/// Whether a valid input can have an alias, which serde would then read unchecked. It looks like a key of a
/// flattened map, or like part of a later variant of an untagged enum.
pub(super) fn can_pass_as_valid(catalog: &Catalog, shape: &Shape) -> bool {
    let Kind::Object(object) = &shape.kind else { return shape.checks.has_shadows };
    let is_checked = |shape: &Shape| {
        !shape.constraints.is_empty()
            || !shape.checks.rules.is_empty()
            || matches!(shape.kind, Kind::List(_) | Kind::Object(_))
    };
    object.rest.is_some()
        && object
            .fields
            .iter()
            .any(|field| !field.required && catalog.reaches(field.shape, is_checked))
}

/// Whether it is a struct that takes any further key.
pub(super) fn has_flattened_map(shape: &Shape) -> bool {
    matches!(&shape.kind, Kind::Object(object) if object.rest.is_some() && !object.fields.is_empty())
}

/// Returns whether `value` has changed.
pub(super) fn replace(
    catalog: &Catalog,
    lookup: &Lookup,
    shape: ShapeId,
    input: &RawInput,
    value: &mut Value,
    problems: &mut Vec<Problem>,
    max_problems: usize,
) -> bool {
    let mut walk = Walk {
        catalog,
        lookup,
        input,
        is_text: input.is_only_text(),
        allowance: Allowance::default(),
        meanings: HashMap::new(),
        pending: IndexMap::new(),
        neighbours: HashMap::new(),
        pointers: HashMap::new(),
        rereads: None,
        comparisons: MOST_COMPARISONS,
        pointer: String::new(),
        problems,
        max_problems,
        has_changed: false,
    };
    for _ in 0..MOST_PASSES {
        walk.value(shape, value);
        if walk.comparisons == 0 {
            walk.report(
                "has too many values whose variant no tag names to search them for aliases",
            );
            return walk.has_changed;
        }
        if !walk.look_up_pending(shape, value) {
            return walk.has_changed;
        }
    }
    walk.report("has too many aliases inside each other; use the published names");
    walk.has_changed
}

struct Walk<'a> {
    catalog: &'a Catalog,
    lookup: &'a Lookup,
    input: &'a RawInput,
    is_text: bool,
    allowance: Allowance,
    /// By object or enum, and name.
    meanings: HashMap<(ShapeId, String), Meaning>,
    /// The names in each type of object that have yet to be looked up, each with a value that was given for it.
    pending: IndexMap<ShapeId, Vec<(String, Value)>>,
    /// The valid, short scalars of one object of each type that has unknown names.
    neighbours: HashMap<ShapeId, Members>,
    /// Where that object is.
    pointers: HashMap<ShapeId, String>,
    /// The reads that are left for questions which hold the caller's input.
    rereads: Option<Allowance>,
    /// How many more times a value may be compared with a variant.
    comparisons: usize,
    pointer: String,
    problems: &'a mut Vec<Problem>,
    max_problems: usize,
    has_changed: bool,
}

impl Walk<'_> {
    fn report(&mut self, message: impl Into<String>) {
        if self.problems.len() <= self.max_problems {
            self.problems.push(Problem::new(self.pointer.clone(), message));
        }
    }

    fn below(&mut self, segment: &str, visit: impl FnOnce(&mut Self)) {
        let length = self.pointer.len();
        push_segment(&mut self.pointer, segment);
        visit(self);
        self.pointer.truncate(length);
    }

    /// Returns whether any of the names means something.
    fn look_up_pending(&mut self, root: ShapeId, input: &Value) -> bool {
        let catalog = self.catalog;
        let lookup = self.lookup;
        let valid_part = LazyCell::new(|| valid_part(catalog, root, input));
        let mut is_any_known = false;
        for (id, given) in std::mem::take(&mut self.pending) {
            let mut meanings =
                lookup.fields(id, &given, self.neighbours.get(&id), &mut self.allowance);
            let is_open =
                |(name, _): &(String, Value)| lookup.cached(&(id, name.clone())).is_none();
            if lookup.is_inconclusive(id)
                && given.iter().any(is_open)
                && let Some(pointer) = self.pointers.get(&id)
                && let Some((valid, bytes)) = &*valid_part
            {
                let rereads = self.rereads.get_or_insert_with(|| Allowance::for_input(*bytes));
                let again = lookup.fields_in_input(id, &given, valid, pointer, rereads);
                for (meaning, again) in meanings.iter_mut().zip(again.unwrap_or_default()) {
                    if again != Meaning::Unknown && !matches!(meaning, Meaning::Alias(_)) {
                        *meaning = again;
                    }
                }
            }
            for ((name, _), meaning) in given.into_iter().zip(meanings) {
                is_any_known |= meaning != Meaning::Unknown;
                self.meanings.insert((id, name), meaning);
            }
        }
        is_any_known
    }

    /// What a member that its object does not declare means, as far as this pass knows.
    fn field(&mut self, id: ShapeId, name: &str, member: &Value) -> Meaning {
        let known = self.meanings.entry((id, name.to_owned())).or_insert_with_key(|key| {
            self.lookup.cached(key).unwrap_or_else(|| {
                let given = match member {
                    Value::String(text) if text.len() > LONGEST_GIVEN => Value::Null,
                    Value::Array(_) | Value::Object(_) => Value::Null,
                    scalar => scalar.clone(),
                };
                self.pending.entry(id).or_default().push((name.to_owned(), given));
                Meaning::Unknown
            })
        });
        known.clone()
    }

    /// Replaces the name of a variant, and says what it meant.
    fn variant(&mut self, id: ShapeId, tag: Option<&str>, name: &mut String) -> Meaning {
        let look_up = || self.lookup.variant(id, tag, name, &mut self.allowance);
        let meaning = self.meanings.entry((id, name.clone())).or_insert_with(look_up);
        let meaning = meaning.clone();
        match &meaning {
            Meaning::Alias(published) | Meaning::CatchAll(published) => {
                name.clone_from(published);
                self.has_changed = true;
            }
            Meaning::Unknown | Meaning::Unidentified if self.allowance.is_spent() => {
                self.report("is one of too many variants' names that are not published; use the published names");
            }
            Meaning::Unknown | Meaning::Unidentified => {}
        }
        meaning
    }

    fn value(&mut self, id: ShapeId, value: &mut Value) {
        let catalog = self.catalog;
        let id = catalog.non_null(id);
        let fits = |value: &Value| catalog.distance::<SerdeJson>(id, &value).is_some();
        match (&catalog[id].kind, &mut *value) {
            (Kind::List(list), Value::Array(items)) => {
                self.items(std::iter::repeat(list.item), items);
            }
            (Kind::Tuple(shapes), Value::Array(items)) => self.items(shapes.iter().copied(), items),
            (Kind::Object(object), Value::Object(members)) => self.object(id, object, members),
            (Kind::Enum(_) | Kind::Union(_), Value::String(_)) => {
                if self.may_compare(id)
                    && !fits(value)
                    && let Value::String(name) = value
                {
                    self.variant(id, None, name);
                }
            }
            (Kind::Union(union), Value::Array(_) | Value::Object(_)) => {
                let is_named = catalog.named_variant(id, value).is_some();
                let has_index = catalog.variant_index(id, union).tag.is_some()
                    && catalog[id].checks.untagged.is_none();
                if let Some(tag) = &union.tag
                    && !is_named
                    && (has_index || (self.may_compare(id) && !fits(value)))
                {
                    self.tag(id, union, tag, value);
                }
                let variant = match catalog.named_variant(id, value) {
                    None if !has_index && self.may_compare(id) => {
                        self.choose(&catalog[id], union, value)
                    }
                    named => named,
                };
                if let Some(variant) = variant {
                    self.value(variant, value);
                }
            }
            _ => {}
        }
    }

    /// Charges for comparing a value with each variant of the shape.
    fn may_compare(&mut self, id: ShapeId) -> bool {
        if let Kind::Union(union) = &self.catalog[id].kind {
            self.comparisons = self.comparisons.saturating_sub(union.variants.len());
        }
        self.comparisons > 0
    }

    fn items(&mut self, shapes: impl Iterator<Item = ShapeId>, items: &mut [Value]) {
        for (index, (shape, item)) in shapes.zip(items).enumerate() {
            self.below(itoa::Buffer::new().format(index), |walk| walk.value(shape, item));
        }
    }

    fn tag(&mut self, id: ShapeId, union: &Union, tag: &str, value: &mut Value) {
        let Some(Value::String(name)) = value.get_mut(tag) else { return };
        let meaning = self.variant(id, Some(tag), name);
        if meaning == Meaning::Unknown {
            return;
        }
        let nearest = || {
            Some(union.variants[*self.catalog.nearest::<SerdeJson>(union, &&*value).first()?].shape)
        };
        let Some(variant) = self.catalog.named_variant(id, value).or_else(nearest) else { return };
        // The data of a variant that is not known is what `#[serde(other)]` is there to pass over.
        if let (Meaning::CatchAll(_), Kind::Object(object), Value::Object(members)) =
            (meaning, &self.catalog[variant].kind, &mut *value)
        {
            members.retain(|name, _| object.member(name).is_some());
        }
        self.convert_text(variant, value);
    }

    /// Text from a query string was left as it came, since its place had no schema under the alias.
    fn convert_text(&mut self, shape: ShapeId, value: &mut Value) {
        if self.is_text {
            text::convert(self.catalog, shape, value, self.problems);
        }
    }

    /// The first variant that the value fits thanks to an alias, or else the nearest.
    fn choose(&mut self, shape: &Shape, union: &Union, value: &Value) -> Option<ShapeId> {
        let catalog = self.catalog;
        let nearest = *catalog.nearest::<SerdeJson>(union, &value).first()?;
        let nearest = union.variants[nearest].shape;
        let Value::Object(members) = value else { return Some(nearest) };
        for variant in &union.variants {
            let id = catalog.non_null(variant.shape);
            let Kind::Object(object) = &catalog[id].kind else { continue };
            let is_declared = |name: &String| object.field(name).is_some();
            let is_exact = matches!(&catalog[nearest].kind, Kind::Object(nearest)
                if members.keys().all(|name| nearest.field(name).is_some()));
            let is_passed_over = is_exact && !shape.checks.has_shadows && variant.shape != nearest;
            if is_passed_over && self.is_read_by_aliases(id, object, members) {
                return Some(id);
            }
            if is_passed_over || catalog.distance::<SerdeJson>(id, &value).is_none() {
                continue;
            }
            let undeclared = members.iter().filter(|(name, _)| !is_declared(name));
            let aliases: Vec<Meaning> = undeclared
                .map(|(name, member)| self.field(id, name, member))
                .filter(|meaning| matches!(meaning, Meaning::Alias(_)))
                .collect();
            let has_required = object.fields.iter().filter(|field| field.required).all(|field| {
                members.contains_key(&field.name)
                    || aliases.contains(&Meaning::Alias(field.name.clone()))
            });
            // serde takes the first that it can read, even if a later one is nearer.
            if has_required && (!aliases.is_empty() || (shape.checks.has_shadows && !object.closed))
            {
                return Some(id);
            }
        }
        Some(nearest)
    }

    /// Whether serde reads the members as this variant, though their names are those of a later one.
    fn is_read_by_aliases(
        &mut self,
        id: ShapeId,
        object: &Object,
        members: &Map<String, Value>,
    ) -> bool {
        if !self.lookup.ambiguous_variants().contains(&id) {
            return false;
        }
        let mut renamed = Map::new();
        for (name, member) in members {
            let meaning = object.field(name).is_none().then(|| self.field(id, name, member));
            let published =
                if let Some(Meaning::Alias(field)) = meaning { field } else { name.clone() };
            if renamed.insert(published, member.clone()).is_some() {
                return false;
            }
        }
        let has_aliases = !renamed.keys().eq(members.keys());
        let json = Value::Object(renamed).to_string();
        let mut steps = json.len();
        has_aliases
            && JsonText::parse(json.as_bytes()).is_ok_and(|document| {
                serde_reads(self.catalog, id, document.root(), &mut steps) != Some(false)
            })
    }

    fn object(&mut self, id: ShapeId, object: &Object, members: &mut Map<String, Value>) {
        let known: Vec<(String, Meaning)> = members
            .iter()
            .filter(|(name, _)| !object.fields.is_empty() && object.field(name).is_none())
            .filter_map(|(name, member)| match self.field(id, name, member) {
                Meaning::Unknown => None,
                meaning => Some((name.clone(), meaning)),
            })
            .collect();
        if self.pending.contains_key(&id) {
            self.neighbours
                .entry(id)
                .or_insert_with(|| valid_scalars(self.catalog, object, members));
            self.pointers.entry(id).or_insert_with(|| self.pointer.clone());
        }
        for (name, meaning) in known {
            let Some(member) = members.swap_remove(&name) else { continue };
            self.has_changed = true;
            if let Err(message) = self.insert(object, members, meaning, member) {
                self.below(&name, |walk| walk.report(message));
            }
        }
        for (name, member) in members {
            if let Some(shape) = object.member(name) {
                self.below(name, |walk| walk.value(shape, member));
            }
        }
    }

    /// Puts the value of an alias under its field's name.
    fn insert(
        &mut self,
        object: &Object,
        members: &mut Map<String, Value>,
        meaning: Meaning,
        mut member: Value,
    ) -> Result<(), String> {
        let field = match &meaning {
            Meaning::Alias(field) => object.field(field),
            Meaning::Unknown | Meaning::CatchAll(_) | Meaning::Unidentified => None,
        };
        let field = field.ok_or("is not a published name of a field; use that instead")?;
        let name = &field.name;
        if self.pointer.is_empty() && self.input.forbids_aliases_of(name) {
            return Err(format!("is an alias of `{name}`, which cannot be given here"));
        }
        self.convert_text(field.shape, &mut member);
        let is_placeholder =
            |other: &Value| self.is_text && other.as_array().is_some_and(Vec::is_empty);
        if members.get(name).is_some_and(|other| *other != member && !is_placeholder(other)) {
            return Err(format!("is an alias of `{name}`, which is given with a different value"));
        }
        members.insert(name.clone(), member);
        Ok(())
    }
}

/// The input without its unknown names, and its size, if serde may be given that.
fn valid_part(catalog: &Catalog, root: ShapeId, input: &Value) -> Option<(Value, usize)> {
    let mut value = input.clone();
    prune(catalog, root, &mut value);
    let json = value.to_string();
    let document = JsonText::parse(json.as_bytes()).ok()?;
    let _budget = catalog.backtracks().then(|| Budget::for_input(json.len()));
    let is_valid = retries::check(catalog, root, document.root(), json.len()).is_none()
        && catalog.problem(root, &value).is_none();
    is_valid.then_some((value, json.len()))
}

/// The declared members that are short scalars, and that meet their constraints.
fn valid_scalars(catalog: &Catalog, object: &Object, members: &Map<String, Value>) -> Members {
    let is_valid = |name: &str, member: &Value| {
        let id = catalog.non_null(object.field(name)?.shape);
        let Shape { kind, checks, .. } = &catalog[id];
        let is_short = member.as_str().is_none_or(|text| text.len() <= LONGEST_GIVEN);
        let is_checkable = kind.is_leaf() && is_short && !checks.backtracks;
        catalog.distance::<SerdeJson>(id, &member)?;
        Some(is_checkable && checks.leaf.as_ref().is_none_or(|leaf| leaf.is_valid(member)))
    };
    let valid = members.iter().filter(|(name, member)| is_valid(name, member) == Some(true));
    valid.map(|(name, member)| (name.clone(), member.clone())).collect()
}
