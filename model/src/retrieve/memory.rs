//! Answers a query from entities in memory. The SQL adapter is held to the same answers.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value;

use super::{
    Condition, Item, PageInfo, Query, Refusal, RetrieveError, Scalar, Sort, Term, Test, View,
};
use crate::entity::{Attribute, RecordRef, Role, Tape, Token};

/// A condition could not be decided, since this attribute was not loaded or not of its type.
#[derive(Clone, Copy)]
pub(crate) struct Undecided(pub(crate) &'static str);

/// Why a condition has no verdict.
#[derive(Clone, Copy)]
enum Doubt {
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
    fn or<T>(self, closed: T) -> Result<T, Undecided> {
        match self {
            Self::Undecided(undecided) => Err(undecided),
            Self::Foreign(_) => Ok(closed),
        }
    }
}

pub(crate) enum Failure {
    Undecided(Undecided),
    Other(RetrieveError),
}

impl From<Undecided> for Failure {
    fn from(undecided: Undecided) -> Self {
        Self::Undecided(undecided)
    }
}

impl From<Refusal> for Failure {
    #[cold]
    fn from(refusal: Refusal) -> Self {
        Self::Other(refusal.into())
    }
}

impl From<Failure> for RetrieveError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Undecided(Undecided(name)) => Self::new(format!(
                "a filter, the order or a policy looks at `{name}`, which the function did not load"
            )),
            Failure::Other(error) => error,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Memory {
    /// Whether the records have been filtered, sorted and skipped already.
    trusting: bool,
    /// Whether they come from a service whose own policies have left fields out.
    is_received: bool,
}

impl Memory {
    pub(crate) const APPLY: Self = Self { trusting: false, is_received: false };
    pub(crate) const TRUST: Self = Self { trusting: true, ..Self::APPLY };
    pub(crate) const RECEIVE: Self = Self { is_received: true, ..Self::APPLY };

    /// Adds the rows to `tape`.
    pub(crate) fn page(
        self,
        query: &Query,
        mut records: Vec<RecordRef<'_>>,
        tape: &mut Tape,
    ) -> Result<PageInfo, Failure> {
        let mut total = None;
        if !self.trusting {
            if !query.filter.is_true() {
                records = matching(records, |record| passes(query, record))?;
            }
            total = query.total.then_some(records.len() as u64);
            if !query.after.is_true() {
                records = matching(records, |record| holds(&query.after, record))?;
            }
            records = sorted(query, records)?;
            records.drain(..records.len().min(query.skip.try_into().unwrap_or(usize::MAX)));
        }
        let take = query.take.and_then(|take| usize::try_from(take).ok()).unwrap_or(usize::MAX);
        let next = match take.checked_sub(1).filter(|_| records.len() > take) {
            Some(last) => cursor(query, records[last], last)?,
            None => None,
        };
        for (index, record) in records.into_iter().take(take).enumerate() {
            self.row(query, record, index, tape)?;
        }
        Ok(PageInfo { total, next })
    }

    /// `index` is the record's place on its page.
    pub(crate) fn row(
        self,
        query: &Query,
        record: RecordRef<'_>,
        index: usize,
        tape: &mut Tape,
    ) -> Result<(), Failure> {
        tape.rows += 1;
        self.items(query, &query.items, record, index, tape)
    }

    fn items(
        self,
        query: &Query,
        items: &[Item],
        record: RecordRef<'_>,
        index: usize,
        tape: &mut Tape,
    ) -> Result<(), Failure> {
        tape.enclose(Token::Row, |tape| {
            for item in items {
                match item {
                    Item::Value(field, _) if self.is_received && record.value(field).is_none() => {
                        if !field.settings.maskable {
                            return Err(Undecided(field.name).into());
                        }
                        tape.add(Token::Withheld)
                    }
                    Item::Value(field, views) => value(field, views, record, tape)?,
                    Item::IfLoaded(relation, ..) if record.related(relation).is_none() => {
                        tape.add(Token::Withheld)
                    }
                    Item::Related(relation, when, inner)
                    | Item::IfLoaded(relation, when, inner) => {
                        if holds(when, record)? {
                            self.related(relation, inner, record, tape)?;
                        } else {
                            tape.add(Token::Withheld);
                        }
                    }
                    Item::Count(_, when, _) if !holds(when, record)? => tape.add(Token::Integer(0)),
                    Item::Count(relation, _, filter) => {
                        add_loaded(self.count(relation, filter, record)?, tape)
                    }
                    Item::Cursor => {
                        add_loaded(cursor(query, record, index)?.map(Value::from), tape)
                    }
                    Item::Group(_, inner) => self.items(query, inner, record, index, tape)?,
                }
                tape.report_if_due(tape.size(), tape.rows)?;
            }
            Ok(())
        })
    }

    fn related(
        self,
        relation: &Attribute,
        query: &Query,
        record: RecordRef<'_>,
        tape: &mut Tape,
    ) -> Result<(), Failure> {
        match (record.related(relation), relation.role) {
            (None, _) if self.is_received && relation.settings.maskable => {
                tape.add(Token::Withheld)
            }
            (None, _) => tape.add(Token::Missing),
            (Some(records), Role::Many(_)) => {
                tape.enclose(Token::List, |tape| self.page(query, records.collect(), tape))?;
            }
            (Some(mut records), _) => match records.next() {
                Some(one) if self.trusting || passes(query, one)? => {
                    self.row(query, one, 0, tape)?
                }
                _ => tape.add(Token::Null),
            },
        }
        Ok(())
    }

    fn count(
        self,
        relation: &Attribute,
        filter: &Condition,
        record: RecordRef<'_>,
    ) -> Result<Option<Value>, Undecided> {
        // A store's records hold one page of the relation, so only the store can count it.
        if let (true, RecordRef::Json(json)) = (self.trusting, record) {
            return Ok(json[crate::entity::schema::COUNTS].get(relation.name).cloned());
        }
        let all: Vec<RecordRef<'_>> = match record.related(relation) {
            Some(all) => all.collect(),
            None if record.is_foreign() => return Err(Undecided(relation.name)),
            None => return Ok(None),
        };
        if !record.has_all(relation, filter, all.len()) {
            return Err(Undecided(relation.name));
        }
        Ok(Some(matching(all, |row| holds(filter, row))?.len().into()))
    }
}

#[inline(always)]
fn value(
    field: &Attribute,
    views: &[View],
    record: RecordRef<'_>,
    tape: &mut Tape,
) -> Result<(), Failure> {
    for view in views {
        if !holds(&view.when, record)? {
            continue;
        }
        if !(view.is_plain() && record.copy(field, tape)) {
            let shown = record.value(field).map(|value| view.show(value.into_owned()));
            add_loaded(shown.transpose().map_err(Failure::Other)?, tape);
        }
        return Ok(());
    }
    tape.add(Token::Withheld);
    Ok(())
}

fn add_loaded(value: Option<Value>, tape: &mut Tape) {
    match value {
        Some(value) => tape.add_value(value),
        None => tape.add(Token::Missing),
    }
}

fn cursor(query: &Query, record: RecordRef<'_>, index: usize) -> Result<Option<String>, Undecided> {
    if !query.has_cursors() {
        return Ok(None);
    }
    let values = query.order.iter().map(|sort| {
        term(&sort.term, record).map(Cow::into_owned).or_else(|doubt| doubt.or(Value::Null))
    });
    Ok(query.cursor(index, values.collect::<Result<_, _>>()?))
}

fn matching<'a>(
    records: Vec<RecordRef<'a>>,
    test: impl Fn(RecordRef<'a>) -> Result<bool, Undecided>,
) -> Result<Vec<RecordRef<'a>>, Undecided> {
    let verdicts = records.into_iter().map(|record| Ok(test(record)?.then_some(record)));
    verdicts.filter_map(Result::transpose).collect()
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

fn sorted<'a>(query: &Query, records: Vec<RecordRef<'a>>) -> Result<Vec<RecordRef<'a>>, Undecided> {
    let width = query.order.len();
    if width == 0 || records.len() < 2 || is_in_order(&query.order, &records)? {
        return Ok(records);
    }
    let mut keys: Vec<Option<Scalar>> = Vec::with_capacity(records.len() * width);
    for record in &records {
        for sort in &query.order {
            keys.push(sort_key(sort, *record)?);
        }
    }
    let mut keyed: Vec<_> = keys.chunks(width).zip(records).collect();
    keyed.sort_by(|(a, _), (b, _)| {
        let mut each =
            query.order.iter().zip(a.iter().zip(*b)).map(|(by, (a, b))| compare(by, a, b));
        each.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
    });
    Ok(keyed.into_iter().map(|(_, record)| record).collect())
}

/// Records mostly come in the order of their key, which shows without keeping any.
fn is_in_order(order: &[Sort], records: &[RecordRef<'_>]) -> Result<bool, Undecided> {
    let ([by], [first, rest @ ..]) = (order, records) else { return Ok(false) };
    let mut last = sort_key(by, *first)?;
    for record in rest {
        let next = sort_key(by, *record)?;
        if compare(by, &last, &next).is_gt() {
            return Ok(false);
        }
        last = next;
    }
    Ok(true)
}

#[inline]
fn sort_key(by: &Sort, record: RecordRef<'_>) -> Result<Option<Scalar>, Undecided> {
    scalar(&by.term, record).or_else(|doubt| doubt.or(None))
}

#[inline]
fn compare(by: &Sort, a: &Option<Scalar>, b: &Option<Scalar>) -> Ordering {
    match (a, b) {
        (Some(a), Some(b)) if by.descending => b.compare(a),
        (Some(a), Some(b)) => a.compare(b),
        (a, b) => a.is_none().cmp(&b.is_none()),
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
fn decide(condition: &Condition, record: RecordRef<'_>) -> Result<bool, Doubt> {
    match condition {
        Condition::All(parts) => parts
            .iter()
            .map(|part| decide(part, record))
            .find(|verdict| !matches!(verdict, Ok(true)))
            .unwrap_or(Ok(true)),
        Condition::Guarded(guard, inner) => Ok(decide(guard, record)? && decide(inner, record)?),
        Condition::Any(parts) => any(parts.iter().map(|part| decide(part, record))),
        Condition::Not(inner) => decide(inner, record).map(|holds| !holds),
        Condition::Test(of, Test::IsNull) => Ok(term(of, record)?.is_null()),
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
fn scalar(of: &Term, record: RecordRef<'_>) -> Result<Option<Scalar>, Doubt> {
    if let (Term::Field(field), RecordRef::Typed(record)) = (of, record)
        && let Some(word) = record.word(field)
        && let Some(scalar) = Scalar::of_word(field.kind(), word)
    {
        return Ok(Some(scalar));
    }
    read_scalar(of, record)
}

#[inline(never)]
fn read_scalar(of: &Term, record: RecordRef<'_>) -> Result<Option<Scalar>, Doubt> {
    let (value, field) = (term(of, record)?, of.field());
    if value.is_null() {
        return Ok(None);
    }
    Ok(Some(Scalar::read(field.kind(), &value).ok_or(Undecided(field.name))?))
}

fn term<'a>(of: &Term, record: RecordRef<'a>) -> Result<Cow<'a, Value>, Doubt> {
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
