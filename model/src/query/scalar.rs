//! A value in the form in which it is compared.

use std::cmp::Ordering;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat, Utc};
use rust_decimal::Decimal;
use serde_json::{Number, Value};

use crate::schema::entity::{Primitive, ValueKind};

/// A value that is not null, in the form in which it compares. Two of one field always compare.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Scalar(Form);

#[derive(Clone, Debug, PartialEq, PartialOrd)]
enum Form {
    Boolean(bool),
    Integer(i128),
    Float(f64),
    Decimal(Decimal),
    Text(String),
    Timestamp(DateTime<Utc>),
}

/// What every supported database can store.
const YEARS: std::ops::RangeInclusive<i32> = 1..=9999;

impl Scalar {
    /// Reads a value from the wire, unless it is null or not of this kind.
    pub fn read(kind: ValueKind, value: &Value) -> Option<Self> {
        Some(Self(match (kind, value) {
            (ValueKind::Boolean, Value::Bool(flag)) => Form::Boolean(*flag),
            (ValueKind::Integer, Value::Number(number)) => Form::Integer(number.as_i128()?),
            (ValueKind::Double, Value::Number(number)) => Form::Float(number.as_f64()?),
            (ValueKind::Float, Value::Number(number)) => {
                Form::Float(Some(f64::from(number.as_f64()? as f32)).filter(|n| n.is_finite())?)
            }
            (ValueKind::Decimal, Value::Number(number)) => {
                Form::Decimal(decimal(&number.to_string())?)
            }
            (ValueKind::Decimal, Value::String(text)) => Form::Decimal(decimal(text)?),
            (ValueKind::Text | ValueKind::Enum, Value::String(text)) => Form::Text(text.clone()),
            (ValueKind::Uuid, Value::String(text)) if is_uuid(text) => {
                Form::Text(text.to_ascii_lowercase())
            }
            (ValueKind::Date, Value::String(text)) => Form::Text(
                text.parse::<NaiveDate>().ok().filter(|d| YEARS.contains(&d.year()))?.to_string(),
            ),
            (ValueKind::Timestamp, Value::String(text)) => {
                Form::Timestamp(timestamp(text).filter(|instant| YEARS.contains(&instant.year()))?)
            }
            _ => return None,
        }))
    }

    /// Reads a value inside JSON by its own type. A whole number is an integer, however it is written.
    pub(crate) fn of_json(value: &Value) -> Option<Self> {
        Some(Self(match value {
            Value::Bool(flag) => Form::Boolean(*flag),
            Value::String(text) => Form::Text(text.clone()),
            Value::Number(number) => match (number.as_i128(), number.as_f64()?) {
                (Some(integer), _) => Form::Integer(integer),
                (None, float) if float.fract() == 0.0 && float.abs() < 2_f64.powi(53) => {
                    Form::Integer(float as i128)
                }
                (None, float) => Form::Float(float),
            },
            Value::Null | Value::Array(_) | Value::Object(_) => return None,
        }))
    }

    /// Whether both are numbers, or both are of one other type.
    pub(crate) fn has_json_type_of(&self, other: &Self) -> bool {
        let is_number = |form: &Form| matches!(form, Form::Integer(_) | Form::Float(_));
        (is_number(&self.0) && is_number(&other.0))
            || std::mem::discriminant(&self.0) == std::mem::discriminant(&other.0)
    }

    /// The values sorted, and each once.
    pub(crate) fn distinct(mut values: Vec<Self>) -> Vec<Self> {
        values.sort_by(Self::compare);
        values.dedup();
        values
    }

    /// The same as [`read`](Self::read), for the kinds that need no JSON value on the way.
    #[inline]
    pub(crate) fn of_primitive(kind: ValueKind, word: Primitive<'_>) -> Option<Self> {
        match (kind, word) {
            (ValueKind::Boolean, Primitive::Boolean(flag)) => Some(Self(Form::Boolean(flag))),
            (ValueKind::Integer, Primitive::Integer(number)) => {
                Some(Self(Form::Integer(number.into())))
            }
            _ => None,
        }
    }

    /// The value as JSON. A decimal is a string, and a timestamp is RFC 3339 in UTC.
    pub fn to_json(&self) -> Value {
        match &self.0 {
            Form::Boolean(flag) => (*flag).into(),
            Form::Integer(number) => Number::from_i128(*number).map_or(Value::Null, Value::Number),
            Form::Float(number) => (*number).into(),
            Form::Decimal(number) => number.to_string().into(),
            Form::Text(text) => text.as_str().into(),
            Form::Timestamp(instant) => instant.to_rfc3339_opts(SecondsFormat::AutoSi, true).into(),
        }
    }

    /// Whether [`read`](Self::read) would keep this string as it is.
    #[inline(always)]
    pub(crate) fn is_kept_as_text(kind: ValueKind, text: &str) -> bool {
        matches!(kind, ValueKind::Text | ValueKind::Enum)
            || (kind == ValueKind::Uuid
                && is_uuid(text)
                && !text.bytes().any(|byte| byte.is_ascii_uppercase()))
    }

    #[inline]
    pub(crate) fn as_text(&self) -> Option<&str> {
        if let Form::Text(text) = &self.0 { Some(text) } else { None }
    }

    /// The memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + self.as_text().map_or(0, str::len)
    }

    /// JSON has no NaN, so the order is total.
    #[inline]
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Form::Integer(a), Form::Integer(b)) => a.cmp(b),
            (Form::Integer(a), Form::Float(b)) => compare_exactly(*a, *b),
            (Form::Float(a), Form::Integer(b)) => compare_exactly(*b, *a).reverse(),
            _ => self.partial_cmp(other).unwrap_or(Ordering::Equal),
        }
    }
}

/// An integer that rounds to the float is compared with it as an integer.
fn compare_exactly(integer: i128, float: f64) -> Ordering {
    let rounded = (integer as f64).partial_cmp(&float).unwrap_or(Ordering::Equal);
    rounded.then_with(|| integer.cmp(&(float as i128)))
}

fn decimal(text: &str) -> Option<Decimal> {
    Decimal::from_str_exact(text).or_else(|_| Decimal::from_scientific(text)).ok()
}

fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| {
        if matches!(at, 8 | 13 | 18 | 23) { byte == b'-' } else { byte.is_ascii_hexdigit() }
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// RFC 3339, and the forms with a space, a short offset or no offset that databases write.
fn timestamp(text: &str) -> Option<DateTime<Utc>> {
    let with_offset = DateTime::parse_from_rfc3339(text)
        .or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%d %H:%M:%S%.f%#z"));
    let naive = || text.replacen(' ', "T", 1).parse::<NaiveDateTime>().map(|naive| naive.and_utc());
    with_offset.map(|instant| instant.to_utc()).or_else(|_| naive()).ok()
}
