//! Turns what a database stores into what the field's Rust type would write, or says why it cannot.
//!
//! A value is read only in the forms that its codec compares rightly. So a row that a filter would have
//! misjudged is an error wherever it is read.

use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat};
use data_encoding::HEXLOWER;
use rietveld_model::query::Scalar;
use rietveld_model::schema::entity::{Attribute, ValueKind};
use serde_json::{Number, Value, json};

use super::codec::{Codec, Decoding};
use super::operand::Converted;
use super::{Column, MOST_OFFSET_HOURS, TextOrder};
use crate::catalog::Habit;
use crate::dialect::Dialect;
use crate::digits::Digits;
use crate::parameter::Parameter;
use crate::syntax::Sql;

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

/// What is wrong with a value, and the fix.
type Misfit = &'static str;

const OTHER_TYPE: Misfit =
    "a value is not of the field's type; correct it, or change the field's type";
const NULL: Misfit = "a value is null; make the field an `Option`";
const FRACTION: Misfit = "a value has a fraction; make the field a `Decimal` or an `f64`";
const NOT_FINITE: Misfit = "a value is NaN or infinite, or too large for the field, and JSON has no such number; \
    correct it, or read the column through a view that makes it null";
const TOO_PRECISE: Misfit = "a value has more digits than the field's type keeps; make the field a `String`, \
    or round the column in a view";
const NO_TIME: Misfit = "a value is infinite, or outside the years 1 to 9999; correct it, or read the column \
    through a view that makes it null";
const NO_SECONDS: Misfit = "a number is not Unix seconds of the years 1 to 9999; if it is milliseconds, \
    make the field an `i64`, or divide it in a view";
const OTHER_TIME: Misfit = "a value is not written like `2024-02-29 12:00:00.5+01:00`, with or without its \
    fraction and its offset; correct it, or make the field a `String`";
const OTHER_HABIT: Misfit = "a value is stored in another form than the column's other values, so that its index \
    would miss it; store them all alike";
const NO_POSITION: Misfit = "a cursor cannot hold one of its values exactly, so paging would skip or repeat rows; \
    correct the value, or sort by another field";

/// The values that need not pass through the field's type, which takes time.
pub(super) struct Shortcuts {
    takes_null: bool,
    integers: Option<RangeInclusive<i64>>,
    keeps_text: bool,
    /// Whether the type writes a time as RFC 3339 in UTC, with no digit lost.
    keeps_utc: bool,
}

impl Shortcuts {
    pub(super) fn new(field: &Attribute, codec: &Codec, takes_null: bool) -> Self {
        let keeps = |value: Value| field.normalise(value.clone()) == Some(value);
        let kind = field.kind();
        let greatest = [
            i64::MAX,
            u32::MAX.into(),
            i32::MAX.into(),
            u16::MAX.into(),
            i16::MAX.into(),
            255,
            127,
        ];
        let integers =
            greatest.into_iter().find(|end| kind == ValueKind::Integer && keeps((*end).into()));
        let least = |greatest: i64| {
            [-greatest - 1, 0].into_iter().find(|end| keeps((*end).into())).unwrap_or(1)
        };
        let fractions = ["", ".120", ".123450", ".123456780"];
        Self {
            takes_null,
            integers: integers.map(|greatest| least(greatest)..=greatest),
            keeps_text: matches!(kind, ValueKind::Text | ValueKind::Enum)
                && codec.decoding != Decoding::Respelled,
            keeps_utc: kind == ValueKind::Timestamp
                && fractions
                    .iter()
                    .all(|fraction| keeps(format!("2024-02-29T12:00:01{fraction}Z").into())),
        }
    }
}

/// Whether a field is a list of bytes, which a database keeps as a blob.
pub(super) fn holds_bytes(field: &Attribute) -> bool {
    let reads = |number: i32| field.normalise(json!([number])).is_some();
    // An array of a fixed length reads no list of one.
    field.item_kind() == Some(ValueKind::Integer)
        && (reads(255) && !reads(256) || field.type_name().starts_with("[u8;"))
}

impl Column {
    pub(crate) fn keeps_integer(&self, number: i64) -> bool {
        self.shortcuts.integers.as_ref().is_some_and(|range| range.contains(&number))
    }

    pub(crate) fn keeps_text(&self) -> bool {
        self.shortcuts.keeps_text
    }

    /// Whether the column can hold a value that the field cannot.
    pub(crate) fn can_misfit(&self) -> bool {
        self.codec.decoding != Decoding::Certain || self.is_nullable && !self.shortcuts.takes_null
    }

    /// The value as it travels.
    pub(crate) fn decode(&self, stored: Stored<'_>) -> Sql<Value> {
        self.wire(stored).map_err(|misfit| self.error(misfit))
    }

    /// Also passes a text through the field's type, which a fetch leaves to the output check.
    pub(crate) fn check(&self, stored: Stored<'_>) -> Sql<()> {
        let value = self.decode(stored)?;
        let is_read =
            value.is_null() || !self.keeps_text() || self.field.normalise(value).is_some();
        if is_read { Ok(()) } else { Err(self.error(OTHER_TYPE)) }
    }

    /// The value for a cursor, from which the next page's condition finds this very place in the order.
    pub(crate) fn position(&self, stored: Stored<'_>, order: TextOrder) -> Sql<Value> {
        let kind = self.field.kind();
        let wire = self.decode(stored)?;
        if wire.is_null() {
            return Ok(wire);
        }
        let exact = match kind {
            // It has the same digits, less any zeros that no decimal has room for.
            ValueKind::Decimal => wire.clone(),
            _ => self.canonical(kind, stored).map_err(|misfit| self.error(misfit))?,
        };
        let scalar = Scalar::read(kind, &exact).ok_or_else(|| self.error(NO_POSITION))?;
        let comparison = self.order(order)?;
        let is_bare = comparison.stored.is_bare() && comparison.value.is_bare();
        let is_found = match (comparison.operand.convert(&scalar), stored) {
            (Converted::Beside(..) | Converted::Foreign, _) => false,
            (Converted::Exact(Parameter::Text(bound)), Stored::Text(text))
                if kind == ValueKind::Uuid =>
            {
                // Its order is that of the stored text only where the codec counts on a habit.
                let is_by_text = is_bare || order == TextOrder::Native;
                self.codec.habit.is_none() || !is_by_text || bound == text
            }
            (Converted::Exact(Parameter::Text(_)), Stored::Integer(_) | Stored::Float(_)) => {
                !self.keeps_text()
            }
            (Converted::Exact(_), Stored::Text(text)) => !text.contains('\0'),
            (Converted::Exact(_), _) => true,
        };
        if !is_found {
            return Err(self.error(NO_POSITION));
        }
        // The field's type may leave something out, such as a time's fraction.
        Ok(if Scalar::read(kind, &wire) == Some(scalar) { wire } else { exact })
    }

    fn wire(&self, stored: Stored<'_>) -> Result<Value, Misfit> {
        let kind = self.field.kind();
        let value = match (kind, stored) {
            (_, Stored::Null) => Value::Null,
            (ValueKind::Json, _) => self.structured(stored)?,
            _ => {
                let value = self.canonical(kind, stored)?;
                let is_ready = self.shortcuts.keeps_text || self.shortcuts.keeps_utc;
                if is_ready { value } else { self.through_type(kind, value)? }
            }
        };
        if value.is_null() && !self.shortcuts.takes_null { Err(NULL) } else { Ok(value) }
    }

    /// `value` is one value of this kind, or a list of them.
    fn through_type(&self, kind: ValueKind, value: Value) -> Result<Value, Misfit> {
        let normalised = self.field.normalise(value.clone());
        match kind {
            ValueKind::Decimal => {
                normalised.filter(|wire| digits(wire) == digits(&value)).ok_or(TOO_PRECISE)
            }
            ValueKind::Timestamp => {
                normalised.or_else(|| self.field.normalise(without_offset(value))).ok_or(OTHER_TYPE)
            }
            ValueKind::Integer => normalised
                .ok_or("a value is outside the range of the field's type; make that wider"),
            _ => normalised.ok_or(OTHER_TYPE),
        }
    }

    /// A value of this kind as JSON, with nothing lost.
    fn canonical(&self, kind: ValueKind, stored: Stored<'_>) -> Result<Value, Misfit> {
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

    fn structured(&self, stored: Stored<'_>) -> Result<Value, Misfit> {
        let normalise =
            |value: Value| if value.is_null() { Some(value) } else { self.field.normalise(value) };
        let parse = |text: &str| serde_json::from_str::<Value>(text).ok();
        let is_filtered = self.field.settings.list_filters || self.field.settings.path_filters;
        match (stored, self.codec.decoding) {
            (Stored::Text(text), Decoding::Items) => {
                return self.items(parse(text).ok_or(OTHER_TYPE)?);
            }
            (Stored::Text(text), decoding) => {
                let value = parse(text);
                // Some programs encode JSON twice. No filter looks inside that.
                let inner =
                    value.as_ref().and_then(Value::as_str).filter(|_| !is_filtered).and_then(parse);
                let unquoted = || {
                    Some(Value::from(text))
                        .filter(|_| decoding == Decoding::JsonInText && !is_filtered)
                };
                value
                    .and_then(normalise)
                    .or_else(|| normalise(inner?))
                    .or_else(|| normalise(unquoted()?))
            }
            (Stored::Bytes(bytes), _) if !is_filtered || holds_bytes(self.field) => {
                normalise(bytes.into())
            }
            (Stored::Integer(number), _) => normalise(number.into()),
            (Stored::Float(number), _) => {
                normalise(Number::from_f64(number).ok_or(NOT_FINITE)?.into())
            }
            _ => None,
        }
        .ok_or(OTHER_TYPE)
    }

    fn items(&self, list: Value) -> Result<Value, Misfit> {
        let kind = self.field.item_kind().ok_or(OTHER_TYPE)?;
        let item = |item: &Value| match item {
            Value::Null => Ok(Value::Null),
            Value::Bool(flag) => self.canonical(kind, Stored::Boolean(*flag)),
            Value::String(text) => self.canonical(kind, Stored::Text(text)),
            Value::Number(number) => {
                let float = || Stored::Float(number.as_f64().unwrap_or(f64::NAN));
                self.canonical(
                    kind,
                    number
                        .as_i64()
                        .filter(|_| kind == ValueKind::Integer)
                        .map_or_else(float, Stored::Integer),
                )
            }
            Value::Array(_) | Value::Object(_) => {
                Err("an array has more than one dimension; make the field a `Vec` of `Vec`s")
            }
        };
        let items: Vec<Value> =
            list.as_array().ok_or(OTHER_TYPE)?.iter().map(item).collect::<Result<_, _>>()?;
        let has_null = items.contains(&Value::Null);
        self.through_type(kind, items.into()).map_err(|misfit| {
            if has_null { "an item is null; make the field a `Vec` of `Option`s" } else { misfit }
        })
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

/// The digits of a number, or of each in a list.
fn digits(value: &Value) -> Vec<Option<Digits>> {
    match value {
        Value::Array(items) => items.iter().flat_map(digits).collect(),
        Value::String(text) => vec![Digits::parse(text)],
        other => vec![Digits::parse(&other.to_string())],
    }
}

/// A time in UTC, or a list of them, for a type that has no offset.
fn without_offset(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_offset).collect(),
        Value::String(text) => text.trim_end_matches('Z').into(),
        other => other,
    }
}
