//! Counts the errors that serde meets while it reads a value, also those that an untagged enum swallows.

use std::cell::Cell;
use std::fmt;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::{Map, Value};

thread_local! {
    // serde makes an error with no access to the deserializer, so the count cannot be a field of that.
    static ERRORS: Cell<usize> = const { Cell::new(0) };
}

/// `None` if `T` refuses the value in the end.
pub(crate) fn count_errors<T: DeserializeOwned>(value: &Value) -> Option<usize> {
    ERRORS.set(0);
    T::deserialize(Counting(value)).ok().map(|_| ERRORS.get())
}

#[derive(Debug)]
struct Counted;

impl fmt::Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("refused")
    }
}

impl std::error::Error for Counted {}

impl de::Error for Counted {
    fn custom<T: fmt::Display>(_: T) -> Self {
        ERRORS.set(ERRORS.get().saturating_add(1));
        Self
    }
}

struct Counting<'a>(&'a Value);

fn members<'de>(
    members: &Map<String, Value>,
) -> MapDeserializer<'de, impl Iterator<Item = (&str, Counting<'_>)>, Counted> {
    MapDeserializer::new(members.iter().map(|(name, member)| (name.as_str(), Counting(member))))
}

impl IntoDeserializer<'_, Counted> for Counting<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Counting<'_> {
    type Error = Counted;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Counted> {
        match self.0 {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(*flag),
            Value::Number(number) => match (number.as_u64(), number.as_i64()) {
                (Some(unsigned), _) => visitor.visit_u64(unsigned),
                (None, Some(signed)) => visitor.visit_i64(signed),
                (None, None) => visitor.visit_f64(number.as_f64().unwrap_or_default()),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(items) => {
                SeqDeserializer::new(items.iter().map(Counting)).deserialize_any(visitor)
            }
            Value::Object(object) => visitor.visit_map(members(object)),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Counted> {
        if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Counted> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Counted> {
        match self.0 {
            Value::String(name) => visitor.visit_enum(name.as_str().into_deserializer()),
            Value::Object(object) => {
                visitor.visit_enum(MapAccessDeserializer::new(members(object)))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit
        unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}
