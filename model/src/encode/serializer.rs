//! Maps serde's data model onto the encoder, as `serde_json` maps it onto JSON.

use std::fmt::{Display, Write as _};

use serde::ser::{Error as _, SerializeStruct};
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::encoder::{Encoder, Flow, Stop};
use super::entity::FOREIGN_HINT;
use super::list::ListWriter;
use super::object::ObjectWriter;
use super::plan::Node;
use crate::json::{ABSENT, MISSING, RAW_PREFIX, WITHHELD};

pub(super) struct Writer<'a, 'p> {
    pub(super) encoder: &'a mut Encoder<'p>,
    pub(super) node: &'p Node,
    pub(super) nullable: bool,
    /// Whether `node` is for the payload of a struct or tuple variant, not the object around it.
    pub(super) payload: bool,
}

impl Writer<'_, '_> {
    fn enter_variant(&mut self, variant: &'static str) -> Flow {
        if self.payload {
            return Ok(());
        }
        self.encoder.variant = Some(variant);
        Err(Stop::Known)
    }
}

macro_rules! integers {
    ($($method:ident: $narrow:ty => $wide:ty),*) => {$(
        #[inline]
        fn $method(self, value: $narrow) -> Flow {
            self.encoder.integer(self.node, <$wide>::from(value), value.into())
        }
    )*};
}

impl<'a, 'p> Serializer for Writer<'a, 'p> {
    type Ok = ();
    type Error = Stop;
    type SerializeSeq = ListWriter<'a, 'p>;
    type SerializeTuple = ListWriter<'a, 'p>;
    type SerializeTupleStruct = ListWriter<'a, 'p>;
    type SerializeTupleVariant = ListWriter<'a, 'p>;
    type SerializeMap = ObjectWriter<'a, 'p>;
    type SerializeStruct = StructWriter<'a, 'p>;
    type SerializeStructVariant = ObjectWriter<'a, 'p>;

    integers!(serialize_i8: i8 => i32, serialize_i16: i16 => i32, serialize_i32: i32 => i32);
    integers!(serialize_u8: u8 => u32, serialize_u16: u16 => u32, serialize_u32: u32 => u32);
    integers!(serialize_i64: i64 => i64, serialize_u64: u64 => u64, serialize_i128: i128 => i128);

    fn serialize_u128(self, value: u128) -> Flow {
        self.encoder.integer(self.node, value, value.try_into().unwrap_or(i128::MAX))
    }

    fn serialize_f32(self, value: f32) -> Flow {
        self.encoder.float(self.node, value, value.into())
    }

    fn serialize_f64(self, value: f64) -> Flow {
        self.encoder.float(self.node, value, value)
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Flow {
        self.encoder.boolean(self.node, value)
    }

    fn serialize_char(self, value: char) -> Flow {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Flow {
        self.encoder.string(self.node, value)
    }

    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Flow {
        let mut text = std::mem::take(&mut self.encoder.displayed);
        text.clear();
        write!(text, "{value}").map_err(Stop::custom)?;
        let flow = self.encoder.string(self.node, &text);
        self.encoder.displayed = text;
        flow
    }

    fn serialize_bytes(self, value: &[u8]) -> Flow {
        self.collect_seq(value)
    }

    #[inline]
    fn serialize_none(self) -> Flow {
        self.encoder.null(self.node, self.nullable)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Flow {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Flow {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Flow {
        self.serialize_none()
    }

    #[inline]
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Flow {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Flow {
        match name {
            ABSENT | WITHHELD => Ok(()),
            MISSING if self.encoder.is_buffering => Ok(()),
            MISSING => {
                let hint = if self.encoder.origin_around.is_some() { FOREIGN_HINT } else { "" };
                let message = format!("selected, but the function did not return it{hint}");
                self.encoder.flag_type(self.node, message)
            }
            _ => value.serialize(self),
        }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Flow {
        let mut object = ObjectWriter::open(self.encoder, self.node)?;
        object.variant(variant, value, false)?;
        object.close()
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<ListWriter<'a, 'p>, Stop> {
        ListWriter::open(self.encoder, self.node)
    }

    fn serialize_tuple(self, _: usize) -> Result<ListWriter<'a, 'p>, Stop> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<ListWriter<'a, 'p>, Stop> {
        self.serialize_seq(None)
    }

    fn serialize_tuple_variant(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<ListWriter<'a, 'p>, Stop> {
        self.enter_variant(variant)?;
        self.serialize_seq(None)
    }

    #[inline(always)]
    fn serialize_map(self, _: Option<usize>) -> Result<ObjectWriter<'a, 'p>, Stop> {
        ObjectWriter::open(self.encoder, self.node)
    }

    #[inline(always)]
    fn serialize_struct(self, name: &'static str, _: usize) -> Result<StructWriter<'a, 'p>, Stop> {
        if name.starts_with(RAW_PREFIX) {
            return Ok(StructWriter::Raw(Some(self)));
        }
        self.serialize_map(None).map(StructWriter::Object)
    }

    fn serialize_struct_variant(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<ObjectWriter<'a, 'p>, Stop> {
        self.enter_variant(variant)?;
        self.serialize_map(None)
    }
}

pub(super) enum StructWriter<'a, 'p> {
    Object(ObjectWriter<'a, 'p>),
    Raw(Option<Writer<'a, 'p>>),
}

impl SerializeStruct for StructWriter<'_, '_> {
    type Ok = ();
    type Error = Stop;

    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Flow {
        match self {
            Self::Object(object) => object.expected_field(name, value),
            Self::Raw(writer) => raw_field(writer, value),
        }
    }

    #[inline(always)]
    fn end(mut self) -> Flow {
        if let Self::Object(object) = &mut self { object.close() } else { Ok(()) }
    }
}

#[cold]
fn raw_field<T: Serialize + ?Sized>(writer: &mut Option<Writer<'_, '_>>, value: &T) -> Flow {
    let Some(writer) = writer.take() else { return Ok(()) };
    let start = writer.encoder.out.len();
    writer.encoder.write(&super::plan::Link::ANY, value, false)?;
    write_raw(writer, start)
}

/// Replaces the string that was written at `start` by the JSON in it, checked like any other.
fn write_raw(writer: Writer<'_, '_>, start: usize) -> Flow {
    let text: String =
        serde_json::from_slice(&writer.encoder.out.split_off(start)).map_err(Stop::custom)?;
    match (text.parse::<i128>(), text.parse::<f64>()) {
        (Ok(integer), _) => writer.serialize_i128(integer),
        (_, Ok(float)) => writer.serialize_f64(float),
        _ => serde_json::from_str::<Value>(&text).map_err(Stop::custom)?.serialize(writer),
    }
}
