//! Compares functions and routes.

use rietveld::runtime::WIDE_INTEGERS;

use crate::Changes;
use crate::document::{Document, Failure, Form, Function, Retrieve};
use crate::paired::paired;
use crate::types::{TypeComparer, compare_page_sizes};

struct Comparison<'a> {
    input: TypeComparer<'a>,
    output: TypeComparer<'a>,
    changes: Changes,
}

pub(crate) fn documents(old: &Document, new: &Document) -> Changes {
    let distinguishes_wide_integers =
        old.routes.values().any(|facts| facts.contains_key(WIDE_INTEGERS));
    let input = TypeComparer::new(true, distinguishes_wide_integers, &old.inputs, &new.inputs);
    let output = TypeComparer::new(false, distinguishes_wide_integers, &old.outputs, &new.outputs);
    let mut comparison = Comparison { input, output, changes: Changes::default() };
    for (name, old, new) in paired(&old.functions, &new.functions) {
        match old.zip(new) {
            Some((old, new)) => comparison.function(name, old, new),
            None => comparison.changes.add(
                new.is_none(),
                name,
                if new.is_none() { "the function is gone" } else { "a new function" },
            ),
        }
    }
    for (route, old, new) in paired(&old.routes, &new.routes) {
        let Some((old, new)) = old.zip(new) else {
            comparison.changes.add(
                new.is_none(),
                route,
                if new.is_none() { "gone" } else { "new" },
            );
            continue;
        };
        for (fact, old, new) in paired(old, new) {
            if let Some((old, new)) = old.zip(new).filter(|(old, new)| old != new) {
                comparison.changes.add(
                    true,
                    route,
                    format!("the {fact} was `{old}`, and is `{new}`"),
                );
            }
        }
    }
    comparison.changes
}

impl<'a> Comparison<'a> {
    fn function(&mut self, name: &str, old: &'a Function, new: &'a Function) {
        let changes = &mut self.changes;
        let place = |part: &str| format!("{name}, {part}");
        if old.kind != new.kind {
            changes.add(true, name, format!("was a {}, and is a {}", old.kind, new.kind));
        }
        if new.deprecated && !old.deprecated {
            changes.add(false, name, "now deprecated");
        }
        match (&old.input, &new.input) {
            (Some((old_name, old)), Some((new_name, new))) => {
                if old_name != new_name {
                    changes.add(
                        true,
                        name,
                        format!("the parameter `{old_name}` is now `{new_name}`"),
                    );
                }
                self.input.compare(&place("input"), old, new, changes);
            }
            (Some(_), None) => changes.add(true, name, "no longer takes an input"),
            (None, Some((_, new))) => {
                changes.add(!new.nullable && new.form != Form::Any, name, "now takes an input")
            }
            (None, None) => {}
        }
        self.input.fields(&place("metadata"), &old.metadata, &new.metadata, changes);
        self.output.compare(&place("output"), &old.output, &new.output, changes);
        self.retrieve(&place("retrieve"), old.retrieve.as_ref(), new.retrieve.as_ref());
        for (code, old, new) in paired(&old.errors, &new.errors) {
            self.error(&place(&format!("error `{code}`")), old, new);
        }
    }

    /// A new error code is safe, since a client has to expect codes that it does not know.
    fn error(&mut self, place: &str, old: Option<&'a Failure>, new: Option<&'a Failure>) {
        let Some((old, new)) = old.zip(new) else {
            return self.changes.add(
                false,
                place,
                if new.is_none() { "no longer returned" } else { "new" },
            );
        };
        if old.kind != new.kind {
            self.changes.add(
                true,
                place,
                format!("its kind was {}, and is {}", old.kind, new.kind),
            );
        }
        match (&old.details, &new.details) {
            (Some(old), Some(new)) => self.output.compare(place, old, new, &mut self.changes),
            (Some(_), None) => self.changes.add(true, place, "its details are gone"),
            (None, Some(_)) => self.changes.add(false, place, "now has details"),
            (None, None) => {}
        }
    }

    fn retrieve(&mut self, place: &str, old: Option<&'a Retrieve>, new: Option<&'a Retrieve>) {
        let (old, new) = match (old, new) {
            (Some(old), Some(new)) => (old, new),
            (Some(_), None) => return self.changes.add(true, place, "gone"),
            (None, Some(_)) => {
                return self.changes.add(
                    true,
                    place,
                    "new, so lists are now paged and relations sent only when selected",
                );
            }
            (None, None) => return,
        };
        for capability in old.allows.symmetric_difference(&new.allows) {
            let is_gone = old.allows.contains(capability);
            self.changes.add(
                is_gone,
                place,
                format!("{capability} is now {}", if is_gone { "off" } else { "on" }),
            );
        }
        if old.connection != new.connection {
            self.changes.add(
                true,
                place,
                if new.connection { "now a connection" } else { "no longer a connection" },
            );
        }
        compare_page_sizes(place, old.take, new.take, &mut self.changes);
        self.input.compare(place, &old.arguments, &new.arguments, &mut self.changes);
    }
}
