//! Writes a retrieve with types, for a Rust client.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;

use serde_json::{Map, Value, json};

use super::condition::{Condition, Term, Test};
use super::filter::{Filter, Order};
use super::handles::{Fields, ToMany, ToOne};
use super::pattern::Pattern;
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, COUNTS, Entity, HAS_NEXT, Role};

/// A retrieve of the entity `E`, as a caller in Rust writes it.
///
/// Until something is selected, the selection is the default: the entity's own readable fields.
#[must_use]
#[doc(alias = "query builder")]
pub struct Ask<E>(Value, PhantomData<fn() -> E>);

impl<E> Clone for Ask<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<E> fmt::Debug for Ask<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)
    }
}

impl<E: Entity> Default for Ask<E> {
    fn default() -> Self {
        Self(json!({}), PhantomData)
    }
}

impl<E: Entity> Ask<E> {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Selects fields, or relations with their default selections.
    pub fn select(mut self, fields: impl Fields<E>) -> Self {
        for attribute in
            fields.indexes().into_iter().filter_map(|index| E::info().attributes.get(index))
        {
            self.0["select"][attribute.name] = true.into();
        }
        self
    }

    /// Selects a to-one relation, with a selection of its own.
    pub fn one<R>(mut self, relation: ToOne<E, R>, ask: Ask<R>) -> Self {
        self.0["select"][relation.attribute().name] = ask.0;
        self
    }

    /// Selects a to-many relation, with a retrieve of its own.
    pub fn many<R>(mut self, relation: ToMany<E, R>, ask: Ask<R>) -> Self {
        self.0["select"][relation.attribute().name] = ask.0;
        self
    }

    /// Selects the number of a relation's rows, under `_count`.
    pub fn count<R>(mut self, relation: ToMany<E, R>) -> Self {
        self.0["select"][COUNTS]["select"][relation.attribute().name] = true.into();
        self
    }

    /// Selects `_hasNext`, which an entity with `#[entity(has_next)]` has.
    pub fn has_next(mut self) -> Self {
        self.0["select"][HAS_NEXT] = true.into();
        self
    }

    /// Only the rows that match this and any earlier filter.
    pub fn filter(mut self, filter: Filter<E>) -> Self {
        let filter = written(&filter.0.deny_undefined());
        self.0["where"] = match self.0["where"].take() {
            Value::Null => filter,
            earlier => json!({"AND": [earlier, filter]}),
        };
        self
    }

    /// Sorts by this, after any earlier keys.
    pub fn order_by(mut self, order: Order<E>) -> Self {
        let sort = order.0;
        let direction = json!(if sort.descending { "desc" } else { "asc" });
        let key = sort.term.path().into_iter().rfold(direction, |inner, name| json!({name: inner}));
        match &mut self.0["orderBy"] {
            Value::Array(keys) => keys.push(key),
            none => *none = json!([key]),
        }
        self
    }

    /// At most this many rows.
    pub fn take(self, rows: u32) -> Self {
        self.set("take", rows)
    }

    /// Leaves out this many rows at the start.
    pub fn skip(self, rows: u32) -> Self {
        self.set("skip", rows)
    }

    /// Only the rows after this cursor.
    pub fn after(self, cursor: &str) -> Self {
        self.set("after", cursor)
    }

    /// Also counts the rows on all pages.
    pub fn total(self) -> Self {
        self.set("total", true)
    }

    fn set(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.0[name] = value.into();
        self
    }
}

impl<E> From<Ask<E>> for Value {
    fn from(ask: Ask<E>) -> Self {
        ask.0
    }
}

fn written(condition: &Condition) -> Value {
    let each = |parts: &[Condition]| parts.iter().map(written).collect::<Value>();
    match condition {
        Condition::All(parts) => json!({"AND": each(parts)}),
        Condition::Any(parts) => json!({"OR": each(parts)}),
        Condition::Not(inner) => json!({"NOT": written(inner)}),
        Condition::Exists(relation @ Attribute { role: Role::Many(_), .. }, inner) => {
            json!({relation.name: {"some": written(inner)}})
        }
        Condition::Exists(relation, inner) => json!({relation.name: {"is": written(inner)}}),
        Condition::Test(Term::Field(field), test) => json!({field.name: operators(test)}),
        Condition::Test(..) | Condition::Guarded(..) | Condition::Undefined => json!({"OR": []}),
    }
}

fn operators(test: &Test) -> Value {
    let (name, operand) = match test {
        Test::IsNull => ("isNull", true.into()),
        Test::OneOf(values) => ("in", values.iter().map(Scalar::to_json).collect()),
        Test::Beyond(side, bound) => {
            (if *side == Ordering::Less { "lt" } else { "gt" }, bound.to_json())
        }
        Test::AtOrBeyond(side, bound) => {
            (if *side == Ordering::Less { "lte" } else { "gte" }, bound.to_json())
        }
        Test::Matches(Pattern { text, at_start, at_end, insensitive, .. }) => {
            let name = [["contains", "endsWith"], ["startsWith", "equals"]][usize::from(*at_start)]
                [usize::from(*at_end)];
            return json!({name: text, "mode": if *insensitive { "insensitive" } else { "default" }});
        }
        Test::HasSome(items) => ("hasSome", items.iter().map(Scalar::to_json).collect()),
        Test::HasEvery(items) => ("hasEvery", items.iter().map(Scalar::to_json).collect()),
        Test::HasPath(path) => return json!({"path": path.to_string(), "isNull": false}),
        Test::AtPath(path, inner) => {
            let mut operators = operators(inner);
            operators["path"] = path.to_string().into();
            return operators;
        }
    };
    Map::from_iter([(name.to_owned(), operand)]).into()
}
