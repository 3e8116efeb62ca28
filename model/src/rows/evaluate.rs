//! Decides a condition, or works out a term, for one record in memory.

use std::borrow::Cow;

use serde_json::Value;

use super::record::RecordRef;
use crate::query::{Condition, Query, Scalar, Term, Test};
use crate::schema::entity::{Attribute, Primitive};

/// A condition could not be decided, since this attribute was not loaded or not of its type.
#[derive(Clone, Copy)]
pub(crate) struct Undecided(pub(crate) &'static str);

/// Why a condition has no verdict.
#[derive(Clone, Copy)]
pub(super) enum Doubt {
    Undecided(Undecided),
    /// It depends on this attribute, of which a row from another call holds only a part or a redaction.
    Foreign(&'static str),
}

impl From<Undecided> for Doubt {
    fn from(undecided: Undecided) -> Self {
        Self::Undecided(undecided)
    }
}

impl Doubt {
    /// A row from another call fails closed, without a word: an error would tell that it exists.
    pub(super) fn or<T>(self, closed: T) -> Result<T, Undecided> {
        match self {
            Self::Undecided(undecided) => Err(undecided),
            Self::Foreign(_) => Ok(closed),
        }
    }
}

/// Whether a record passes the query's filter. Where the rules admit a row from another call, and only
/// the caller's own filter is in doubt, leaving it out would be a wrong answer.
#[inline]
pub(crate) fn passes(query: &Query, record: RecordRef<'_>) -> Result<bool, Undecided> {
    match decide(&query.filter, record) {
        Err(Doubt::Foreign(name)) if query.is_filtered && holds(&query.admitted, record)? => {
            Err(Undecided(name))
        }
        verdict => verdict.or_else(|doubt| doubt.or(false)),
    }
}

#[inline]
pub(crate) fn holds(condition: &Condition, record: RecordRef<'_>) -> Result<bool, Undecided> {
    if condition.is_true() {
        return Ok(true);
    }
    decide(condition, record).or_else(|doubt| doubt.or(false))
}

/// An alternative that cannot be decided matters only if no other one holds. But nothing after such a
/// part of an `All` is looked at: whether the call fails would tell of a row that may be hidden.
#[inline(always)]
fn decide(condition: &Condition, record: RecordRef<'_>) -> Result<bool, Doubt> {
    match decide_quickly(condition, &record) {
        Some(verdict) => Ok(verdict),
        None => decide_in_full(condition, record),
    }
}

/// The verdict of tests on a record's own strings, integers and booleans, as most rules are. `None` as
/// soon as another kind of test has a say.
fn decide_quickly(condition: &Condition, record: &RecordRef<'_>) -> Option<bool> {
    let (parts, decisive) = match condition {
        Condition::All(parts) => (&parts[..], false),
        Condition::Any(parts) => (&parts[..], true),
        Condition::Test(..) => (std::slice::from_ref(condition), false),
        _ => return None,
    };
    for part in parts {
        let verdict = match part {
            Condition::Test(Term::Field(field), test) => test_primitive(field, test, record)?,
            Condition::All(_) | Condition::Any(_) => decide_quickly(part, record)?,
            _ => return None,
        };
        if verdict == decisive {
            return Some(decisive);
        }
    }
    Some(!decisive)
}

#[inline(always)]
fn test_primitive(field: &Attribute, test: &Test, record: &RecordRef<'_>) -> Option<bool> {
    match record.primitive(field)? {
        Primitive::Text(text) if Scalar::is_kept_as_text(field.kind(), text) => {
            test.passes_text(text)
        }
        _ if test.looks_inside() => None,
        value => Some(test.passes(&Scalar::of_primitive(field.kind(), value)?)),
    }
}

/// Only a test is tried quickly again: doing so at each level of `All` and `Any` would repeat the work below it.
#[inline(always)]
fn decide_part(part: &Condition, record: RecordRef<'_>) -> Result<bool, Doubt> {
    if let Condition::Test(..) = part { decide(part, record) } else { decide_in_full(part, record) }
}

fn decide_in_full(condition: &Condition, record: RecordRef<'_>) -> Result<bool, Doubt> {
    match condition {
        Condition::All(parts) => parts
            .iter()
            .map(|part| decide_part(part, record))
            .find(|verdict| !matches!(verdict, Ok(true)))
            .unwrap_or(Ok(true)),
        Condition::Guarded(guard, inner) => {
            Ok(decide_part(guard, record)? && decide_part(inner, record)?)
        }
        Condition::Any(parts) => any(parts.iter().map(|part| decide_part(part, record))),
        Condition::Not(inner) => decide_part(inner, record).map(|holds| !holds),
        Condition::Test(of, Test::IsNull) => Ok(term(of, record)?.is_null()),
        Condition::Test(of, test) if test.looks_inside() => {
            Ok(test.passes_inside(of.field(), &*term(of, record)?))
        }
        Condition::Test(of, test) => {
            Ok(scalar(of, record)?.is_some_and(|value| test.passes(&value)))
        }
        Condition::Exists(relation, inner) => {
            let related = record.related(relation).ok_or(Undecided(relation.name))?;
            let mut found = 0;
            let holds = any(related.inspect(|_| found += 1).map(|row| decide(inner, row)))?;
            if holds || record.has_all(relation, inner, found) {
                Ok(holds)
            } else {
                Err(Doubt::Foreign(relation.name))
            }
        }
        Condition::Undefined => Err(Undecided("a missing value").into()),
    }
}

fn any(verdicts: impl Iterator<Item = Result<bool, Doubt>>) -> Result<bool, Doubt> {
    let mut outcome = Ok(false);
    for verdict in verdicts {
        match verdict {
            Ok(true) => return Ok(true),
            Ok(false) => {}
            Err(doubt) => outcome = Err(doubt),
        }
    }
    outcome
}

#[inline]
pub(super) fn scalar(of: &Term, record: RecordRef<'_>) -> Result<Option<Scalar>, Doubt> {
    if let Term::Field(field) = of
        && let Some(value) = record.primitive(field)
        && let Some(scalar) = Scalar::of_primitive(field.kind(), value)
    {
        return Ok(Some(scalar));
    }
    read_scalar(of, record)
}

#[inline(never)]
fn read_scalar(of: &Term, record: RecordRef<'_>) -> Result<Option<Scalar>, Doubt> {
    let value = term(of, record)?;
    let field = of.field();
    if value.is_null() {
        return Ok(None);
    }
    Ok(Some(Scalar::read(field.kind(), &value).ok_or(Undecided(field.name))?))
}

pub(super) fn term<'a>(of: &Term, record: RecordRef<'a>) -> Result<Cow<'a, Value>, Doubt> {
    let null = || Ok(Cow::Owned(Value::Null));
    match of {
        Term::Field(field) if record.is_redacted(field) => Err(Doubt::Foreign(field.name)),
        Term::Field(field) => Ok(record.value(field).ok_or(Undecided(field.name))?),
        Term::Masked(when, inner) if decide(when, record)? => term(inner, record),
        Term::Masked(..) => null(),
        Term::Through(relation, inner) => {
            let mut related = record.related(relation).ok_or(Undecided(relation.name))?;
            related.next().map_or_else(null, |related| term(inner, related))
        }
    }
}
