//! Turns what a database stores into what the field's Rust type would write.

use chrono::DateTime;
use rietveld_model::query::{RetrieveError, Scalar};
use rietveld_model::schema::entity::{Attribute, EntityInfo, ValueKind};
use serde_json::Value;

use crate::mapping::column;

/// Whether a stored value travels as it is.
fn is_ready(kind: ValueKind, stored: &Value) -> bool {
    match (kind, stored) {
        (ValueKind::Integer, Value::Number(number)) => number.is_i64(),
        (ValueKind::Text | ValueKind::Enum, Value::String(_)) | (_, Value::Null) => true,
        _ => false,
    }
}

pub(crate) fn wire(
    entity: &EntityInfo,
    field: &Attribute,
    stored: Value,
) -> Result<Value, RetrieveError> {
    let value = match (field.kind(), stored) {
        (kind, stored) if is_ready(kind, &stored) => Some(stored),
        (ValueKind::Json, Value::String(text)) => json(field, &text),
        (ValueKind::Json, other) => field.normalise(other),
        // Through the field's type as text, which keeps a decimal's trailing zeros.
        (ValueKind::Decimal, text @ Value::String(_)) => field.normalise(text),
        (ValueKind::Timestamp, stored) => {
            let utc = || stored.as_str().and_then(postgres_utc).or_else(|| key(field, &stored));
            let naive = || utc()?.as_str().map(|utc| utc.trim_end_matches('Z').into());
            utc().and_then(|utc| field.normalise(utc).or_else(|| field.normalise(naive()?)))
        }
        (_, stored) => key(field, &stored).and_then(|value| field.normalise(value)),
    };
    // The value is left out: it is not known to be anyone's to read.
    value.ok_or_else(|| {
        let entity = entity.name;
        let column = column(field);
        RetrieveError::new(format!(
            "reading `{entity}`: the column `{column}` holds what its field's type cannot read; \
             it takes values of the kind `{:?}`",
            field.kind()
        ))
    })
}

/// A stored value in the form in which operands are bound, unless it is null or not of its kind.
pub(crate) fn key(field: &Attribute, stored: &Value) -> Option<Value> {
    if !stored.is_null() && is_ready(field.kind(), stored) {
        return Some(stored.clone());
    }
    let converted = match (field.kind(), stored) {
        (ValueKind::Boolean, Value::Number(number)) => Some((number.as_i64()? != 0).into()),
        (ValueKind::Text, Value::Number(number)) => Some(number.to_string().into()),
        (ValueKind::Timestamp, Value::Number(seconds)) => {
            let instant =
                DateTime::from_timestamp_millis((seconds.as_f64()? * 1000.0).round() as i64)?;
            Some(instant.to_rfc3339().into())
        }
        (ValueKind::Uuid, Value::Array(bytes)) => {
            let byte = |(index, byte): (usize, &Value)| {
                Some(format!(
                    "{}{:02x}",
                    if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" },
                    byte.as_u64()?
                ))
            };
            Some(bytes.iter().enumerate().map(byte).collect::<Option<String>>()?.into())
        }
        _ => None,
    };
    Scalar::read(field.kind(), converted.as_ref().unwrap_or(stored)).map(|scalar| scalar.to_json())
}

/// `2024-01-02 03:04:05.6+00` as [`key`] would write it, without parsing it.
fn postgres_utc(text: &str) -> Option<Value> {
    let (date, time) =
        text.strip_suffix("+00")?.split_once(' ').filter(|(date, _)| date.len() == 10)?;
    // A fraction has three digits or six.
    let zeros =
        "00".get(..time.split_once('.').map_or(0, |(_, digits)| (3 - digits.len() % 3) % 3))?;
    Some([date, "T", time, zeros, "Z"].concat().into())
}

/// A text column that holds JSON comes from PostgreSQL as a JSON string, and is read once more.
fn json(field: &Attribute, text: &str) -> Option<Value> {
    let value: Value = serde_json::from_str(text).ok()?;
    let inner = value.as_str().and_then(|inner| serde_json::from_str(inner).ok());
    if value.is_null() {
        Some(value)
    } else {
        field.normalise(value).or_else(|| field.normalise(inner?))
    }
}
