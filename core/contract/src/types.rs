//! Compares types. A tighter input breaks callers, and so does a looser output.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;

use crate::Changes;
use crate::constraints::{self, Strictness};
use crate::document::{Field, Form, Take, Type};
use crate::paired::paired;

type Named<'a> = &'a BTreeMap<String, Type>;

/// The types of one direction.
pub(crate) struct TypeComparer<'a> {
    is_input: bool,
    /// Whether some route tells wide integers from other numbers.
    distinguishes_wide_integers: bool,
    old: Named<'a>,
    new: Named<'a>,
    /// The pairs already compared, so that a change is reported once and recursion ends.
    seen: HashSet<(*const Form, *const Form)>,
}

/// A type whose references to named types have been resolved.
struct Resolved<'a> {
    name: Option<&'a str>,
    form: &'a Form,
    nullable: bool,
    /// The type as it was used, and each named type behind it. Each can add constraints.
    layers: Vec<&'a Type>,
}

fn resolve<'a>(mut ty: &'a Type, named: Named<'a>) -> Resolved<'a> {
    let mut name = None;
    let mut layers = vec![ty];
    while let Form::Named(next) = &ty.form
        && let Some(inner) = named.get(next).filter(|_| layers.len() <= named.len())
    {
        name = name.or(Some(&**next));
        ty = inner;
        layers.push(inner);
    }
    Resolved { name, form: &ty.form, nullable: layers.iter().any(|layer| layer.nullable), layers }
}

impl<'a> TypeComparer<'a> {
    pub(crate) fn new(
        is_input: bool,
        distinguishes_wide_integers: bool,
        old: Named<'a>,
        new: Named<'a>,
    ) -> Self {
        Self { is_input, distinguishes_wide_integers, old, new, seen: HashSet::new() }
    }

    fn note(&self, strictness: Strictness, place: &str, what: impl Display, changes: &mut Changes) {
        changes.add(
            strictness != if self.is_input { Strictness::Looser } else { Strictness::Tighter },
            place,
            what,
        );
    }

    pub(crate) fn compare(
        &mut self,
        place: &str,
        old: &'a Type,
        new: &'a Type,
        changes: &mut Changes,
    ) {
        let old = resolve(old, self.old);
        let new = resolve(new, self.new);
        if old.nullable != new.nullable && *new.form != Form::Any && *old.form != Form::Any {
            let (strictness, what) = if new.nullable {
                (Strictness::Looser, "can now be null")
            } else {
                (Strictness::Tighter, "can no longer be null")
            };
            self.note(strictness, place, what, changes);
        }
        if std::mem::discriminant(old.form) == std::mem::discriminant(new.form)
            || is_related(old.form, new.form)
        {
            let is_wide = |resolved: &Resolved<'a>| resolved.layers.iter().any(|layer| layer.wide);
            if self.distinguishes_wide_integers && is_wide(&old) != is_wide(&new) {
                let tense = if is_wide(&new) { "now" } else { "no longer" };
                changes.add(true, place, format!("{tense} a wide integer, which has its own form"));
            }
            let merged = |resolved: &Resolved<'a>| {
                resolved.layers.iter().rev().flat_map(|layer| layer.constraints.clone()).collect()
            };
            for (strictness, what) in constraints::compare(&merged(&old), &merged(&new)) {
                self.note(strictness, place, what, changes);
            }
        }
        if self.seen.insert((old.form, new.form)) {
            // A path through a graph of types would grow long, so it starts again at each name.
            let inside = match (new.name, place.split_once(" → ")) {
                (Some(name), start) => {
                    format!("{} → {name}", start.map_or(place, |(start, _)| start))
                }
                (None, _) => place.to_owned(),
            };
            self.forms(&inside, old.form, new.form, changes);
        }
    }

    fn forms(&mut self, place: &str, old: &'a Form, new: &'a Form, changes: &mut Changes) {
        match (old, new) {
            (Form::Enum(old), Form::Enum(new)) => {
                self.members(place, "value", old.iter().collect(), new.iter().collect(), changes)
            }
            (Form::List(old), Form::List(new)) => {
                self.compare(&format!("{place}[]"), old, new, changes)
            }
            (Form::Tuple(old), Form::Tuple(new)) if old.len() == new.len() => {
                for (at, (old, new)) in old.iter().zip(new).enumerate() {
                    self.compare(&format!("{place}[{at}]"), old, new, changes);
                }
            }
            (Form::Union(old), Form::Union(new)) => {
                self.members(place, "variant", old.keys().collect(), new.keys().collect(), changes);
                for (name, old, new) in
                    paired(old, new).filter_map(|(name, old, new)| Some((name, old?, new?)))
                {
                    self.compare(&format!("{place}({name})"), old, new, changes);
                }
            }
            (
                Form::Object { fields: old, rest: old_rest },
                Form::Object { fields: new, rest: new_rest },
            ) => {
                self.fields(place, old, new, changes);
                match (old_rest, new_rest) {
                    (Some(old), Some(new)) => {
                        self.compare(&format!("{place}.*"), old, new, changes)
                    }
                    (Some(_), None) => changes.add(true, place, "no longer has free keys"),
                    (None, Some(_)) => changes.add(false, place, "now has free keys"),
                    (None, None) => {}
                }
            }
            _ if old == new => {}
            _ => {
                let strictness = match (is_within(old, new), is_within(new, old)) {
                    // GraphQL refuses a variable of the old type.
                    _ if self.is_input && self.distinguishes_wide_integers => Strictness::Other,
                    (true, _) => Strictness::Looser,
                    (_, true) => Strictness::Tighter,
                    _ => Strictness::Other,
                };
                self.note(
                    strictness,
                    place,
                    format!("was {}, and is {}", noun(old), noun(new)),
                    changes,
                );
            }
        }
    }

    fn members(
        &self,
        place: &str,
        noun: &str,
        old: BTreeSet<&String>,
        new: BTreeSet<&String>,
        changes: &mut Changes,
    ) {
        for gone in old.difference(&new) {
            self.note(Strictness::Tighter, place, format!("the {noun} {gone:?} is gone"), changes);
        }
        for added in new.difference(&old) {
            self.note(Strictness::Looser, place, format!("the {noun} {added:?} is new"), changes);
        }
    }

    pub(crate) fn fields(
        &mut self,
        place: &str,
        old: &'a BTreeMap<String, Field>,
        new: &'a BTreeMap<String, Field>,
        changes: &mut Changes,
    ) {
        for (name, old, new) in paired(old, new) {
            let place = &format!("{place}.{name}");
            match (old, new) {
                (Some(old), Some(new)) => self.field(place, old, new, changes),
                (_, Some(new)) if new.required && self.is_input => {
                    changes.add(true, place, "a new field that is required")
                }
                (_, Some(_)) => changes.add(false, place, "a new field"),
                (_, None) => changes.add(true, place, "the field is gone"),
            }
        }
    }

    fn field(&mut self, place: &str, old: &'a Field, new: &'a Field, changes: &mut Changes) {
        match (old.required, new.required) {
            (false, true) => self.note(Strictness::Tighter, place, "now required", changes),
            (true, false) => self.note(Strictness::Looser, place, "now optional", changes),
            (false, false) if old.default != new.default => {
                changes.add(
                    true,
                    place,
                    format!("its default was {}, and is {}", old.default, new.default),
                );
            }
            _ => {}
        }
        if let Some((old, new)) = old.take.zip(new.take) {
            compare_page_sizes(place, old, new, changes);
        }
        self.compare(place, &old.value, &new.value, changes);
    }
}

/// Whether every value of `inner` is one of `outer`, constraints apart.
fn is_within(inner: &Form, outer: &Form) -> bool {
    matches!(
        (inner, outer),
        (_, Form::Any) | (Form::Integer, Form::Number) | (Form::Enum(_), Form::String)
    )
}

fn is_related(old: &Form, new: &Form) -> bool {
    is_within(old, new) || is_within(new, old)
}

fn noun(form: &Form) -> String {
    match form {
        Form::Any | Form::Named(_) => "any JSON",
        Form::Null => "null",
        Form::Boolean => "a boolean",
        Form::Integer => "an integer",
        Form::Number => "a number",
        Form::String => "a string",
        Form::Enum(_) => "an enum",
        Form::List(_) => "a list",
        Form::Tuple(items) => return format!("a tuple of {}", items.len()),
        Form::Object { .. } => "an object",
        Form::Union(_) => "a union",
    }
    .to_owned()
}

/// Compares the default and the greatest page size.
pub(crate) fn compare_page_sizes(place: &str, old: Take, new: Take, changes: &mut Changes) {
    let mut note = |which: &str, old, new, is_breaking| {
        if old != new {
            changes.add(is_breaking, place, format!("the {which} `take` was {old}, and is {new}"));
        }
    };
    // Even a greater default breaks: it can take a deep selection over the limit on rows.
    note("default", old.default, new.default, true);
    note("greatest", old.max, new.max, new.max < old.max);
}
