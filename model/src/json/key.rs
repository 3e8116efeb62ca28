//! Reads a map's key without writing it. The fields of a struct that has a `#[serde(flatten)]` come as keys.

use std::fmt::Error;

use serde::ser::Impossible;
use serde::{Serialize, Serializer};

/// What `read` makes of the key, if that is a plain string.
#[inline(always)]
pub(crate) fn read_text<R>(
    key: &(impl Serialize + ?Sized),
    read: impl FnOnce(&str) -> R,
) -> Option<R> {
    key.serialize(Text(read)).ok()
}

/// Whether the key is this plain string.
#[inline(always)]
pub(crate) fn is_text(key: &(impl Serialize + ?Sized), expected: &str) -> bool {
    read_text(key, |text| text == expected).unwrap_or(false)
}

struct Text<F>(F);

macro_rules! not_text {
    ($($method:ident $(<$value:ident>)? ($($argument:ty),*) -> $output:ty;)*) => {$(
        fn $method $(<$value: Serialize + ?Sized>)? (self, $(_: $argument),*) -> Result<$output, Error> {
            Err(Error)
        }
    )*};
}

type Never<R> = Impossible<R, Error>;

impl<R, F: FnOnce(&str) -> R> Serializer for Text<F> {
    type Ok = R;
    type Error = Error;
    type SerializeSeq = Never<R>;
    type SerializeTuple = Never<R>;
    type SerializeTupleStruct = Never<R>;
    type SerializeTupleVariant = Never<R>;
    type SerializeMap = Never<R>;
    type SerializeStruct = Never<R>;
    type SerializeStructVariant = Never<R>;

    #[inline(always)]
    fn serialize_str(self, text: &str) -> Result<R, Error> {
        Ok(self.0(text))
    }

    not_text! {
        serialize_bool(bool) -> R;
        serialize_i8(i8) -> R;
        serialize_i16(i16) -> R;
        serialize_i32(i32) -> R;
        serialize_i64(i64) -> R;
        serialize_u8(u8) -> R;
        serialize_u16(u16) -> R;
        serialize_u32(u32) -> R;
        serialize_u64(u64) -> R;
        serialize_f32(f32) -> R;
        serialize_f64(f64) -> R;
        serialize_char(char) -> R;
        serialize_bytes(&[u8]) -> R;
        serialize_none() -> R;
        serialize_some<T>(&T) -> R;
        serialize_unit() -> R;
        serialize_unit_struct(&'static str) -> R;
        serialize_unit_variant(&'static str, u32, &'static str) -> R;
        serialize_newtype_struct<T>(&'static str, &T) -> R;
        serialize_newtype_variant<T>(&'static str, u32, &'static str, &T) -> R;
        serialize_seq(Option<usize>) -> Never<R>;
        serialize_tuple(usize) -> Never<R>;
        serialize_tuple_struct(&'static str, usize) -> Never<R>;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Never<R>;
        serialize_map(Option<usize>) -> Never<R>;
        serialize_struct(&'static str, usize) -> Never<R>;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Never<R>;
    }
}
