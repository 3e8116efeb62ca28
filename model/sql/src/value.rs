//! Turns what a database stores into what the field's Rust type would write.

use chrono::DateTime;
use rietveld_model::entity::{Attribute, EntityInfo, ValueKind};
use rietveld_model::retrieve::{RetrieveError, Scalar};
use serde_json::Value;

use crate::mapping::column;

pub(crate) fn wire(
    entity: &EntityInfo,
    field: &Attribute,
    stored: Value,
) -> Result<Value, RetrieveError> {
    let value = match (field.kind(), stored) {
        (_, Value::Null) => Some(Value::Null),
        (ValueKind::Integer, integer) if integer.is_i64() => Some(integer),
        (ValueKind::Text | ValueKind::Enum, text @ Value::String(_)) => Some(text),
        (ValueKind::Json, Value::String(text)) => json(field, &text),
        (ValueKind::Json, other) => field.normalise(other),
        // Through the field's type as text, which keeps a decimal's trailing zeros.
        (ValueKind::Decimal, text @ Value::String(_)) => field.normalise(text),
        (ValueKind::Timestamp, stored) => key(field, &stored).and_then(|utc| {
            let naive =
                || key(field, &stored)?.as_str().map(|utc| utc.trim_end_matches('Z').into());
            field.normalise(utc).or_else(|| field.normalise(naive()?))
        }),
        (_, stored) => key(field, &stored).and_then(|value| field.normalise(value)),
    };
    // The value is left out: it is not known to be anyone's to read.
    value.ok_or_else(|| {
        let (entity, column) = (entity.name, column(field));
        RetrieveError::new(format!(
            "reading `{entity}`: the column `{column}` holds what its field's type cannot read"
        ))
    })
}

/// A stored value in the form in which operands are bound, unless it is null or not of its kind.
pub(crate) fn key(field: &Attribute, stored: &Value) -> Option<Value> {
    let converted = match (field.kind(), stored) {
        (ValueKind::Boolean, Value::Number(number)) => Some((number.as_i64()? != 0).into()),
        (ValueKind::Text, Value::Number(number)) => Some(number.to_string().into()),
        (ValueKind::Timestamp, Value::Number(seconds)) => {
            let instant =
                DateTime::from_timestamp_millis((seconds.as_f64()? * 1000.0).round() as i64)?;
            Some(instant.to_rfc3339().into())
        }
        // PostgreSQL's form, as RFC 3339, which is much quicker to read.
        (ValueKind::Timestamp, Value::String(text)) => {
            text.strip_suffix("+00").map(|utc| format!("{utc}Z").into())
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
