//! Fills a [`Snapshot`] from an entity's `Serialize`.
//!
//! It gives up on what is rare or cannot be written, such as raw JSON, a NaN or a relation of the wrong
//! form. The encoder then takes its slow path, which has the messages for those.

use std::fmt::{self, Error};

use serde::{Serialize, Serializer, ser};

use super::snapshot::{Entry, Snapshot};
use crate::json::{ABSENT, DEEPEST, RAW_PREFIX, Token, read_text};
use crate::schema::entity::{Attribute, EntityInfo, Role};

impl Snapshot {
    /// Replaces the contents by `value`, which stands at `depth` in its output. False if that is no such entity.
    #[inline]
    pub(crate) fn take_of<T>(
        &mut self,
        entity: &'static EntityInfo,
        value: &T,
        depth: usize,
    ) -> bool
    where
        T: Serialize + ?Sized,
    {
        self.values.clear();
        self.entries.clear();
        self.extras.clear();
        self.depth = 0;
        let place =
            Place { entity: Some(entity), is_list: false, relations: 0, depth: depth as u8 };
        let written = value.serialize(Copier { snapshot: self, place });
        // A flattened `None` leaves none of the entity's fields.
        let has_fields = || self.entries.iter().any(|entry| matches!(entry, Entry::Value(_)));
        matches!(written, Ok(Written::Present)) && has_fields()
    }
}

/// What a value is expected to be.
#[derive(Clone, Copy)]
struct Place {
    /// `None` inside a field's value.
    entity: Option<&'static EntityInfo>,
    /// Whether it is a list of that entity.
    is_list: bool,
    /// How many relations lead here.
    relations: u8,
    /// How many lists and objects lead here.
    depth: u8,
}

enum Written {
    Present,
    /// Nothing was added, as for a relation that is not loaded.
    Absent,
}

type Outcome = Result<Written, Error>;

/// One type copies entities and their values, since each serializer is compiled anew for every type in an output.
struct Copier<'a> {
    snapshot: &'a mut Snapshot,
    place: Place,
}

impl<'a> Copier<'a> {
    #[inline]
    fn add(self, token: Token) -> Outcome {
        self.expect_value()?;
        self.snapshot.values.add(token);
        Ok(Written::Present)
    }

    #[inline]
    fn expect_value(&self) -> fmt::Result {
        if self.place.entity.is_none() { Ok(()) } else { Err(Error) }
    }

    /// Starts a list or an object in a field's value.
    #[inline]
    fn open(self, token: fn(usize) -> Token) -> Result<Container<'a>, Error> {
        self.expect_value()?;
        let start = self.snapshot.values.tokens.len();
        self.snapshot.values.add(Token::Null);
        self.container(start, Form::Value(token))
    }

    #[inline]
    fn container(self, start: usize, form: Form) -> Result<Container<'a>, Error> {
        if usize::from(self.place.depth) >= DEEPEST {
            return Err(Error);
        }
        let inner = Place { is_list: false, depth: self.place.depth + 1, ..self.place };
        Ok(Container { snapshot: self.snapshot, inner, form, start, next: 0, around: None })
    }

    /// Starts `{variant: …}`, and in it the list or object of the variant's fields.
    fn open_variant(self, name: &str, token: fn(usize) -> Token) -> Result<Container<'a>, Error> {
        let Container { snapshot, inner, start, .. } = self.open(Token::Object)?;
        snapshot.values.add_text(name);
        Ok(Container { around: Some(start), ..Copier { snapshot, place: inner }.open(token)? })
    }
}

macro_rules! integers {
    ($($method:ident($ty:ty))*) => {$(
        #[inline]
        fn $method(self, value: $ty) -> Outcome {
            self.add(Token::Integer(value.try_into().map_err(|_| Error)?))
        }
    )*};
}

impl<'a> Serializer for Copier<'a> {
    type Ok = Written;
    type Error = Error;
    type SerializeSeq = Container<'a>;
    type SerializeTuple = Container<'a>;
    type SerializeTupleStruct = Container<'a>;
    type SerializeTupleVariant = Container<'a>;
    type SerializeMap = Container<'a>;
    type SerializeStruct = Container<'a>;
    type SerializeStructVariant = Container<'a>;

    integers!(serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64));
    integers!(serialize_u8(u8) serialize_u16(u16) serialize_u32(u32));
    integers!(serialize_i128(i128) serialize_u128(u128));

    #[inline]
    fn serialize_u64(self, value: u64) -> Outcome {
        if let Ok(narrow) = i64::try_from(value) {
            return self.serialize_i64(narrow);
        }
        self.expect_value()?;
        self.snapshot.values.add_value(value.into());
        Ok(Written::Present)
    }

    fn serialize_f32(self, value: f32) -> Outcome {
        if value.is_finite() { self.add(Token::Single(value)) } else { Err(Error) }
    }

    fn serialize_f64(self, value: f64) -> Outcome {
        if value.is_finite() { self.add(Token::Double(value)) } else { Err(Error) }
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Outcome {
        self.add(Token::Boolean(value))
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Outcome {
        self.expect_value()?;
        self.snapshot.values.add_text(value);
        Ok(Written::Present)
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, value: &T) -> Outcome {
        self.expect_value()?;
        self.snapshot.values.add_displayed(value).map(|()| Written::Present)
    }

    fn serialize_bytes(self, value: &[u8]) -> Outcome {
        self.collect_seq(value)
    }

    #[inline]
    fn serialize_none(self) -> Outcome {
        match self.place {
            Place { entity: None, .. } => self.add(Token::Null),
            // A to-one relation with no entity.
            Place { is_list: false, relations: 1.., .. } => Ok(Written::Present),
            Place { .. } => Err(Error),
        }
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Outcome {
        self.serialize_none()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Outcome {
        self.serialize_none()
    }

    #[inline]
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Outcome {
        self.serialize_str(variant)
    }

    /// A name that starts with `$` marks something that only the encoder can write.
    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> Outcome {
        match name {
            ABSENT => Ok(Written::Absent),
            _ if name.starts_with('$') => Err(Error),
            _ => value.serialize(self),
        }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Outcome {
        let mut object = self.open(Token::Object)?;
        object.field(variant, value)?;
        object.close()
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Container<'a>, Error> {
        if self.place.is_list { self.container(0, Form::Entities) } else { self.open(Token::List) }
    }

    fn serialize_tuple(self, _: usize) -> Result<Container<'a>, Error> {
        self.open(Token::List)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Result<Container<'a>, Error> {
        self.open(Token::List)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Container<'a>, Error> {
        self.open_variant(variant, Token::List)
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Result<Container<'a>, Error> {
        let Some(entity) = self.place.entity.filter(|_| !self.place.is_list) else {
            return self.open(Token::Object);
        };
        let start = self.snapshot.entries.len();
        self.snapshot.entries.resize(start + 1 + entity.attributes.len(), Entry::NotLoaded);
        self.snapshot.depth = self.snapshot.depth.max(self.place.relations.into());
        let place = Place { entity: None, ..self.place };
        Copier { place, ..self }.container(start, Form::Entity(&entity.attributes))
    }

    #[inline]
    fn serialize_struct(self, name: &'static str, _: usize) -> Result<Container<'a>, Error> {
        if name.starts_with(RAW_PREFIX) { Err(Error) } else { self.serialize_map(None) }
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Result<Container<'a>, Error> {
        self.open_variant(variant, Token::Object)
    }
}

#[derive(Clone, Copy)]
enum Form {
    /// A list or an object in a field's value, which gets this token.
    Value(fn(usize) -> Token),
    Entity(&'static [Attribute]),
    Entities,
}

struct Container<'a> {
    snapshot: &'a mut Snapshot,
    /// What is expected of its items or its members' values.
    inner: Place,
    form: Form,
    /// An entity's first entry, or else the first token.
    start: usize,
    /// The attribute that comes next, as far as is known. In a value it is the token of the latest key.
    next: usize,
    /// The first token of the `{variant: …}` around it.
    around: Option<usize>,
}

impl Container<'_> {
    #[inline(always)]
    fn copy<T: Serialize + ?Sized>(&mut self, place: Place, value: &T) -> Outcome {
        value.serialize(Copier { snapshot: self.snapshot, place })
    }

    #[inline]
    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        let entries = self.snapshot.entries.len();
        let written = self.copy(self.inner, value)?;
        let is_null_entity = self.inner.entity.is_some() && self.snapshot.entries.len() == entries;
        if matches!(written, Written::Absent) || is_null_entity { Err(Error) } else { Ok(()) }
    }

    /// Inlined where `name` is a constant, the comparison takes a word or two.
    #[inline(always)]
    fn field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> fmt::Result {
        if let Form::Entity(attributes) = self.form
            && let Some(attribute) = attributes.get(self.next)
            && attribute.name == name
        {
            return self.attribute(attribute, value);
        }
        self.key(name);
        self.value(value)
    }

    /// Prepares for the value of the member with this name.
    #[inline(never)]
    fn key(&mut self, name: &str) {
        if let Form::Entity(attributes) = self.form {
            if attributes.get(self.next).is_none_or(|expected| expected.name != name) {
                let found = attributes.iter().position(|attribute| attribute.name == name);
                self.next = found.unwrap_or(attributes.len());
            }
            if self.next < attributes.len() {
                return;
            }
        }
        self.begin_member();
        self.snapshot.values.add_text(name);
    }

    /// Notes that the next token is the key of a member that is no attribute.
    fn begin_member(&mut self) {
        let key = self.snapshot.values.tokens.len();
        match self.form {
            Form::Entity(attributes) if self.inner.relations == 0 => {
                self.next = attributes.len();
                self.snapshot.extras.push(key);
            }
            Form::Entity(attributes) => self.next = attributes.len(),
            Form::Value(_) | Form::Entities => self.next = key,
        }
    }

    fn value<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        if let Form::Entity(attributes) = self.form
            && let Some(attribute) = attributes.get(self.next)
        {
            return self.attribute(attribute, value);
        }
        if let Written::Absent = self.copy(self.inner, value)? {
            match self.form {
                Form::Entity(_) if self.inner.relations == 0 => drop(self.snapshot.extras.pop()),
                Form::Entity(_) => {}
                Form::Value(_) | Form::Entities => self.snapshot.values.tokens.truncate(self.next),
            }
        }
        Ok(())
    }

    #[inline]
    fn attribute<T: Serialize + ?Sized>(
        &mut self,
        attribute: &Attribute,
        value: &T,
    ) -> fmt::Result {
        self.next = attribute.index + 1;
        let entry = match attribute.role {
            Role::Value => {
                let at = self.snapshot.values.tokens.len();
                match self.copy(self.inner, value)? {
                    Written::Present => Entry::Value(at),
                    Written::Absent => return Ok(()),
                }
            }
            Role::One(_) | Role::Many(_) => self.relation(attribute, value)?,
        };
        *self.snapshot.entries.get_mut(self.start + 1 + attribute.index).ok_or(Error)? = entry;
        Ok(())
    }

    #[inline(never)]
    fn relation<T: Serialize + ?Sized>(
        &mut self,
        attribute: &Attribute,
        value: &T,
    ) -> Result<Entry, Error> {
        let position =
            |snapshot: &Snapshot| u32::try_from(snapshot.entries.len()).map_err(|_| Error);
        let start = position(self.snapshot)?;
        let place = Place {
            entity: attribute.target(),
            is_list: matches!(attribute.role, Role::Many(_)),
            relations: self.inner.relations + 1,
            depth: self.inner.depth,
        };
        Ok(match self.copy(place, value)? {
            Written::Present => Entry::Related(start..position(self.snapshot)?),
            Written::Absent => Entry::NotLoaded,
        })
    }

    #[inline]
    fn close(self) -> Outcome {
        let Snapshot { values, entries, .. } = self.snapshot;
        let end = values.tokens.len();
        match self.form {
            Form::Value(token) => *values.tokens.get_mut(self.start).ok_or(Error)? = token(end),
            Form::Entity(_) => {
                let end = entries.len();
                *entries.get_mut(self.start).ok_or(Error)? = Entry::Entity(end);
            }
            Form::Entities => {}
        }
        if let Some(start) = self.around {
            *values.tokens.get_mut(start).ok_or(Error)? = Token::Object(end);
        }
        Ok(Written::Present)
    }
}

macro_rules! containers {
    ($($compound:ident::$method:ident($($name:ident)?) => $add:ident;)*) => {$(
        impl ser::$compound for Container<'_> {
            type Ok = Written;
            type Error = Error;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> fmt::Result {
                self.$add($($name,)? value)
            }

            #[inline]
            fn end(self) -> Outcome {
                self.close()
            }
        }
    )*};
}

containers! {
    SerializeSeq::serialize_element() => item;
    SerializeTuple::serialize_element() => item;
    SerializeTupleStruct::serialize_field() => item;
    SerializeTupleVariant::serialize_field() => item;
    SerializeStruct::serialize_field(name) => field;
    SerializeStructVariant::serialize_field(name) => field;
}

impl ser::SerializeMap for Container<'_> {
    type Ok = Written;
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> fmt::Result {
        if read_text(key, |name| self.key(name)).is_some() {
            return Ok(());
        }
        // Such a key could still spell an attribute's name.
        if let Form::Entity(_) = self.form {
            return Err(Error);
        }
        self.begin_member();
        self.item(key)?;
        match self.snapshot.values.tokens.get(self.next) {
            Some(Token::Text(..) | Token::Integer(_) | Token::Boolean(_)) => Ok(()),
            _ => Err(Error),
        }
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        self.value(value)
    }

    fn end(self) -> Outcome {
        self.close()
    }
}
