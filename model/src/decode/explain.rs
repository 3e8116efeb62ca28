//! Lists the problems of an input, and runs the user's rules on it.
//!
//! `jsonschema` gives the verdict, but its own list of errors has no cap and says of a union only
//! that no variant matched. This walk stops at the cap and follows the nearest variant.

use std::collections::HashMap;

use jsonschema::ValidationError;
use jsonschema::json::{
    Array, JsonNumber, JsonText, JsonTextNode, Node, NodeIdentity, Object as _,
};
use serde_json::Value;

use super::redact::redact;
use super::serde_reads::serde_reads;
use crate::Problem;
use crate::problem::push_segment;
use crate::schema::pattern::budget;
use crate::schema::shape::{Catalog, Kind, Object, Shape, ShapeId, Union};
use crate::schema::wording;

/// Untagged variants that look alike are each tried, so a value can be visited more than once.
const STEPS_PER_BYTE: usize = 16;

pub(super) const MISSING: &str = "missing";

/// What the validator has found out about a value already.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Known {
    Nothing,
    /// It meets its schema, so only its rules are left to run.
    Valid,
}

/// The first `cap` problems, and one more if there are more.
pub(super) fn explain(
    catalog: &Catalog,
    shape: ShapeId,
    value: JsonTextNode<'_>,
    known: Known,
    cap: usize,
    bytes: usize,
) -> Vec<Problem> {
    let steps = (bytes + 1024).saturating_mul(STEPS_PER_BYTE);
    let mut walk = Walk {
        catalog,
        pointer: String::new(),
        problems: Vec::new(),
        cap,
        steps,
        known,
        is_guessing: false,
        reports_unknown_fields: true,
        explained: HashMap::new(),
    };
    walk.value(shape, value);
    if walk.steps == 0 && walk.problems.is_empty() {
        walk.report("too many untagged variants fit this input to check them all");
    }
    walk.problems
}

pub(super) fn missing(catalog: &Catalog, shape: ShapeId) -> String {
    format!("{MISSING}; expected {}", wording::expected(catalog, shape))
}

pub(super) fn broken_constraint(pointer: &str, error: &ValidationError<'_>) -> Problem {
    Problem::new(format!("{pointer}{}", error.instance_path()), wording::constraint(error))
}

struct Walk<'a> {
    catalog: &'a Catalog,
    pointer: String,
    problems: Vec<Problem>,
    cap: usize,
    steps: usize,
    known: Known,
    /// Whether the walk is inside one of several variants that look alike.
    is_guessing: bool,
    /// Off while the walk follows serde, which passes over them.
    reports_unknown_fields: bool,
    /// The problems of unions in there. Each variant would find them again, in exponential time.
    explained: HashMap<(ShapeId, NodeIdentity, bool), Vec<Problem>>,
}

impl Walk<'_> {
    fn report(&mut self, message: impl Into<String>) {
        self.problems.push(Problem::new(self.pointer.clone(), message));
    }

    fn is_done(&self) -> bool {
        self.problems.len() > self.cap || self.steps == 0
    }

    fn below(&mut self, segment: &str, visit: impl FnOnce(&mut Self)) {
        let length = self.pointer.len();
        push_segment(&mut self.pointer, segment);
        visit(self);
        self.pointer.truncate(length);
    }

    fn value(&mut self, id: ShapeId, value: JsonTextNode<'_>) {
        if self.is_done() || (value.is_null() && self.catalog.non_null(id) != id) {
            return;
        }
        self.steps -= 1;
        let shape = &self.catalog[self.catalog.non_null(id)];
        let place = match &shape.kind {
            Kind::Union(_) if self.is_guessing => value.container_identity(),
            _ => None,
        };
        let Some(key) = place.map(|place| (id, place, self.reports_unknown_fields)) else {
            return self.shaped(id, shape, value);
        };
        if let Some(problems) = self.explained.get(&key) {
            return self.problems.extend_from_slice(problems);
        }
        let before = self.problems.len();
        self.shaped(id, shape, value);
        self.explained.insert(key, self.problems[before..].to_vec());
    }

    /// `shape` is that of `id`, without its `null`.
    fn shaped(&mut self, id: ShapeId, shape: &Shape, value: JsonTextNode<'_>) {
        let before = self.problems.len();
        if !self.structure(shape, value) {
            let expected = wording::expected(self.catalog, id);
            let found = wording::found(value.json_type());
            // Such as a filter's operators, which are easily left out.
            let hint = match &shape.kind {
                Kind::Object(object) if object.field("equals").is_some() => {
                    "; put the value under `equals`"
                }
                _ => "",
            };
            return self.report(format!("expected {expected}, found {found}{hint}"));
        }
        if self.known != Known::Valid || self.is_guessing {
            self.constraints(shape, value);
        }
        // After an overrun, the value's patterns may not have been checked.
        if self.problems.len() == before && !shape.checks.rules.is_empty() && !budget::is_overrun()
        {
            self.rules(id, shape, value);
        }
    }

    /// Returns whether the value is of the right JSON type.
    fn structure(&mut self, shape: &Shape, value: JsonTextNode<'_>) -> bool {
        match (&shape.kind, value.as_array(), value.as_string(), value.as_number()) {
            (Kind::Any, ..) | (Kind::String, _, Some(_), _) | (Kind::Number, .., Some(_)) => {}
            (Kind::Null, ..) => return value.is_null(),
            (Kind::Boolean, ..) => return value.as_boolean().is_some(),
            (Kind::Integer(_), .., Some(number)) if !number.is_integer() => {
                self.report("expected an integer, found a fraction");
            }
            (Kind::Integer(range), .., Some(number)) => {
                let exact = number.as_i64().map(i128::from).or(number.as_u64().map(i128::from));
                let number = exact.unwrap_or_else(|| number.as_f64().unwrap_or(0.0) as i128);
                if !range.contains(&number) {
                    self.report(wording::integer_range(range, number < *range.start()));
                }
            }
            (Kind::Enum(choices), _, Some(text), _) => {
                let values = choices.iter().map(|choice| choice.value.as_str());
                if !values.clone().any(|value| value == text) {
                    self.not_one_of(&text, values);
                }
            }
            (Kind::List(list), Some(items), ..) => {
                if !list.length.contains(&items.len()) {
                    self.report(wording::length(&list.length, items.len()));
                }
                self.items(std::iter::repeat(list.item), items.elements());
            }
            (Kind::Tuple(shapes), Some(items), ..) => {
                if shapes.len() != items.len() {
                    self.report(wording::length(&(shapes.len()..=shapes.len()), items.len()));
                }
                self.items(shapes.iter().copied(), items.elements());
            }
            (Kind::Object(object), ..) => return self.object(object, value),
            (Kind::Union(union), ..) => return self.union(union, shape.checks.has_shadows, value),
            _ => return false,
        }
        true
    }

    fn not_one_of<'a>(&mut self, given: &str, all: impl ExactSizeIterator<Item = &'a str> + Clone) {
        let hint = wording::spelling(given, all.clone()).map(|hint| format!("; {hint}"));
        self.report(format!("expected {}{}", wording::one_of(all), hint.unwrap_or_default()));
    }

    fn items<'a>(
        &mut self,
        shapes: impl Iterator<Item = ShapeId>,
        items: impl Iterator<Item = JsonTextNode<'a>>,
    ) {
        for (index, (shape, item)) in shapes.zip(items).enumerate() {
            if self.is_done() {
                return;
            }
            self.below(itoa::Buffer::new().format(index), |walk| walk.value(shape, item));
        }
    }

    fn object(&mut self, object: &Object, value: JsonTextNode<'_>) -> bool {
        let Some(members) = value.as_object() else { return false };
        let names = || object.fields.iter().map(|field| field.name.as_str());
        let mut absent: Vec<_> = object.fields.iter().filter(|field| field.required).collect();
        for (name, member) in members.members() {
            if self.is_done() {
                return true;
            }
            let name: &str = name.as_ref();
            absent.retain(|field| field.name != name);
            self.below(name, |walk| {
                match (object.member(name), wording::spelling(name, names())) {
                    (Some(shape), _) => walk.value(shape, member),
                    (None, _) if !walk.reports_unknown_fields => {}
                    (None, Some(hint)) => walk.report(format!("unknown field; {hint}")),
                    (None, None) if object.fields.is_empty() => walk.report("unknown field"),
                    (None, None) => {
                        walk.report(format!(
                            "unknown field; expected {}",
                            wording::one_of(names())
                        ));
                    }
                }
            });
        }
        for field in absent {
            self.below(&field.name, |walk| walk.report(missing(walk.catalog, field.shape)));
        }
        true
    }

    fn union(&mut self, union: &Union, has_shadows: bool, value: JsonTextNode<'_>) -> bool {
        if let (Some(tag), Some(members)) = (&union.tag, value.as_object()) {
            let given = members.members().find(|(name, _)| name == tag).map(|(_, tag)| tag);
            let given = given.and_then(|tag| tag.as_string()).unwrap_or_default();
            let tags: Vec<&str> = self.tags(union, tag).collect();
            if !tags.contains(&&*given) {
                self.below(tag, |walk| walk.not_one_of(&given, tags.iter().copied()));
                return true;
            }
        }
        if has_shadows && self.breaks_variant_that_serde_takes(union, value) {
            return true;
        }
        let nearest = self.catalog.nearest::<JsonText>(union, &value);
        let before = self.problems.len();
        let mut fewest: Option<Vec<Problem>> = None;
        for &index in &nearest {
            let was_guessing = self.is_guessing;
            self.is_guessing |= nearest.len() > 1;
            self.value(union.variants[index].shape, value);
            self.is_guessing = was_guessing;
            let problems = self.problems.split_off(before);
            if problems.is_empty() {
                return true;
            }
            if fewest.as_ref().is_none_or(|fewest| problems.len() < fewest.len()) {
                fewest = Some(problems);
            }
        }
        let Some(problems) = fewest else { return false };
        if nearest.len() > 1 && value.as_object().is_some() {
            // No variant is nearer than the others, so the problems of one alone would mislead.
            let names = nearest.iter().map(|index| union.variants[*index].name.as_str());
            self.report(format!("fits none of the variants {}", wording::listed(names)));
        }
        self.problems.extend(problems);
        true
    }

    /// Reports the constraints that a value breaks in the first variant that serde is sure to be able to read.
    /// If that variant only lacks some of its fields, they are found once serde has read it.
    fn breaks_variant_that_serde_takes(&mut self, union: &Union, value: JsonTextNode<'_>) -> bool {
        let mut verdicts = union.variants.iter().map(|variant| {
            (variant, serde_reads(self.catalog, variant.shape, value, &mut self.steps))
        });
        let Some((variant, Some(true))) = verdicts.find(|(_, reads)| *reads != Some(false)) else {
            return false;
        };
        let before = self.problems.len();
        let was_guessing = std::mem::replace(&mut self.is_guessing, true);
        let was_reporting = std::mem::replace(&mut self.reports_unknown_fields, false);
        self.value(variant.shape, value);
        self.is_guessing = was_guessing;
        self.reports_unknown_fields = was_reporting;
        for problem in &mut self.problems[before..] {
            let message =
                format!("{}; it is read as the variant `{}`", problem.message(), variant.name);
            *problem = Problem::new(problem.pointer(), message);
        }
        self.problems.len() > before
    }

    fn tags<'u>(&self, union: &'u Union, tag: &'u str) -> impl Iterator<Item = &'u str>
    where
        Self: 'u,
    {
        let catalog = self.catalog;
        union.variants.iter().filter_map(move |variant| match &catalog[variant.shape].kind {
            Kind::Object(object) => catalog[object.field(tag)?.shape].kind.constant(),
            _ => None,
        })
    }

    fn constraints(&mut self, shape: &Shape, value: JsonTextNode<'_>) {
        if let Some(leaf) = &shape.checks.leaf {
            let longest = shape.constraints.get("maxLength").and_then(Value::as_u64);
            let is_too_long = longest.is_some_and(|longest| value.string_length() > Some(longest));
            let value = crate::json::to_value(value);
            let problem = |error| broken_constraint(&self.pointer, &error);
            if is_too_long {
                // This stops at the length, before any pattern or format.
                self.problems.extend(leaf.validate(&value).err().map(problem));
            } else {
                self.problems.extend(leaf.iter_errors(&value).map(problem));
            }
        }
        if let Some(Err(error)) = shape.checks.whole.as_ref().map(|whole| whole.validate(value)) {
            self.problems.push(broken_constraint(&self.pointer, &error));
        }
    }

    fn rules(&mut self, id: ShapeId, shape: &Shape, value: JsonTextNode<'_>) {
        let value = crate::json::to_value(value);
        let catalog = self.catalog;
        let redacted = |message: &str| redact(catalog, id, &value, message);
        for rule in &shape.checks.rules {
            match rule.run(&value) {
                Ok(Ok(())) => {}
                Ok(Err(problem)) => {
                    let pointer = format!("{}{}", self.pointer, problem.pointer());
                    self.problems.push(Problem::new(pointer, redacted(problem.message())));
                }
                Err(unreadable) => self.report(redacted(&unreadable.to_string())),
            }
        }
    }
}
