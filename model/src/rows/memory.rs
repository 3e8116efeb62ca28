//! Answers a query from entities in memory. The SQL adapter is held to the same answers.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::Value;

use super::buffer::RowBuffer;
use super::evaluate::{Undecided, holds, passes, scalar, term};
use super::record::RecordRef;
use super::row::PageInfo;
use crate::json::Token;
use crate::query::{Condition, Item, Query, Refusal, RetrieveError, Scalar, Sort, View};
use crate::schema::entity::{Attribute, HAS_NEXT, Role};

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

/// Where a record stands on its page.
#[derive(Clone, Copy)]
struct Place {
    index: usize,
    /// Whether another record follows, if that is known.
    has_next: Option<bool>,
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

    /// Adds the rows to `buffer`.
    pub(crate) fn page(
        self,
        query: &Query,
        mut records: Vec<RecordRef<'_>>,
        buffer: &mut RowBuffer,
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
        let length = records.len();
        for (index, record) in records.into_iter().take(take).enumerate() {
            let place = Place { index, has_next: Some(index + 1 < length) };
            self.row_at(query, record, place, buffer)?;
        }
        Ok(PageInfo { total, next })
    }

    /// Adds a row that stands in no list.
    pub(crate) fn row(
        self,
        query: &Query,
        record: RecordRef<'_>,
        buffer: &mut RowBuffer,
    ) -> Result<(), Failure> {
        self.row_at(query, record, Place { index: 0, has_next: None }, buffer)
    }

    fn row_at(
        self,
        query: &Query,
        record: RecordRef<'_>,
        place: Place,
        buffer: &mut RowBuffer,
    ) -> Result<(), Failure> {
        buffer.rows += 1;
        self.items(query, &query.items, record, place, buffer)
    }

    fn items(
        self,
        query: &Query,
        items: &[Item],
        record: RecordRef<'_>,
        place: Place,
        buffer: &mut RowBuffer,
    ) -> Result<(), Failure> {
        buffer.enclose(Token::Row, |buffer| {
            for item in items {
                match item {
                    Item::Value(field, _) if self.is_received && record.value(field).is_none() => {
                        if !field.settings.maskable {
                            return Err(Undecided(field.name).into());
                        }
                        buffer.add(Token::Withheld)
                    }
                    Item::Value(field, views) => value(field, views, record, buffer)?,
                    Item::IfLoaded(relation, ..) if record.related(relation).is_none() => {
                        buffer.add(Token::Withheld)
                    }
                    Item::Related(relation, when, inner)
                    | Item::IfLoaded(relation, when, inner) => {
                        if holds(when, record)? {
                            self.related(relation, inner, record, buffer)?;
                        } else {
                            buffer.add(Token::Withheld);
                        }
                    }
                    Item::Count(_, when, _) if !holds(when, record)? => {
                        buffer.add(Token::Integer(0))
                    }
                    Item::Count(relation, _, filter) => {
                        add_loaded(self.count(relation, filter, record)?, buffer)
                    }
                    Item::Cursor => {
                        add_loaded(cursor(query, record, place.index)?.map(Value::from), buffer)
                    }
                    Item::HasNext => add_loaded(self.has_next(record, place), buffer),
                    Item::Group(_, inner) => self.items(query, inner, record, place, buffer)?,
                }
                buffer.report_if_due(buffer.size(), buffer.rows)?;
            }
            Ok(())
        })
    }

    fn related(
        self,
        relation: &Attribute,
        query: &Query,
        record: RecordRef<'_>,
        buffer: &mut RowBuffer,
    ) -> Result<(), Failure> {
        match (record.related(relation), relation.role) {
            (None, _) if self.is_received && relation.settings.maskable => {
                buffer.add(Token::Withheld)
            }
            (None, _) => buffer.add(Token::Missing),
            (Some(records), Role::Many(_)) => {
                buffer
                    .enclose(Token::List, |buffer| self.page(query, records.collect(), buffer))?;
            }
            (Some(mut records), _) => match records.next() {
                Some(one) if self.trusting || passes(query, one)? => {
                    self.row(query, one, buffer)?
                }
                _ => buffer.add(Token::Null),
            },
        }
        Ok(())
    }

    /// A list that another call or service has paged may go on past its last record.
    fn has_next(self, record: RecordRef<'_>, place: Place) -> Option<Value> {
        match (record, place.has_next) {
            (_, Some(true)) => Some(true.into()),
            (RecordRef::Foreign(json, _), _) => json.get(HAS_NEXT).cloned(),
            (RecordRef::Written(json), _) if self.is_received => json.get(HAS_NEXT).cloned(),
            (_, has_next) => has_next.map(Value::from),
        }
    }

    fn count(
        self,
        relation: &Attribute,
        filter: &Condition,
        record: RecordRef<'_>,
    ) -> Result<Option<Value>, Undecided> {
        // A store's records hold one page of the relation, so only the store can count it.
        if let (true, RecordRef::Json(json)) = (self.trusting, record) {
            return Ok(json[crate::schema::entity::COUNTS].get(relation.name).cloned());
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
    buffer: &mut RowBuffer,
) -> Result<(), Failure> {
    for view in views {
        if !holds(&view.when, record)? {
            continue;
        }
        if !(view.is_plain() && record.copy(field, buffer)) {
            let shown = record.value(field).map(|value| view.show(value.into_owned()));
            add_loaded(shown.transpose().map_err(Failure::Other)?, buffer);
        }
        return Ok(());
    }
    buffer.add(Token::Withheld);
    Ok(())
}

fn add_loaded(value: Option<Value>, buffer: &mut RowBuffer) {
    match value {
        Some(value) => buffer.add_value(value),
        None => buffer.add(Token::Missing),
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
