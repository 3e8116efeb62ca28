//! Serialises a value into a `Value` as it would travel, with no schema to follow.
//!
//! It differs from `serde_json::to_value` in three ways: an absent [`Patch`](crate::Patch) or an
//! unloaded relation is left out, a NaN is an error and not `null`, and an `f32` keeps its short form.

use serde::ser::{self, Error as _};
use serde::{Serialize, Serializer};
use serde_json::{Error, Map, Value};

use super::{ABSENT, DEEPEST, MISSING, RAW_PREFIX, WITHHELD};

/// The value as JSON, or `None` if it has no such form.
pub(crate) fn to_plain_value(value: &(impl Serialize + ?Sized)) -> Option<Value> {
    Plain { depth: 0, names_newtypes: false }.present(value).ok()
}

/// The only key of the object that stands for a newtype. It holds a pair of its name and its value.
const NEWTYPE: &str = "$rietveld::Newtype";

/// The value as JSON in which [`as_newtype`] finds each newtype struct around a number or a string.
pub(crate) fn to_value_with_newtypes(value: &impl Serialize) -> Option<Value> {
    Plain { depth: 0, names_newtypes: true }.present(value).ok()
}

/// The name and the value of the newtype that a part of [`to_value_with_newtypes`] stands for.
pub(crate) fn as_newtype(value: &Value) -> Option<(&str, &Value)> {
    let pair = value.get(NEWTYPE)?;
    Some((pair.get(0)?.as_str()?, pair.get(1)?))
}

/// `None` for a value that is left out.
type Written = Result<Option<Value>, Error>;

#[derive(Clone, Copy)]
struct Plain {
    depth: usize,
    names_newtypes: bool,
}

impl Plain {
    fn present(self, value: &(impl Serialize + ?Sized)) -> Result<Value, Error> {
        value.serialize(self)?.ok_or_else(|| Error::custom("an absent value outside a field"))
    }

    fn open<T: Default>(self, variant: Option<&'static str>) -> Result<Container<T>, Error> {
        let depth = self.depth + 1 + usize::from(variant.is_some());
        if depth > DEEPEST {
            return Err(Error::custom("nested too deeply"));
        }
        Ok(Container {
            inner: Self { depth, ..self },
            variant,
            content: T::default(),
            key: String::new(),
        })
    }
}

macro_rules! scalars {
    ($($method:ident($ty:ty))*) => {$(
        fn $method(self, value: $ty) -> Written {
            serde_json::to_value(value).map(Some)
        }
    )*};
}

/// These go through text, as they do on the wire.
macro_rules! through_text {
    ($($method:ident($ty:ty))*) => {$(
        fn $method(self, value: $ty) -> Written {
            match serde_json::from_str(&serde_json::to_string(&value)?)? {
                Value::Null => Err(Error::custom("not a finite number")),
                number => Ok(Some(number)),
            }
        }
    )*};
}

impl Serializer for Plain {
    type Ok = Option<Value>;
    type Error = Error;
    type SerializeSeq = List;
    type SerializeTuple = List;
    type SerializeTupleStruct = List;
    type SerializeTupleVariant = List;
    type SerializeMap = Object;
    type SerializeStruct = Struct;
    type SerializeStructVariant = Object;

    scalars!(serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8]));
    scalars!(serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64));
    scalars!(serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64));
    through_text!(serialize_f32(f32) serialize_i128(i128) serialize_u128(u128));

    fn serialize_f64(self, value: f64) -> Written {
        let number = serde_json::Number::from_f64(value);
        number.map(|number| Some(number.into())).ok_or_else(|| Error::custom("not a finite number"))
    }

    fn serialize_none(self) -> Written {
        Ok(Some(Value::Null))
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Written {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Written {
        self.serialize_none()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Written {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Written {
        if matches!(name, ABSENT | WITHHELD | MISSING) {
            return Ok(None);
        }
        let written = value.serialize(self)?;
        Ok(written.map(|inner| match inner {
            Value::Number(_) | Value::String(_) if self.names_newtypes => {
                serde_json::json!({NEWTYPE: [name, inner]})
            }
            inner => inner,
        }))
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Written {
        let mut object: Object = self.open(None)?;
        object.insert(variant.to_owned(), value)?;
        object.close()
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<List, Error> {
        self.open(None)
    }

    fn serialize_tuple(self, _: usize) -> Result<List, Error> {
        self.open(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<List, Error> {
        self.open(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<List, Error> {
        self.open(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Object, Error> {
        self.open(None)
    }

    fn serialize_struct(self, name: &'static str, length: usize) -> Result<Struct, Error> {
        if name.starts_with(RAW_PREFIX) {
            return serde_json::value::Serializer.serialize_struct(name, length).map(Struct::Raw);
        }
        self.open(None).map(Struct::Object)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Object, Error> {
        self.open(Some(variant))
    }
}

struct Container<T> {
    inner: Plain,
    /// The enum variant whose payload it is.
    variant: Option<&'static str>,
    content: T,
    /// A map's key, until its value arrives.
    key: String,
}

type List = Container<Vec<Value>>;
type Object = Container<Map<String, Value>>;

impl<T: Into<Value>> Container<T> {
    fn close(self) -> Written {
        let content = self.content.into();
        Ok(Some(match self.variant {
            Some(variant) => Value::from_iter([(variant, content)]),
            None => content,
        }))
    }
}

impl Object {
    fn insert(&mut self, key: String, value: &(impl Serialize + ?Sized)) -> Result<(), Error> {
        if let Some(value) = value.serialize(self.inner)? {
            self.content.insert(key, value);
        }
        Ok(())
    }
}

macro_rules! lists {
    ($($compound:ident::$method:ident),*) => {$(
        impl ser::$compound for List {
            type Ok = Option<Value>;
            type Error = Error;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
                self.content.push(self.inner.present(value)?);
                Ok(())
            }

            fn end(self) -> Written {
                self.close()
            }
        }
    )*};
}

lists!(
    SerializeSeq::serialize_element,
    SerializeTuple::serialize_element,
    SerializeTupleStruct::serialize_field,
    SerializeTupleVariant::serialize_field
);

impl ser::SerializeMap for Object {
    type Ok = Option<Value>;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), Error> {
        self.key = match self.inner.present(key)? {
            Value::String(text) => text,
            // An `f32`, or an integer beyond 64 bits, keeps its own text.
            Value::Number(number) if number.is_f64() => serde_json::to_string(key)?,
            scalar @ (Value::Number(_) | Value::Bool(_)) => scalar.to_string(),
            _ => return Err(Error::custom("a map's key is not a string")),
        };
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        let key = std::mem::take(&mut self.key);
        self.insert(key, value)
    }

    fn end(self) -> Written {
        self.close()
    }
}

impl ser::SerializeStructVariant for Object {
    type Ok = Option<Value>;
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        self.insert(name.to_owned(), value)
    }

    fn end(self) -> Written {
        self.close()
    }
}

enum Struct {
    Object(Object),
    /// `serde_json`'s raw JSON, which only its own serializer reads.
    Raw(<serde_json::value::Serializer as Serializer>::SerializeStruct),
}

impl ser::SerializeStruct for Struct {
    type Ok = Option<Value>;
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        match self {
            Self::Object(object) => object.insert(name.to_owned(), value),
            Self::Raw(raw) => raw.serialize_field(name, value),
        }
    }

    fn end(self) -> Written {
        match self {
            Self::Object(object) => object.close(),
            Self::Raw(raw) => raw.end().map(Some),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde::Serialize;
    use serde_json::json;

    use super::{ABSENT, to_plain_value};

    struct Absent;

    impl Serialize for Absent {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_newtype_struct(ABSENT, &())
        }
    }

    #[derive(Serialize)]
    enum Shape {
        Unit,
        Newtype(u8),
        Tuple(i8, char),
        Struct { keyed: BTreeMap<u32, Option<bool>> },
    }

    #[test]
    fn ordinary_values_are_as_serde_json_has_them() {
        let keyed = BTreeMap::from([(1, None), (2, Some(true))]);
        let shapes =
            [Shape::Unit, Shape::Newtype(1), Shape::Tuple(-1, 'x'), Shape::Struct { keyed }];
        let value = (shapes, u64::MAX, 0.1_f64, "text", (), json!({"a": [1.5, null]}));
        assert_eq!(to_plain_value(&value), serde_json::to_value(&value).ok());
    }

    #[test]
    fn an_absent_field_is_left_out_and_what_has_no_json_form_is_refused() {
        assert_eq!(to_plain_value(&BTreeMap::from([("gone", Absent)])), Some(json!({})));
        assert_eq!(to_plain_value(&0.1_f32), Some(json!(0.1)));
        let wide_keys = BTreeMap::from([(1_u128 << 64, 1), ((1 << 64) + 1, 2)]);
        assert_eq!(
            to_plain_value(&wide_keys),
            Some(json!({"18446744073709551616": 1, "18446744073709551617": 2}))
        );
        assert_eq!(to_plain_value(&[Absent]), None);
        assert_eq!(to_plain_value(&[f64::NAN]), None);
        assert_eq!(to_plain_value(&BTreeMap::from([((1, 2), 3)])), None);
    }
}
