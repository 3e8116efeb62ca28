//! Global ids, which tell an object from all others in a schema.
//!
//! An id is the base64url of `Type:key`. A key of several fields is a JSON array of their texts.
//! Functions and stores never see one: `output` makes ids of the keys in an answer, and `input`
//! makes keys of the ids in arguments.

mod input;
mod output;

use data_encoding::BASE64URL_NOPAD;
use rietveld::runtime::entity::{Attribute, EntityInfo, ValueKind};
use rietveld::runtime::shape::Kind;
use serde_json::Value;

pub(crate) use self::input::{key_filter, read_filter, read_ids};
pub(crate) use self::output::{select_id, unmarked, verbatim_key, write_ids};
use crate::schema::Schema;

/// What a global id stands for.
pub(crate) struct GlobalId<'a> {
    /// The name of its object type.
    pub(crate) ty: &'a str,
    pub(crate) entity: &'static EntityInfo,
    /// A value for each field of the entity's key.
    key: Vec<Value>,
}

impl<'a> GlobalId<'a> {
    /// `None` if it is not an id of this schema.
    pub(crate) fn parse(schema: &'a Schema, id: &Value) -> Option<Self> {
        let text = String::from_utf8(BASE64URL_NOPAD.decode(id.as_str()?.as_bytes()).ok()?).ok()?;
        let (ty, key) = text.split_once(':')?;
        let (ty, entity) = schema.entities.get_key_value(ty)?;
        let fields = entity.key().count();
        let parts: Vec<String> =
            if fields == 1 { vec![key.to_owned()] } else { serde_json::from_str(key).ok()? };
        if parts.len() != fields {
            return None;
        }
        let key = entity.key().zip(parts).map(|(field, text)| read_part(field, text));
        Some(Self { ty, entity, key: key.collect::<Option<_>>()? })
    }

    /// The key as a function's input: its value, or an object if it has several fields.
    pub(crate) fn into_input(mut self) -> Value {
        if self.key.len() == 1 {
            return self.key.swap_remove(0);
        }
        self.entity.key().map(|field| field.name).zip(self.key).collect()
    }
}

/// The id of the object of the type `ty` whose key has these texts.
fn encode(ty: &str, parts: Vec<String>) -> String {
    let text = match &parts[..] {
        [only] => format!("{ty}:{only}"),
        _ => format!("{ty}:{}", Value::from(parts)),
    };
    BASE64URL_NOPAD.encode(text.as_bytes())
}

/// A string has no quotes, so that an id is the same where wide integers are written as strings.
fn write_part(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}

fn read_part(field: &Attribute, text: String) -> Option<Value> {
    match field.kind() {
        ValueKind::Integer | ValueKind::Float | ValueKind::Double => {
            text.parse().ok().map(Value::Number)
        }
        ValueKind::Boolean => text.parse().ok().map(Value::Bool),
        _ => Some(text.into()),
    }
}

/// Whether input of this kind can hold a field of a key.
pub(crate) fn holds_key(input: &Kind, field: &Attribute) -> bool {
    match field.kind() {
        ValueKind::Integer => matches!(input, Kind::Integer(_)),
        ValueKind::Float | ValueKind::Double => matches!(input, Kind::Number),
        ValueKind::Boolean => matches!(input, Kind::Boolean),
        ValueKind::Decimal => matches!(input, Kind::String | Kind::Union(_)),
        _ => matches!(input, Kind::String | Kind::Enum(_)),
    }
}
