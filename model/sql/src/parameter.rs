//! The values that are bound to a statement.

use chrono::{DateTime, NaiveDate, NaiveDateTime, SecondsFormat, Utc};
use serde::{Serialize, Serializer};

use crate::dialect::Dialect;

/// sqlx keeps one set of parameter types for each statement's text. So on PostgreSQL, each placeholder
/// stands in a cast that only ever gets one of these variants.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Parameter {
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    Instant(DateTime<Utc>),
    LocalTime(NaiveDateTime),
    Date(NaiveDate),
    /// It is not empty. PostgreSQL gets an array, whose items are of one variant, and SQLite JSON text.
    List(Vec<Parameter>),
}

impl Serialize for Parameter {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Boolean(flag) => flag.serialize(serializer),
            Self::Integer(number) => number.serialize(serializer),
            Self::Float(number) => number.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
            Self::Bytes(bytes) => bytes.serialize(serializer),
            Self::Instant(instant) => {
                instant.to_rfc3339_opts(SecondsFormat::AutoSi, true).serialize(serializer)
            }
            Self::LocalTime(time) => serializer.collect_str(time),
            Self::Date(date) => serializer.collect_str(date),
            Self::List(items) => items.serialize(serializer),
        }
    }
}

/// It stands on both sides of a parameter's index until the statement is whole. No name can have it.
const MARK: char = '\0';

/// The values of one statement while it is written. A placeholder can be used many times, or dropped.
#[derive(Default)]
pub(crate) struct Parameters(Vec<Parameter>);

impl Parameters {
    pub(crate) fn bind(&mut self, value: Parameter) -> String {
        let mut placeholder = String::with_capacity(8);
        placeholder.push(MARK);
        placeholder.push_str(itoa::Buffer::new().format(self.0.len()));
        placeholder.push(MARK);
        self.0.push(value);
        placeholder
    }

    pub(crate) fn bind_text(&mut self, text: impl Into<String>) -> String {
        self.bind(Parameter::Text(text.into()))
    }

    /// Numbers the placeholders that `draft` has, and returns it with their values.
    pub(crate) fn finish(self, dialect: Dialect, draft: &str) -> (String, Vec<Parameter>) {
        let prefix = match dialect {
            Dialect::Sqlite => '?',
            Dialect::Postgres => '$',
        };
        let mut slots: Vec<(Option<Parameter>, usize)> =
            self.0.into_iter().map(|value| (Some(value), 0)).collect();
        let mut sql = String::with_capacity(draft.len());
        let mut values = Vec::with_capacity(slots.len());
        let mut pieces = draft.split(MARK);
        while let Some(text) = pieces.next() {
            sql.push_str(text);
            let slot = pieces.next().and_then(|index| slots.get_mut(index.parse::<usize>().ok()?));
            if let Some((value, number)) = slot {
                if let Some(value) = value.take() {
                    values.push(value);
                    *number = values.len();
                }
                sql.push(prefix);
                sql.push_str(itoa::Buffer::new().format(*number));
            }
        }
        (sql, values)
    }
}
