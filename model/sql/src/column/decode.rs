//! Turns a stored value into what the field's Rust type would write, or says why it cannot.

use std::ops::RangeInclusive;

use rietveld_model::query::Scalar;
use rietveld_model::schema::entity::{Attribute, ValueKind};
use serde_json::{Number, Value, json};

use super::codec::{Codec, Decoding};
use super::misfit::{Misfit, NO_POSITION, NOT_FINITE, NULL, OTHER_TYPE, TOO_PRECISE};
use super::operand::Converted;
use super::{Column, Stored, TextOrder};
use crate::digits::Digits;
use crate::parameter::Parameter;
use crate::syntax::Sql;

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
