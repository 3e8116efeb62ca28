//! Turns a field's value into what its column stores, or says why the column cannot hold it.
//!
//! It is the reverse of `decode.rs`: what is written here reads back as the same value. Only a time may be cut,
//! to the precision of its column, since a clock gives more digits than any database keeps.

use chrono::{DateTime, SecondsFormat, Timelike, Utc};
use data_encoding::HEXLOWER;
use rietveld_model::Problem;
use rietveld_model::query::Scalar;
use rietveld_model::schema::entity::ValueKind;
use rietveld_model::write::WriteError;
use serde_json::Value;

use super::Column;
use super::decode::holds_bytes;
use super::operand::{Converted, Operand};
use crate::catalog::{Affinity, ColumnType, Habit, PgClass, PgType, SqliteType};
use crate::digits::Digits;
use crate::parameter::{Parameter, Parameters};

/// What the caller is told of a value. It never quotes it.
type Unstorable = String;

const OUT_OF_RANGE: &str = "is outside the range that can be stored";
const TOO_PRECISE: &str = "has more digits than can be stored";
const OTHER_FORM: &str = "is not of a form that can be stored";

impl Column {
    /// An expression for a value, which is given as it travels.
    pub(crate) fn encode(
        &self,
        value: &Value,
        parameters: &mut Parameters,
    ) -> Result<String, WriteError> {
        if value.is_null() && self.is_nullable {
            return Ok("NULL".to_owned());
        }
        let encoded = match &self.ty {
            ColumnType::Postgres(PgType { class: PgClass::Unnamed, .. }) => {
                return Err(self
                    .error("the role may not use the column's type, and so cannot write it")
                    .into());
            }
            ColumnType::Postgres(ty) => self.for_postgres(ty, value, parameters),
            ColumnType::Sqlite(ty) => {
                self.for_sqlite(ty, value).map(|value| parameters.bind(value))
            }
        };
        encoded.map_err(|cause| WriteError::invalid(Some(self.field), &Problem::new("", cause)))
    }

    /// The stored value with `step` added.
    pub(crate) fn plus(
        &self,
        stored: &str,
        step: i64,
        parameters: &mut Parameters,
    ) -> Result<String, WriteError> {
        let step = parameters.bind(Parameter::Integer(step));
        match &self.ty {
            _ if self.field.kind() != ValueKind::Integer => {}
            ColumnType::Postgres(PgType {
                class: PgClass::Integer(_) | PgClass::Numeric(_),
                ..
            }) => {
                return Ok(format!("{stored} + CAST({step} AS int8)"));
            }
            ColumnType::Sqlite(ty) if !matches!(ty.affinity, Affinity::Text | Affinity::Real) => {
                return Ok(format!("{stored} + {step}"));
            }
            ColumnType::Postgres(_) | ColumnType::Sqlite(_) => {}
        }
        Err(self.error("only an integer in a column of exact numbers can be incremented").into())
    }

    fn bytes(&self, value: &Value) -> Option<Vec<u8>> {
        let items = value.as_array().filter(|_| holds_bytes(self.field))?;
        items.iter().map(|item| item.as_u64()?.try_into().ok()).collect()
    }

    /// Each value is bound as text, which PostgreSQL reads as the column's type.
    fn for_postgres(
        &self,
        ty: &PgType,
        value: &Value,
        parameters: &mut Parameters,
    ) -> Result<String, Unstorable> {
        if has_nul(value) {
            return Err("has a NUL character, which cannot be stored".to_owned());
        }
        let kind = self.field.kind();
        let text = match &ty.class {
            PgClass::Bytea if let Some(bytes) = self.bytes(value) => {
                format!("\\x{}", HEXLOWER.encode(&bytes))
            }
            PgClass::Array(item) if value.is_array() => {
                array_text(self.field.item_kind().unwrap_or(ValueKind::Json), item, value)?
            }
            PgClass::Other if value.is_object() => {
                let json = parameters.bind_text(value.to_string());
                return Ok(format!(
                    "jsonb_populate_record(CAST(NULL AS {}), CAST({json} AS jsonb))",
                    ty.name
                ));
            }
            _ => postgres_text(kind, ty, value)?,
        };
        let text = parameters.bind_text(text);
        Ok(match ty.class {
            // Its own text depends on the session's locale.
            PgClass::Money if kind != ValueKind::Text => {
                format!("CAST(CAST({text} AS numeric) AS money)")
            }
            _ => format!("CAST({text} AS {})", ty.name),
        })
    }

    /// A column that shows one form of its values gets that form.
    fn for_sqlite(&self, ty: &SqliteType, value: &Value) -> Result<Parameter, Unstorable> {
        let kind = self.field.kind();
        let has = |habit: Habit| ty.habits.contains(&habit);
        let takes_numbers = ty.affinity.is_numeric() || has(Habit::Numbers);
        if kind == ValueKind::Json {
            if ty.affinity.is_numeric() && value.is_u64() && !value.is_i64() {
                return Err(TOO_PRECISE.to_owned());
            }
            let bytes = self.bytes(value).filter(|_| ty.affinity != Affinity::Text);
            return Ok(bytes.map_or_else(|| Parameter::Text(value.to_string()), Parameter::Bytes));
        }
        let scalar = Scalar::read(kind, value).ok_or(OUT_OF_RANGE)?;
        let exact = |operand: Operand, otherwise: &str| match operand.convert(&scalar) {
            Converted::Exact(parameter) => Ok(parameter),
            Converted::Beside(..) | Converted::Foreign => Err(otherwise.to_owned()),
        };
        let text = plain_text(&scalar.to_json());
        match kind {
            // SQLite would write a number into such a column with only some of its digits.
            ValueKind::Integer | ValueKind::Float | ValueKind::Double
                if ty.affinity == Affinity::Text =>
            {
                Ok(Parameter::Text(plain_text(value)))
            }
            ValueKind::Integer | ValueKind::Decimal if ty.affinity == Affinity::Real => {
                check_float(&text, false)?;
                Ok(Parameter::Float(text.parse().map_err(|_| OUT_OF_RANGE)?))
            }
            ValueKind::Float => Ok(Parameter::Float(value.as_f64().ok_or(OUT_OF_RANGE)?)),
            ValueKind::Decimal if takes_numbers => exact(Operand::Number, TOO_PRECISE),
            ValueKind::Text | ValueKind::Enum if ty.affinity.is_numeric() => exact(
                Operand::NumberOrText,
                "looks like a number, and would be stored as another text",
            ),
            ValueKind::Uuid if has(Habit::UpperCase) || ty.form.is_upper_case => {
                exact(Operand::UpperCase, OTHER_FORM)
            }
            ValueKind::Uuid
                if has(Habit::Blobs) || (ty.is_declared_blob && !has(Habit::LowerCase)) =>
            {
                let bytes = HEXLOWER.decode(text.replace('-', "").as_bytes());
                Ok(Parameter::Bytes(bytes.map_err(|_| OTHER_FORM)?))
            }
            ValueKind::Timestamp => {
                let instant = instant(&scalar)?;
                let has_seconds = has(Habit::Numbers)
                    || matches!(ty.affinity, Affinity::Integer | Affinity::Real);
                Ok(match ty.affinity {
                    _ if !has_seconds || has(Habit::Texts) => {
                        Parameter::Text(ty.form.time(instant))
                    }
                    Affinity::Real => Parameter::Float(instant.timestamp_micros() as f64 / 1e6),
                    _ => Parameter::Integer(instant.timestamp()),
                })
            }
            _ => exact(Operand::Plain, OUT_OF_RANGE),
        }
    }
}

fn plain_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn has_nul(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains('\0'),
        Value::Array(items) => items.iter().any(has_nul),
        Value::Object(members) => {
            members.iter().any(|(name, member)| name.contains('\0') || has_nul(member))
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => false,
    }
}

/// A leap second, which no database stores, counts as the moment before it.
fn instant(scalar: &Scalar) -> Result<DateTime<Utc>, Unstorable> {
    let instant =
        DateTime::parse_from_rfc3339(&plain_text(&scalar.to_json())).map_err(|_| OUT_OF_RANGE)?;
    Ok(instant.with_nanosecond(instant.nanosecond().min(999_999_999)).ok_or(OUT_OF_RANGE)?.to_utc())
}

fn rfc3339(instant: DateTime<Utc>) -> String {
    instant.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// Refuses a number that a float would not give back.
fn check_float(text: &str, is_single: bool) -> Result<(), Unstorable> {
    let read_back = if is_single {
        text.parse::<f32>().map(|number| number.to_string())
    } else {
        text.parse::<f64>().map(|number| number.to_string())
    };
    match read_back {
        Ok(read_back) if Digits::parse(&read_back) != Digits::parse(text) => {
            Err(TOO_PRECISE.to_owned())
        }
        Ok(_) | Err(_) => Ok(()),
    }
}

/// Refuses a number that `numeric(precision, scale)` would round, or has no room for.
fn check_numeric(text: &str, precision: i32, scale: i32) -> Result<(), Unstorable> {
    let Some(digits) = Digits::parse(text) else { return Ok(()) };
    if digits.decimal_places() > i64::from(scale) {
        return Err(format!(
            "has more than the {} decimal places that can be stored",
            scale.max(0)
        ));
    }
    if digits.whole_digits() > i64::from(precision - scale) {
        return Err(OUT_OF_RANGE.to_owned());
    }
    Ok(())
}

/// One value in the text form of a type that is no array.
fn postgres_text(kind: ValueKind, ty: &PgType, value: &Value) -> Result<String, Unstorable> {
    let holds_json = ty.class.is_text() || matches!(ty.class, PgClass::Json | PgClass::Jsonb);
    let text = match (kind, value) {
        (ValueKind::Json, _) if holds_json => value.to_string(),
        (_, Value::Bool(flag)) if ty.class.is_number() => u8::from(*flag).to_string(),
        (ValueKind::Timestamp, _) => {
            rfc3339(instant(&Scalar::read(kind, value).ok_or(OUT_OF_RANGE)?)?)
        }
        _ => plain_text(value),
    };
    if let Some(digits) = ty.second_digits {
        return Ok(cut_fraction(text, digits));
    }
    match &ty.class {
        PgClass::Integer(bits) if !value.is_boolean() => {
            let whole =
                Digits::parse(&text).and_then(|digits| digits.to_integer()).ok_or(OTHER_FORM)?;
            let greatest = (1_i128 << (bits - 1)) - 1;
            if !(-greatest - 1..=greatest).contains(&whole) {
                return Err(OUT_OF_RANGE.to_owned());
            }
            return Ok(whole.to_string());
        }
        PgClass::Numeric(Some((precision, scale))) => check_numeric(&text, *precision, *scale)?,
        PgClass::Money => check_numeric(&text, 19, 2)?,
        // An `f64` reads such a column with all the digits of its float.
        PgClass::Real
            if value.as_f64().is_some_and(|number| f64::from(number as f32) == number) => {}
        PgClass::Real => check_float(&text, true)?,
        PgClass::Double => check_float(&text, false)?,
        PgClass::Enum(labels) if !labels.contains(&text) => return Err(OTHER_FORM.to_owned()),
        _ => {}
    }
    // PostgreSQL would cut spaces at the end off without a word.
    if let Some(length) = ty.max_length.filter(|length| text.chars().count() > *length) {
        return Err(format!("is longer than the {length} characters that can be stored"));
    }
    Ok(text)
}

/// PostgreSQL would round a time, and so could move it into the next day.
fn cut_fraction(time: String, digits: usize) -> String {
    let Some((whole, rest)) = time.rsplit_once('.').filter(|(whole, _)| whole.contains(':')) else {
        return time;
    };
    let zone = rest.trim_start_matches(|character: char| character.is_ascii_digit());
    let kept: String = rest.chars().take(digits.min(rest.len() - zone.len())).collect();
    format!("{whole}.{kept}0{zone}")
}

/// A list in the text form of an array, where each item stands in quotes.
fn array_text(kind: ValueKind, item_type: &PgType, value: &Value) -> Result<String, Unstorable> {
    let is_json = matches!(item_type.class, PgClass::Json | PgClass::Jsonb);
    let item_text = |item: &Value| match item {
        Value::Null => Ok("NULL".to_owned()),
        Value::Array(_) if !is_json => array_text(kind, item_type, item),
        _ => {
            // The items of nested lists have no kind of their own.
            let kind = if kind == ValueKind::Json && item.is_string() && !is_json {
                ValueKind::Text
            } else {
                kind
            };
            let text = postgres_text(kind, item_type, item)?;
            Ok(format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")))
        }
    };
    let items = value.as_array().into_iter().flatten().map(item_text);
    Ok(format!("{{{}}}", items.collect::<Result<Vec<_>, Unstorable>>()?.join(",")))
}
