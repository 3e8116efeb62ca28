//! Converts an operand to a value of the column's own type, so that the column needs no cast.

use std::cmp::Ordering;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, SecondsFormat, Timelike, Utc};
use rietveld_model::query::Scalar;
use rietveld_model::schema::entity::ValueKind;
use serde_json::{Number, Value};

use crate::digits::Digits;
use crate::parameter::Parameter;

/// chrono counts a leap second as further nanoseconds of the second before it. No database stores one.
const LAST_NANOSECOND: u32 = 999_999_999;

#[derive(Clone)]
pub(super) enum Operand {
    /// As its JSON is: a boolean, a number or a text.
    Plain,
    /// An integer for a column of so many bits.
    Integer(u32),
    /// A number as text, for `numeric`.
    Numeric,
    /// For a column of integers and doubles, which are read by their shortest digits.
    Number,
    /// For a `String` whose column keeps a text that looks like a number as that number.
    NumberOrText,
    /// To the microsecond, for `timestamptz`.
    Instant,
    /// The same in UTC, for `timestamp`.
    LocalTime,
    /// As RFC 3339 in UTC, for SQLite's functions.
    TimeInText,
    /// As a number of seconds since 1970.
    UnixSeconds,
    /// That number as text, for `numeric`.
    UnixSecondsInText,
    Date,
    /// A time of day, to the microsecond.
    Time,
    UpperCase,
    /// One of an enum's labels.
    Label(Arc<[String]>),
    /// For a `String` on a column of another type: a text is first read as a value of this kind.
    Parsed(ValueKind, Box<Operand>),
}

pub(super) enum Converted {
    Exact(Parameter),
    /// No stored value equals the operand. It is on this side of the parameter, with no value in between.
    Beside(Ordering, Parameter),
    /// The operand is a text that the column's type is not known to have.
    Foreign,
}

impl Operand {
    pub(super) fn parsed(self, kind: ValueKind) -> Self {
        Self::Parsed(kind, Box::new(self))
    }

    pub(super) fn convert(&self, scalar: &Scalar) -> Converted {
        self.try_convert(scalar.to_json()).unwrap_or(Converted::Foreign)
    }

    fn try_convert(&self, value: Value) -> Option<Converted> {
        let exact = |parameter| Some(Converted::Exact(parameter));
        match (self, value) {
            (Self::Plain, Value::Bool(flag)) => exact(Parameter::Boolean(flag)),
            (Self::Plain, Value::String(text)) => exact(Parameter::Text(text)),
            (Self::Plain, Value::Number(number)) if number.is_f64() => {
                exact(Parameter::Float(number.as_f64()?))
            }
            (Self::Plain, value) => integer(value.as_number()?.as_i128()?, 64),
            (Self::Integer(bits), value) => integer(value.as_number()?.as_i128()?, *bits),
            (Self::Numeric, Value::String(text)) => {
                Digits::parse(&text).filter(Digits::is_moderate).and(exact(Parameter::Text(text)))
            }
            (Self::Numeric, number) => exact(Parameter::Text(number.to_string())),
            (Self::Number, value) => number(value.as_str()?),
            (Self::NumberOrText, Value::String(text)) => number_or_text(text),
            (Self::Instant, value) => microseconds(instant(&value)?, Parameter::Instant),
            (Self::LocalTime, value) => {
                microseconds(instant(&value)?, |instant| Parameter::LocalTime(instant.naive_utc()))
            }
            (Self::TimeInText | Self::UnixSeconds | Self::UnixSecondsInText, value)
                if let Some(leap) =
                    instant(&value).filter(|instant| instant.nanosecond() > LAST_NANOSECOND) =>
            {
                let before = leap
                    .with_nanosecond(LAST_NANOSECOND)?
                    .to_rfc3339_opts(SecondsFormat::Nanos, true);
                match self.try_convert(before.into())? {
                    Converted::Exact(parameter) => {
                        Some(Converted::Beside(Ordering::Greater, parameter))
                    }
                    inexact => Some(inexact),
                }
            }
            (Self::TimeInText, Value::String(text)) => exact(Parameter::Text(text)),
            (Self::UnixSeconds, value) => number(&unix_seconds(instant(&value)?)),
            (Self::UnixSecondsInText, value) => {
                exact(Parameter::Text(unix_seconds(instant(&value)?)))
            }
            (Self::Date, value) => {
                exact(Parameter::Date(value.as_str()?.parse::<NaiveDate>().ok()?))
            }
            (Self::Time, value) => {
                microseconds(value.as_str()?.parse::<NaiveTime>().ok()?, |time| {
                    Parameter::Text(time.to_string())
                })
            }
            (Self::UpperCase, value) => {
                exact(Parameter::Text(value.as_str()?.to_ascii_uppercase()))
            }
            (Self::Label(labels), Value::String(text)) if labels.contains(&text) => {
                exact(Parameter::Text(text))
            }
            (Self::Parsed(kind, inner), Value::String(text)) => {
                inner.try_convert(parsed(*kind, text)?)
            }
            _ => None,
        }
    }
}

fn integer(number: i128, bits: u32) -> Option<Converted> {
    let greatest = (1_i128 << (bits - 1)) - 1;
    let nearest = number.clamp(-greatest - 1, greatest);
    Some(beside(number.cmp(&nearest), Parameter::Integer(nearest.try_into().ok()?)))
}

fn beside(side: Ordering, parameter: Parameter) -> Converted {
    if side.is_eq() { Converted::Exact(parameter) } else { Converted::Beside(side, parameter) }
}

fn number(text: &str) -> Option<Converted> {
    let digits = Digits::parse(text)?;
    if let Some(whole) = digits.to_integer().and_then(|whole| i64::try_from(whole).ok()) {
        return Some(Converted::Exact(Parameter::Integer(whole)));
    }
    let nearest: f64 = text.parse().ok()?;
    Some(beside(digits.cmp(&Digits::of_float(nearest)?), Parameter::Float(nearest)))
}

/// `007` is foreign: such a column would have kept it as 7.
fn number_or_text(text: String) -> Option<Converted> {
    if Digits::parse(text.trim()).is_none() {
        return Some(Converted::Exact(Parameter::Text(text)));
    }
    let number = text.parse::<Number>().ok().filter(|number| number.to_string() == text)?;
    let parameter =
        number.as_i64().map(Parameter::Integer).or(number.as_f64().map(Parameter::Float));
    parameter.map(Converted::Exact)
}

fn instant(value: &Value) -> Option<DateTime<Utc>> {
    Some(DateTime::parse_from_rfc3339(value.as_str()?).ok()?.to_utc())
}

fn microseconds<T: Timelike>(time: T, parameter: fn(T) -> Parameter) -> Option<Converted> {
    let earlier = time.nanosecond().min(LAST_NANOSECOND) / 1000 * 1000;
    Some(beside(time.nanosecond().cmp(&earlier), parameter(time.with_nanosecond(earlier)?)))
}

fn unix_seconds(instant: DateTime<Utc>) -> String {
    let nanoseconds =
        i128::from(instant.timestamp()) * 1_000_000_000 + i128::from(instant.nanosecond());
    format!("{nanoseconds}e-9")
}

/// An integer, a UUID and a date have one spelling, and a text with another equals none.
fn parsed(kind: ValueKind, text: String) -> Option<Value> {
    let value = match kind {
        ValueKind::Integer => {
            text.parse::<i64>().ok().filter(|number| number.to_string() == text)?.into()
        }
        ValueKind::Float | ValueKind::Double => text.parse::<f64>().ok()?.into(),
        _ => Value::from(text),
    };
    let read = Scalar::read(kind, &value)?.to_json();
    (read == value || !matches!(kind, ValueKind::Uuid | ValueKind::Date)).then_some(read)
}
