//! Reads a stored value as one of a field's kind, with nothing lost.
//!
//! A value is read only in the forms that its codec compares rightly. So a row that a filter would have
//! misjudged is an error wherever it is read.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat};
use data_encoding::HEXLOWER;
use rietveld_model::query::Scalar;
use rietveld_model::schema::entity::ValueKind;
use serde_json::{Number, Value};

use super::misfit::{
    FRACTION, Misfit, NO_SECONDS, NO_TIME, NOT_FINITE, OTHER_HABIT, OTHER_TIME, OTHER_TYPE,
    TOO_PRECISE,
};
use super::{Column, MOST_OFFSET_HOURS};
use crate::catalog::Habit;
use crate::dialect::Dialect;
use crate::digits::Digits;

/// A value as the database returned it.
#[derive(Clone, Copy)]
pub enum Stored<'a> {
    Null,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// In UTC. `None` for `infinity`, as for a date.
    Time(Option<NaiveDateTime>),
    Date(Option<NaiveDate>),
}

impl Column {
    /// A value of this kind as JSON, with nothing lost.
    pub(super) fn canonical(&self, kind: ValueKind, stored: Stored<'_>) -> Result<Value, Misfit> {
        let is_as_assumed = match (self.codec.habit, stored) {
            (Some(Habit::ZeroOrOne), _) => {
                matches!(stored, Stored::Integer(0 | 1) | Stored::Float(0.0 | 1.0))
            }
            (Some(Habit::Numbers), Stored::Text(text)) if kind != ValueKind::Timestamp => {
                Digits::parse(text).is_none()
            }
            (Some(Habit::Numbers), _) => matches!(stored, Stored::Integer(_) | Stored::Float(_)),
            (Some(Habit::Texts | Habit::LowerCase | Habit::UpperCase), _) => {
                matches!(stored, Stored::Text(_))
            }
            (Some(Habit::Blobs), _) => matches!(stored, Stored::Bytes(_)),
            (None, _) => true,
        };
        let value = match (kind, stored) {
            (ValueKind::Boolean, _) => flag(stored).ok_or(OTHER_TYPE)?.into(),
            (ValueKind::Integer, _) => integer(stored)?,
            (ValueKind::Float | ValueKind::Double, _) => float(kind, stored)?,
            (ValueKind::Decimal, Stored::Text("NaN" | "Infinity" | "-Infinity")) => {
                return Err(NOT_FINITE);
            }
            (ValueKind::Decimal, Stored::Text(text)) => {
                Digits::parse(text).map(|_| text.into()).ok_or(OTHER_TYPE)?
            }
            (ValueKind::Text | ValueKind::Enum, Stored::Text(text)) => text.into(),
            (ValueKind::Decimal | ValueKind::Text | ValueKind::Enum, Stored::Integer(number)) => {
                number.to_string().into()
            }
            (ValueKind::Decimal | ValueKind::Text, Stored::Float(number)) => {
                Number::from_f64(number).ok_or(NOT_FINITE)?.to_string().into()
            }
            (ValueKind::Uuid, _) => uuid(stored).ok_or(OTHER_TYPE)?,
            (ValueKind::Date, Stored::Date(date)) => {
                date.filter(is_in_years).ok_or(NO_TIME)?.to_string().into()
            }
            (ValueKind::Date, Stored::Text(text)) => Scalar::read(kind, &text.into())
                .map(|date| date.to_json())
                .filter(|date| date == text)
                .ok_or(OTHER_TYPE)?,
            (ValueKind::Timestamp, _) => self.time(stored)?,
            _ => return Err(OTHER_TYPE),
        };
        if is_as_assumed { Ok(value) } else { Err(OTHER_HABIT) }
    }

    fn time(&self, stored: Stored<'_>) -> Result<Value, Misfit> {
        let from_seconds = |seconds: String| {
            let nanoseconds = Digits::parse(&format!("{seconds}e9"))?.to_integer()?;
            let whole = nanoseconds.div_euclid(1_000_000_000).try_into().ok()?;
            let instant = DateTime::from_timestamp(
                whole,
                nanoseconds.rem_euclid(1_000_000_000).try_into().ok()?,
            );
            instant.map(|instant| instant.naive_utc()).filter(is_in_years)
        };
        let utc = match stored {
            Stored::Time(time) => time.filter(is_in_years).ok_or(NO_TIME)?,
            Stored::Integer(seconds) => from_seconds(seconds.to_string()).ok_or(NO_SECONDS)?,
            // The bare column is compared with all of a double's digits, and the general expression with six.
            Stored::Float(seconds) if self.codec.tie_break.is_none() => {
                from_seconds(seconds.to_string()).ok_or(NO_SECONDS)?
            }
            Stored::Float(seconds) => from_seconds(format!("{seconds:.6}")).ok_or(NO_SECONDS)?,
            Stored::Text("infinity" | "-infinity") => return Err(NO_TIME),
            Stored::Text(text) if self.compares_time(text) => {
                return Scalar::read(ValueKind::Timestamp, &text.into())
                    .map(|time| time.to_json())
                    .ok_or(OTHER_TIME);
            }
            _ => return Err(OTHER_TIME),
        };
        Ok(utc.and_utc().to_rfc3339_opts(SecondsFormat::AutoSi, true).into())
    }

    /// Whether the database reads a time in this form. chrono reads more.
    fn compares_time(&self, text: &str) -> bool {
        let Some((start, rest)) = text.split_at_checked(19) else { return false };
        let shape = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "0").replace('-', "+");
        let offset = rest
            .strip_prefix('.')
            .map_or(rest, |rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()));
        let has_offset = match (shape(offset.trim_start()).as_str(), self.dialect) {
            ("" | "Z" | "z" | "+00:00", Dialect::Sqlite | Dialect::Postgres)
            | ("+00" | "+0000", Dialect::Postgres) => true,
            ("+00", Dialect::Sqlite) => !self.codec.has_own_index,
            _ => false,
        };
        let hours = offset.trim_start().get(1..3).and_then(|hours| hours.parse().ok());
        has_offset
            && hours.is_none_or(|hours: i64| hours < MOST_OFFSET_HOURS)
            && shape(start).replace('T', " ") == "0000+00+00 00:00:00"
            && !start.ends_with("60")
    }
}

fn is_in_years(date: &impl Datelike) -> bool {
    (1..=9999).contains(&date.year())
}

fn flag(stored: Stored<'_>) -> Option<bool> {
    match stored {
        Stored::Boolean(flag) => Some(flag),
        Stored::Integer(number) => Some(number != 0),
        Stored::Float(number @ (0.0 | 1.0)) => Some(number != 0.0),
        Stored::Text(text) => match text.to_ascii_lowercase().as_str() {
            "1" | "1.0" | "t" | "true" => Some(true),
            "0" | "0.0" | "f" | "false" => Some(false),
            _ => None,
        },
        _ => None,
    }
}

fn integer(stored: Stored<'_>) -> Result<Value, Misfit> {
    let number = match stored {
        Stored::Integer(number) => return Ok(number.into()),
        Stored::Float(number) if !number.is_finite() => return Err(NOT_FINITE),
        Stored::Float(number) if number.fract() != 0.0 => return Err(FRACTION),
        // No operand is larger, and the cast saturates.
        Stored::Float(number) => Some(number as i128)
            .filter(|number| i64::try_from(*number).is_ok())
            .ok_or(NOT_FINITE)?,
        Stored::Text(text) => {
            Digits::parse(text.trim()).ok_or(OTHER_TYPE)?.to_integer().ok_or(FRACTION)?
        }
        _ => return Err(OTHER_TYPE),
    };
    Ok(Number::from_i128(number).ok_or(NOT_FINITE)?.into())
}

fn float(kind: ValueKind, stored: Stored<'_>) -> Result<Value, Misfit> {
    let number = match stored {
        Stored::Float(number) => number,
        Stored::Integer(number) if number as f64 as i128 == i128::from(number) => number as f64,
        Stored::Integer(_) => return Err(TOO_PRECISE),
        Stored::Text(text) => text.trim().parse().map_err(|_| OTHER_TYPE)?,
        _ => return Err(OTHER_TYPE),
    };
    Scalar::read(kind, &number.into()).map(|number| number.to_json()).ok_or(NOT_FINITE)
}

/// A text in mixed case is none of the forms that a filter looks for.
fn uuid(stored: Stored<'_>) -> Option<Value> {
    let text = match stored {
        Stored::Text(text)
            if text.contains(char::is_lowercase) && text.contains(char::is_uppercase) =>
        {
            return None;
        }
        Stored::Text(text) => text.to_owned(),
        Stored::Bytes(bytes) if bytes.len() == 16 => {
            [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| HEXLOWER.encode(&bytes[part])).join("-")
        }
        _ => return None,
    };
    Scalar::read(ValueKind::Uuid, &text.into()).map(|uuid| uuid.to_json())
}
