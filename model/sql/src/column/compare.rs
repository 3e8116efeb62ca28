//! Writes the tests of a column's value, and the keys that it is sorted by.

use std::cmp::Ordering;

use chrono::{DateTime, Datelike, TimeDelta};
use rietveld_model::Problem;
use rietveld_model::query::{Refusal, Scalar, Test};
use rietveld_model::schema::entity::ValueKind;

use super::codec::{Codec, Comparison, Decoding};
use super::operand::Converted;
use super::{Column, list, path, pattern};
use crate::dialect::Dialect;
use crate::parameter::{Parameter, Parameters};
use crate::syntax::{FALSE, Sql, TRUE, all, any, equals, unknown};

/// PostgreSQL plans for each value of a list up to this length, and may test a row against each.
const MOST_IN_ARRAY: usize = 100;
/// On SQLite, each length up to this one is a statement of its own.
const MOST_PLACEHOLDERS: usize = 8;

/// SQLite reads only offsets that are smaller than this, and no time zone has a larger one.
pub(crate) const MOST_OFFSET_HOURS: i64 = 15;

/// The order of texts and enums.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum TextOrder {
    #[default]
    CodePoint,
    /// The column's collation, or its enum's order.
    Native,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IndexedOrder {
    Whole,
    /// The first of its two [sort keys](Column::sort_keys).
    FirstKey,
    /// Its times, as texts that start with their local times.
    LocalTime,
}

impl Column {
    /// Whether the stored value passes a test. The condition can be null, which counts as false.
    pub(crate) fn test(
        &self,
        stored: &str,
        test: &Test,
        order: TextOrder,
        parameters: &mut Parameters,
    ) -> Sql {
        match test {
            Test::IsNull => Ok(self.is_null(stored)),
            Test::OneOf(values) if !self.codec.seeks_local_times => {
                Ok(self.codec.one_of(stored, values, parameters))
            }
            Test::OneOf(values) => {
                let range = [(values.first(), Ordering::Greater), (values.last(), Ordering::Less)];
                let range = range.map(|(bound, side)| {
                    bound.map(|bound| self.local_range(stored, side, bound, parameters))
                });
                Ok(all(range
                    .into_iter()
                    .flatten()
                    .chain([self.codec.one_of(stored, values, parameters)])))
            }
            Test::Beyond(side, bound) => {
                self.beyond(stored, (*side, false), bound, order, parameters)
            }
            Test::AtOrBeyond(side, bound) => {
                self.beyond(stored, (*side, true), bound, order, parameters)
            }
            Test::Matches(wanted) => {
                let matches = pattern::matches(
                    self.dialect,
                    &self.codec.searched.apply(stored),
                    wanted,
                    parameters,
                );
                let is_whole = wanted.at_start && wanted.at_end && wanted.text.is_ascii();
                let indexed =
                    self.codec.any_case.as_ref().filter(|_| is_whole && self.may_be_indexed).map(
                        |case| {
                            let value = case.value.apply(&parameters.bind_text(&wanted.text));
                            any([
                                format!("{} = {value}", case.stored.apply(stored)),
                                case.unless.to_owned(),
                            ])
                        },
                    );
                Ok(all(indexed.into_iter().chain([matches])))
            }
            Test::HasSome(_) | Test::HasEvery(_) => list::test(self, stored, test, parameters),
            Test::HasPath(at) => path::test(self, stored, at, None, parameters),
            Test::AtPath(at, inner) => path::test(self, stored, at, Some(inner), parameters),
            other => Err(unknown(other)),
        }
    }

    /// JSON's own null is read as null too.
    fn is_null(&self, stored: &str) -> String {
        let is_json =
            self.field.kind() == ValueKind::Json && self.codec.decoding != Decoding::Items;
        let is_json_null = match self.dialect {
            _ if !is_json => FALSE.to_owned(),
            Dialect::Sqlite if self.codec.document.is_bare() => FALSE.to_owned(),
            Dialect::Sqlite => format!("json_type({}) = 'null'", self.codec.document.apply(stored)),
            Dialect::Postgres if self.codec.items.is_none() => FALSE.to_owned(),
            Dialect::Postgres if self.codec.decoding == Decoding::JsonInText => {
                format!("CAST({stored} AS text) = 'null'")
            }
            Dialect::Postgres => {
                format!("jsonb_typeof({}) = 'null'", self.codec.document.apply(stored))
            }
        };
        any([format!("{stored} IS NULL"), is_json_null])
    }

    pub(super) fn order(&self, order: TextOrder) -> Sql<&Comparison> {
        match (&self.codec.native_order, order) {
            (Some(native), TextOrder::Native) => Ok(native),
            _ => {
                self.codec.order.as_ref().map_err(|cause| {
                    self.error(format!("it cannot be sorted or compared: {cause}"))
                })
            }
        }
    }

    /// One key, and a second where the first takes some values for equal.
    pub(crate) fn sort_keys(&self, stored: &str, order: TextOrder) -> Sql<Vec<String>> {
        let tie_break = self.codec.tie_break.iter().map(|tie_break| tie_break.apply(stored));
        Ok([self.order(order)?.stored.apply(stored)].into_iter().chain(tie_break).collect())
    }

    /// Whether the first sort key is null.
    pub(crate) fn sorts_as_null(&self, stored: &str, order: TextOrder) -> Sql {
        let key = if self.codec.is_partial {
            self.order(order)?.stored.apply(stored)
        } else {
            stored.to_owned()
        };
        Ok(format!("{key} IS NULL"))
    }

    /// Refuses a cursor with a value that has no place in the column's order.
    pub(crate) fn check_cursor(&self, bound: &Scalar, order: TextOrder) -> Sql<()> {
        match self.order(order)?.operand.convert(bound) {
            Converted::Exact(_) | Converted::Beside(..) => Ok(()),
            Converted::Foreign => {
                let problem =
                    Problem::new("/after", "this cursor is from another list or another `orderBy`");
                Err(Refusal::from(problem).into())
            }
        }
    }

    fn beyond(
        &self,
        stored: &str,
        (side, or_equal): (Ordering, bool),
        bound: &Scalar,
        order: TextOrder,
        parameters: &mut Parameters,
    ) -> Sql {
        let comparisons = [Some(self.order(order)?), self.codec.as_text.as_ref()];
        let (comparison, or_equal, parameter) = comparisons
            .into_iter()
            .flatten()
            .find_map(|comparison| match comparison.operand.convert(bound) {
                Converted::Exact(parameter) => Some((comparison, or_equal, parameter)),
                Converted::Beside(from, parameter) => Some((comparison, from != side, parameter)),
                Converted::Foreign => None,
            })
            .ok_or_else(|| self.error("a bound is not of the column's type"))?;
        let strictly = if side.is_lt() { "<" } else { ">" };
        let operator = format!("{strictly}{}", if or_equal { "=" } else { "" });
        let placeholder = parameters.bind(parameter);
        let key = comparison.stored.apply(stored);
        let value = comparison.value.apply(&placeholder);
        let Some(tie_break) = &self.codec.tie_break else {
            return Ok(format!("{key} {operator} {value}"));
        };
        let on_tie =
            format!("{} {operator} {}", tie_break.apply(stored), tie_break.apply(&placeholder));
        let range = self.local_range(stored, side, bound, parameters);
        Ok(all([
            range,
            format!("{key} {strictly}= {value}"),
            any([format!("{key} {strictly} {value}"), on_tie]),
        ]))
    }

    /// How much of its order an index of SQLite is known to have.
    pub(crate) fn indexed_order(&self, order: TextOrder) -> Option<IndexedOrder> {
        let codec = &self.codec;
        // A recheck is for an index with another collation.
        let is_as_stored =
            !codec.is_partial && (codec.recheck.is_none() || order == TextOrder::Native);
        match () {
            () if codec.seeks_local_times => Some(IndexedOrder::LocalTime),
            () if codec.has_own_index => Some(IndexedOrder::FirstKey),
            () => (self.is_indexed && is_as_stored).then_some(IndexedOrder::Whole),
        }
    }

    /// A range of the stored texts that has every time on this side of `bound`.
    fn local_range(
        &self,
        stored: &str,
        side: Ordering,
        bound: &Scalar,
        parameters: &mut Parameters,
    ) -> String {
        // Between a date and its time, a space sorts before a `T`.
        let (operator, hours, form) = if side.is_lt() {
            ("<", MOST_OFFSET_HOURS, "%FT%T")
        } else {
            (">=", -MOST_OFFSET_HOURS, "%F %T")
        };
        let limit = || {
            let instant = DateTime::parse_from_rfc3339(bound.to_json().as_str()?).ok()?;
            let limit = instant.checked_add_signed(TimeDelta::hours(hours))?;
            (limit.year() <= 9999).then(|| limit.format(form).to_string())
        };
        match self.codec.seeks_local_times.then(limit).flatten() {
            Some(limit) => format!("{stored} {operator} {}", parameters.bind_text(limit)),
            None => TRUE.to_owned(),
        }
    }
}

impl Codec {
    pub(super) fn one_of(
        &self,
        stored: &str,
        values: &[Scalar],
        parameters: &mut Parameters,
    ) -> String {
        let mut foreign = Vec::new();
        let found = any(self.equality.iter().map(|comparison| {
            foreign.clear();
            comparison.one_of(stored, values, &mut foreign, parameters)
        }));
        let recheck = self
            .recheck
            .iter()
            .map(|exact| exact.one_of(stored, values, &mut Vec::new(), parameters));
        let is_equal = all([found].into_iter().chain(recheck));
        let as_text = self.as_text.iter().filter(|_| self.may_equal_foreign);
        any([is_equal]
            .into_iter()
            .chain(as_text.map(|text| text.one_of(stored, &foreign, &mut Vec::new(), parameters))))
    }
}

impl Comparison {
    /// Adds to `foreign` the values that it could not compare.
    fn one_of(
        &self,
        stored: &str,
        values: &[Scalar],
        foreign: &mut Vec<Scalar>,
        parameters: &mut Parameters,
    ) -> String {
        let mut exact = Vec::with_capacity(values.len());
        for value in values {
            match self.operand.convert(value) {
                Converted::Exact(parameter) => exact.push(parameter),
                Converted::Beside(..) => {}
                Converted::Foreign => foreign.push(value.clone()),
            }
        }
        let key = self.stored.apply(stored);
        let length = exact.len();
        match (&self.array, length) {
            (_, 0) => FALSE.to_owned(),
            (_, 1) => equals(&key, &self.value.apply(&parameters.bind(exact.swap_remove(0)))),
            (Some(array), _) => {
                let array = array.apply(&parameters.bind(Parameter::List(exact)));
                if length <= MOST_IN_ARRAY {
                    return format!("{key} = ANY ({array})");
                }
                // PostgreSQL hashes a set only if it expects a small one. The inner `SELECT` hides the length.
                format!("{key} IN (SELECT unnest((SELECT {array})))")
            }
            (None, ..=MOST_PLACEHOLDERS) => {
                let each = exact
                    .into_iter()
                    .map(|parameter| self.value.apply(&parameters.bind(parameter)));
                format!("{key} IN ({})", each.collect::<Vec<_>>().join(", "))
            }
            (None, _) => {
                let list = parameters.bind(Parameter::List(exact));
                format!(
                    "{key} IN (SELECT {} FROM json_each({list}) AS list)",
                    self.value.apply("list.value")
                )
            }
        }
    }
}
