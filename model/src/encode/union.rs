//! Finds a union's variant with a look at the value's outermost level, before the value is written.
//!
//! The look is a serializer that writes nothing. It stops as soon as it knows, which for a tagged enum
//! is at the first field, and returns what it has seen as its error.

use std::convert::Infallible;
use std::fmt;

use serde::ser::{self, Impossible};
use serde::{Serialize, Serializer};

use crate::json::{ABSENT, MISSING, RAW_PREFIX, WITHHELD};
use crate::schema::{NameTable, Tally, VariantIndex};

/// What a value turned out to be.
#[derive(Clone, Copy, Debug)]
pub(super) enum Seen {
    /// A variant, or the number of a name.
    Found(usize),
    Null,
    Absent,
    Unknown,
}

impl From<Option<usize>> for Seen {
    #[inline]
    fn from(found: Option<usize>) -> Self {
        found.map_or(Self::Unknown, Self::Found)
    }
}

impl fmt::Display for Seen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl std::error::Error for Seen {}

impl ser::Error for Seen {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self::Unknown
    }
}

/// The variant of `value`. `tallies` is room that is kept between values.
#[inline]
pub(super) fn find_variant<T: Serialize + ?Sized>(
    index: &VariantIndex,
    tallies: &mut Vec<Tally>,
    value: &T,
) -> Seen {
    let Err(seen) = value.serialize(Probe::Variant(index, tallies));
    seen
}

/// The number of `value` in the table, if it is one of those strings.
#[inline]
pub(super) fn find_name<T: Serialize + ?Sized>(names: &NameTable, value: &T) -> Seen {
    let Err(seen) = value.serialize(Probe::Name(names));
    seen
}

/// One type does both jobs, since each serializer is compiled anew for every type in an output.
enum Probe<'a> {
    Variant(&'a VariantIndex, &'a mut Vec<Tally>),
    Name(&'a NameTable),
}

type Never = Impossible<Infallible, Seen>;
type Stopped<T = Infallible> = Result<T, Seen>;

impl Probe<'_> {
    #[inline]
    fn stop<T>(self, variant: impl FnOnce(&VariantIndex) -> Option<usize>) -> Stopped<T> {
        Err(match self {
            Self::Variant(index, _) => variant(index).into(),
            Self::Name(_) => Seen::Unknown,
        })
    }
}

macro_rules! integers {
    ($($method:ident($ty:ty))*) => {$(
        #[inline]
        fn $method(self, value: $ty) -> Stopped {
            self.stop(|index| index.number(Some(value.try_into().ok()?)))
        }
    )*};
}

macro_rules! lists {
    ($($method:ident($($argument:ty),*) -> $output:ty;)*) => {$(
        #[inline]
        fn $method(self, $(_: $argument),*) -> Stopped<$output> {
            self.stop(|index| index.list)
        }
    )*};
}

impl<'a> Serializer for Probe<'a> {
    type Ok = Infallible;
    type Error = Seen;
    type SerializeSeq = Never;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = ObjectProbe<'a>;
    type SerializeStruct = ObjectProbe<'a>;
    type SerializeStructVariant = Never;

    integers!(serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64));
    integers!(serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64));
    integers!(serialize_i128(i128) serialize_u128(u128));

    lists! {
        serialize_bytes(&[u8]) -> Infallible;
        serialize_seq(Option<usize>) -> Never;
        serialize_tuple(usize) -> Never;
        serialize_tuple_struct(&'static str, usize) -> Never;
    }

    fn serialize_f32(self, value: f32) -> Stopped {
        self.serialize_f64(value.into())
    }

    /// A large float is written with fewer digits than it has, and so as another whole number.
    fn serialize_f64(self, value: f64) -> Stopped {
        const EXACT: f64 = (1 << f32::MANTISSA_DIGITS) as f64;
        self.stop(|index| match value.fract() {
            0.0 if value.abs() < EXACT => index.number(Some(value as i128)),
            0.0 => index.number(None).filter(|variant| index.number(Some(0)) == Some(*variant)),
            _ => index.number(None),
        })
    }

    fn serialize_bool(self, _: bool) -> Stopped {
        self.stop(|index| index.boolean)
    }

    fn serialize_char(self, value: char) -> Stopped {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Stopped {
        Err(match self {
            Self::Variant(index, _) => index.string(value).into(),
            Self::Name(names) => names.get(value).into(),
        })
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, value: &T) -> Stopped {
        match self {
            Self::Name(names) if names.len() == 0 => Err(Seen::Unknown),
            _ => self.serialize_str(&value.to_string()),
        }
    }

    fn serialize_none(self) -> Stopped {
        Err(Seen::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Stopped {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Stopped {
        Err(Seen::Null)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Stopped {
        Err(Seen::Null)
    }

    #[inline]
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Stopped {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Stopped {
        if matches!(name, ABSENT | WITHHELD | MISSING) {
            return Err(Seen::Absent);
        }
        value.serialize(self)
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: &T,
    ) -> Stopped {
        self.stop(|index| index.object_with_only(variant))
    }

    #[inline]
    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Stopped<Never> {
        self.stop(|index| index.object_with_only(variant))
    }

    #[inline]
    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Stopped<Never> {
        self.stop(|index| index.object_with_only(variant))
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Stopped<ObjectProbe<'a>> {
        let Self::Variant(index, tallies) = self else { return Err(Seen::Unknown) };
        if index.tag.is_none() {
            index.start(tallies);
        }
        Ok(ObjectProbe { index, tallies, members: 0, key: None })
    }

    #[inline]
    fn serialize_struct(self, name: &'static str, _: usize) -> Stopped<ObjectProbe<'a>> {
        if name.starts_with(RAW_PREFIX) {
            return Err(Seen::Unknown);
        }
        self.serialize_map(None)
    }
}

/// Waits for the tag, or with no tag counts the members.
struct ObjectProbe<'a> {
    index: &'a VariantIndex,
    tallies: &'a mut Vec<Tally>,
    members: usize,
    /// A map's key, until its value arrives: its number, if it is the tag's or a declared name.
    key: Option<usize>,
}

impl ObjectProbe<'_> {
    fn count<T: Serialize + ?Sized>(&mut self, name: Option<usize>, value: &T) {
        let member = name.and_then(|number| self.index.member(number));
        let constant = match find_name(member.map_or(&NameTable::EMPTY, |m| &m.constants), value) {
            Seen::Absent => return,
            Seen::Found(constant) => Some(constant),
            Seen::Null | Seen::Unknown => None,
        };
        self.members += 1;
        if let Some(member) = member {
            member.count(constant, self.tallies);
        }
    }

    fn finish(self) -> Stopped {
        Err(match self.index.tag {
            Some(_) => Seen::Unknown,
            None => self.index.object(self.tallies, self.members).into(),
        })
    }
}

/// The variant that a tag's value names.
#[inline]
fn tagged<T: Serialize + ?Sized>(variants: &NameTable, value: &T) -> Seen {
    match find_name(variants, value) {
        found @ Seen::Found(_) => found,
        Seen::Null | Seen::Absent | Seen::Unknown => Seen::Unknown,
    }
}

impl ser::SerializeStruct for ObjectProbe<'_> {
    type Ok = Infallible;
    type Error = Seen;

    #[inline]
    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Stopped<()> {
        match &self.index.tag {
            Some(tag) if tag.name == name => return Err(tagged(&tag.variants, value)),
            Some(_) => {}
            None => self.count(self.index.member_names.get(name), value),
        }
        Ok(())
    }

    fn end(self) -> Stopped {
        self.finish()
    }
}

impl ser::SerializeMap for ObjectProbe<'_> {
    type Ok = Infallible;
    type Error = Seen;

    #[inline]
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Stopped<()> {
        self.key = match &self.index.tag {
            Some(tag) => crate::json::is_text(key, &tag.name).then_some(0),
            None => match find_name(&self.index.member_names, key) {
                Seen::Found(number) => Some(number),
                Seen::Null | Seen::Absent | Seen::Unknown => None,
            },
        };
        Ok(())
    }

    #[inline]
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Stopped<()> {
        match &self.index.tag {
            Some(tag) if self.key.is_some() => return Err(tagged(&tag.variants, value)),
            Some(_) => {}
            None => self.count(self.key, value),
        }
        Ok(())
    }

    fn end(self) -> Stopped {
        self.finish()
    }
}
