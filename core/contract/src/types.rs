//! Compares types. A tighter input breaks callers, and so does a looser output.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Display;

use crate::Changes;
use crate::compare::{paired, takes};
use crate::constraints::{self, Shift};
use crate::document::{Field, Form, Type};

type Named<'a> = &'a BTreeMap<String, Type>;

/// The types of one direction.
pub(crate) struct Side<'a> {
    is_input: bool,
    /// Whether some route tells wide integers from other numbers.
    tells_widths: bool,
    old: Named<'a>,
    new: Named<'a>,
    /// A change to a type is told once, where it is first met.
    seen: HashSet<(*const Form, *const Form)>,
}

/// A type with its names followed.
struct Opened<'a> {
    name: Option<&'a str>,
    form: &'a Form,
    nullable: bool,
    /// Those of a named type, and those that one use of it adds.
    layers: Vec<&'a Type>,
}

fn open<'a>(mut ty: &'a Type, named: Named<'a>) -> Opened<'a> {
    let mut name = None;
    let mut layers = vec![ty];
    while let Form::Named(next) = &ty.form
        && let Some(inner) = named.get(next).filter(|_| layers.len() <= named.len())
    {
        (name, ty) = (name.or(Some(&**next)), inner);
        layers.push(inner);
    }
    Opened { name, form: &ty.form, nullable: layers.iter().any(|layer| layer.nullable), layers }
}

impl<'a> Side<'a> {
    pub(crate) fn new(is_input: bool, tells_widths: bool, old: Named<'a>, new: Named<'a>) -> Self {
        Self { is_input, tells_widths, old, new, seen: HashSet::new() }
    }

    fn note(&self, shift: Shift, place: &str, what: impl Display, changes: &mut Changes) {
        changes.add(
            shift != if self.is_input { Shift::Looser } else { Shift::Tighter },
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
        let old = open(old, self.old);
        let new = open(new, self.new);
        if old.nullable != new.nullable && *new.form != Form::Any && *old.form != Form::Any {
            let (shift, what) = if new.nullable {
                (Shift::Looser, "can now be null")
            } else {
                (Shift::Tighter, "can no longer be null")
            };
            self.note(shift, place, what, changes);
        }
        if std::mem::discriminant(old.form) == std::mem::discriminant(new.form)
            || is_kin(old.form, new.form)
        {
            let is_wide = |own: &Opened<'a>| own.layers.iter().any(|layer| layer.wide);
            if self.tells_widths && is_wide(&old) != is_wide(&new) {
                let tense = if is_wide(&new) { "now" } else { "no longer" };
                changes.add(true, place, format!("{tense} a wide integer, which has its own form"));
            }
            let merged = |own: &Opened<'a>| {
                own.layers.iter().rev().flat_map(|layer| layer.constraints.clone()).collect()
            };
            for (shift, what) in constraints::compare(&merged(&old), &merged(&new)) {
                self.note(shift, place, what, changes);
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
                let shift = match (is_within(old, new), is_within(new, old)) {
                    // GraphQL refuses a variable of the old type.
                    _ if self.is_input && self.tells_widths => Shift::Other,
                    (true, _) => Shift::Looser,
                    (_, true) => Shift::Tighter,
                    _ => Shift::Other,
                };
                self.note(
                    shift,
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
            self.note(Shift::Tighter, place, format!("the {noun} {gone:?} is gone"), changes);
        }
        for added in new.difference(&old) {
            self.note(Shift::Looser, place, format!("the {noun} {added:?} is new"), changes);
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
            (false, true) => self.note(Shift::Tighter, place, "now required", changes),
            (true, false) => self.note(Shift::Looser, place, "now optional", changes),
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
            takes(place, old, new, changes);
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

fn is_kin(old: &Form, new: &Form) -> bool {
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
