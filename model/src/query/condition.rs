//! Conditions on rows. Their logic is two-valued: a test of null is false, and its negation true.

use std::cmp::Ordering;

use super::json_path::JsonPath;
use super::pattern::Pattern;
use super::scalar::Scalar;
use crate::schema::entity::{Attribute, Role};

/// Something that holds or does not hold for a row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Condition {
    /// Every one holds. With none, it is true.
    All(Vec<Condition>),
    /// At least one holds. With none, it is false.
    Any(Vec<Condition>),
    /// It does not hold.
    Not(Box<Condition>),
    /// A value of the row passes a test.
    Test(Term, Test),
    /// Some row of this relation meets the condition.
    Exists(&'static Attribute, Box<Condition>),
    /// A comparison with a missing value. No [`Query`](super::Query) holds one.
    #[doc(hidden)]
    Undefined,
    /// Both hold, and the second must not even be tested on a row that fails the first.
    /// [`Retrieve::query`](crate::rows::Retrieve::query) has a plain `All` in its place.
    Guarded(Box<Condition>, Box<Condition>),
}

/// A value that can be worked out from a row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Term {
    /// One of its fields.
    Field(&'static Attribute),
    /// A term of the row at the end of a to-one relation, or null if there is none.
    Through(&'static Attribute, Box<Term>),
    /// The term where the condition holds, and null elsewhere.
    Masked(Box<Condition>, Box<Term>),
}

/// A test of one value. Null passes only `IsNull`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Test {
    /// It is null.
    IsNull,
    /// It is one of these, which are sorted.
    OneOf(Vec<Scalar>),
    /// It is less or greater than this.
    Beyond(Ordering, Scalar),
    /// It is less or greater than this, or equal.
    AtOrBeyond(Ordering, Scalar),
    /// It is text that matches.
    Matches(Pattern),
    /// It is a list with at least one of these items.
    HasSome(Vec<Scalar>),
    /// It is a list with all of these items.
    HasEvery(Vec<Scalar>),
    /// It has a value other than null at this path.
    HasPath(JsonPath),
    /// Its value at this path passes the test. There, a number, a string or a boolean compares
    /// only with operands of the same JSON type.
    AtPath(JsonPath, Box<Test>),
}

/// One key of an order. Nulls come last in both directions.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sort {
    /// What is compared.
    pub term: Term,
    /// Whether the largest comes first.
    pub descending: bool,
}

impl Condition {
    pub(crate) const TRUE: Self = Self::All(Vec::new());
    pub(crate) const FALSE: Self = Self::Any(Vec::new());

    /// Whether it holds for every row, on its face.
    pub fn is_true(&self) -> bool {
        matches!(self, Self::All(none) if none.is_empty())
    }

    pub(crate) fn is_false(&self) -> bool {
        matches!(self, Self::Any(none) if none.is_empty())
    }

    pub(crate) fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true)
    }

    pub(crate) fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false)
    }

    /// Flattens, drops repeats and folds constants.
    fn join(parts: impl IntoIterator<Item = Self>, all: bool) -> Self {
        let mut kept: Vec<Self> = Vec::new();
        for part in parts {
            let inner = match (part, all) {
                (Self::All(inner), true) | (Self::Any(inner), false) => inner,
                (part, _) if part.is_true() || part.is_false() => return part,
                (part, _) => vec![part],
            };
            for part in inner {
                if !kept.contains(&part) {
                    kept.push(part);
                }
            }
        }
        match (kept.len(), all) {
            (1, _) => kept.swap_remove(0),
            (_, true) => Self::All(kept),
            (_, false) => Self::Any(kept),
        }
    }

    pub(crate) fn negate(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            _ if self.is_true() => Self::FALSE,
            _ if self.is_false() => Self::TRUE,
            _ => Self::Not(Box::new(self)),
        }
    }

    pub(crate) fn exists(relation: &'static Attribute, inner: Self) -> Self {
        if inner.is_false() { inner } else { Self::Exists(relation, Box::new(inner)) }
    }

    pub(crate) fn guarded(guard: Self, inner: Self) -> Self {
        if guard.is_false() || inner.is_false() || inner.is_true() {
            return Self::all([guard, inner]);
        }
        Self::Guarded(Box::new(guard), Box::new(inner))
    }

    /// Both hold, and `first` also guards whatever is guarded in this one.
    pub(crate) fn narrowed(self, first: Self) -> Self {
        let parts = if let Self::All(parts) = self { parts } else { vec![self] };
        let parts = parts.into_iter().map(|part| match part {
            Self::Guarded(guard, inner) => {
                Self::guarded(Self::all([first.clone(), *guard]), *inner)
            }
            other => other,
        });
        Self::all([first.clone()].into_iter().chain(parts))
    }

    /// The same condition, without the variant `Guarded`.
    pub(crate) fn unguarded(&self) -> Self {
        match self {
            Self::All(parts) => Self::all(parts.iter().map(Self::unguarded)),
            Self::Any(parts) => Self::any(parts.iter().map(Self::unguarded)),
            Self::Not(inner) => inner.unguarded().negate(),
            Self::Exists(relation, inner) => Self::exists(relation, inner.unguarded()),
            Self::Guarded(guard, inner) => Self::all([guard.unguarded(), inner.unguarded()]),
            Self::Test(..) | Self::Undefined => self.clone(),
        }
    }

    /// The parts that all have to hold: those of an `All`, or else the condition itself.
    pub fn conjuncts(&self) -> &[Self] {
        if let Self::All(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    /// Roughly the memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::weight).sum(),
                Self::Not(inner) | Self::Exists(_, inner) => inner.weight(),
                Self::Guarded(guard, inner) => guard.weight() + inner.weight(),
                Self::Test(_, test) => test.weight(),
                Self::Undefined => 0,
            }
    }

    /// Reads each comparison with a missing value in the way that lets fewer rows through.
    pub(crate) fn deny_undefined(self) -> Self {
        self.settle(false)
    }

    fn settle(self, negated: bool) -> Self {
        match self {
            Self::All(parts) => Self::all(parts.into_iter().map(|part| part.settle(negated))),
            Self::Any(parts) => Self::any(parts.into_iter().map(|part| part.settle(negated))),
            Self::Not(inner) => inner.settle(!negated).negate(),
            Self::Exists(relation, inner) => Self::exists(relation, inner.settle(negated)),
            Self::Undefined if negated => Self::TRUE,
            Self::Undefined => Self::FALSE,
            settled @ (Self::Test(..) | Self::Guarded(..)) => settled,
        }
    }

    /// How many relations inside one another it goes through.
    pub(crate) fn depth(&self) -> usize {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::depth).max().unwrap_or(0),
            Self::Not(inner) => inner.depth(),
            Self::Exists(_, inner) => 1 + inner.depth(),
            Self::Guarded(guard, inner) => guard.depth().max(inner.depth()),
            Self::Test(term, _) => term.depth(),
            Self::Undefined => 0,
        }
    }

    /// Whether it looks at this attribute of the row itself.
    pub(crate) fn reads(&self, attribute: &Attribute) -> bool {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.reads(attribute)),
            Self::Not(inner) => inner.reads(attribute),
            Self::Exists(relation, _) => *relation == attribute,
            Self::Guarded(guard, inner) => guard.reads(attribute) || inner.reads(attribute),
            Self::Test(term, _) => term.reads(attribute),
            Self::Undefined => false,
        }
    }
}

impl Term {
    /// The field at the end.
    pub fn field(&self) -> &'static Attribute {
        match self {
            Self::Field(field) => field,
            Self::Through(_, inner) | Self::Masked(_, inner) => inner.field(),
        }
    }

    /// Whether it can be null.
    pub fn is_nullable(&self) -> bool {
        !matches!(self, Self::Field(field) if !field.nullable && matches!(field.role, Role::Value))
    }

    pub(crate) fn masked(self, readable: Condition) -> Self {
        if readable.is_true() { self } else { Self::Masked(Box::new(readable), Box::new(self)) }
    }

    /// The names of the relations on the way, and of the field.
    pub(crate) fn path(&self) -> Vec<&'static str> {
        match self {
            Self::Field(field) => vec![field.name],
            Self::Through(relation, inner) => [vec![relation.name], inner.path()].concat(),
            Self::Masked(_, inner) => inner.path(),
        }
    }

    pub(crate) fn depth(&self) -> usize {
        self.path().len() - 1
    }

    pub(crate) fn reads(&self, attribute: &Attribute) -> bool {
        match self {
            Self::Field(read) | Self::Through(read, _) => *read == attribute,
            Self::Masked(condition, inner) => condition.reads(attribute) || inner.reads(attribute),
        }
    }
}

impl Test {
    pub(crate) fn one_of(values: Vec<Scalar>) -> Self {
        Self::OneOf(Scalar::distinct(values))
    }

    pub(crate) fn passes(&self, value: &Scalar) -> bool {
        match self {
            Self::OneOf(values) => values.binary_search_by(|other| other.compare(value)).is_ok(),
            Self::Beyond(side, bound) => value.compare(bound) == *side,
            Self::AtOrBeyond(side, bound) => value.compare(bound) != side.reverse(),
            Self::Matches(pattern) => value.as_text().is_some_and(|text| pattern.matches(text)),
            Self::IsNull
            | Self::HasSome(_)
            | Self::HasEvery(_)
            | Self::HasPath(_)
            | Self::AtPath(..) => false,
        }
    }

    /// [`passes`](Self::passes) for the tests of text that need no copy of it.
    #[inline(always)]
    pub(crate) fn passes_text(&self, text: &str) -> Option<bool> {
        match self {
            Self::OneOf(values) => Some(match &values[..] {
                [only] => only.as_text()? == text,
                _ => values.binary_search_by(|other| other.as_text().cmp(&Some(text))).is_ok(),
            }),
            Self::Matches(pattern) => Some(pattern.matches(text)),
            Self::IsNull => Some(false),
            Self::Beyond(..)
            | Self::AtOrBeyond(..)
            | Self::HasSome(_)
            | Self::HasEvery(_)
            | Self::HasPath(_)
            | Self::AtPath(..) => None,
        }
    }

    fn weight(&self) -> usize {
        match self {
            Self::IsNull => 0,
            Self::OneOf(values) | Self::HasSome(values) | Self::HasEvery(values) => {
                values.iter().map(Scalar::weight).sum()
            }
            Self::Beyond(_, bound) | Self::AtOrBeyond(_, bound) => bound.weight(),
            Self::Matches(pattern) => pattern.weight(),
            Self::HasPath(path) => path.weight(),
            Self::AtPath(path, inner) => path.weight() + inner.weight(),
        }
    }
}
