//! Fills a [`Snapshot`] from an entity's `Serialize`.
//!
//! It gives up on what is rare or cannot be written, such as raw JSON, a NaN or a relation of the wrong
//! form. The encoder then takes its slow path, which has the messages for those.

use std::fmt::{self, Error};

use serde::{Serialize, Serializer, ser};

use super::snapshot::{Entry, Snapshot};
use crate::json::{ABSENT, RAW_PREFIX, Token, read_text};
use crate::schema::entity::{Attribute, EntityInfo, Role};

impl Snapshot {
    /// Replaces the contents by `value`, which may nest `levels` deep. False if that is no such entity.
    #[inline]
    pub(crate) fn take_of<T>(
        &mut self,
        entity: &'static EntityInfo,
        value: &T,
        levels: usize,
    ) -> bool
    where
        T: Serialize + ?Sized,
    {
        self.values.clear();
        self.entries.clear();
        self.extras.clear();
        self.depth = 0;
        self.progress = Progress { entity: Some(entity), relations: 0, levels };
        let written = value.serialize(Copier { snapshot: self, target: Target::ENTITY });
        // A flattened `None` leaves none of the entity's fields.
        let is_value = |entry: &Entry| matches!(entry, Entry::Scalar(_) | Entry::Nested(_));
        matches!(written, Ok(Written::Present)) && self.entries.iter().any(is_value)
    }
}

/// Where the copying stands.
#[derive(Default)]
pub(super) struct Progress {
    /// What the next entity is.
    entity: Option<&'static EntityInfo>,
    /// How many relations lead here.
    relations: usize,
    /// How many more lists and objects may be opened.
    levels: usize,
}

/// What a value is, and so where it goes: the index of a field's entry, or one of the constants. As an enum it
/// would take two words, and a [`Copier`] would no longer fit in registers.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Target(usize);

impl Target {
    /// A part of a field's value.
    const PART: Self = Self(usize::MAX);
    const ENTITY: Self = Self(usize::MAX - 1);
    /// A list of entities.
    const ENTITIES: Self = Self(usize::MAX - 2);
}

enum Written {
    Present,
    /// A null in place of an entity.
    NoEntity,
    /// Nothing, as for a relation that is not loaded.
    Absent,
}

type Outcome = Result<Written, Error>;

/// One type copies entities and their values, since each serializer is compiled anew for every type in an output.
struct Copier<'a> {
    snapshot: &'a mut Snapshot,
    target: Target,
}

impl<'a> Copier<'a> {
    #[inline(always)]
    fn add(self, token: Token) -> Outcome {
        match self.snapshot.entries.get_mut(self.target.0) {
            Some(entry) => *entry = Entry::Scalar(token),
            None if self.target == Target::PART => self.snapshot.values.add(token),
            None => return Err(Error),
        }
        Ok(Written::Present)
    }

    /// Notes that the value is the tokens that are added next, and returns where they start.
    fn begin_tokens(&mut self) -> Result<usize, Error> {
        let start = self.snapshot.values.tokens.len();
        if self.target != Target::PART {
            self.snapshot.set(self.target.0, Entry::Nested(start))?;
        }
        Ok(start)
    }

    /// Starts a list or an object in a field's value.
    fn open(mut self, token: fn(usize) -> Token) -> Result<Container<'a>, Error> {
        let start = self.begin_tokens()?;
        self.snapshot.values.add(Token::Null);
        self.container(start, Form::Value(token, None), &[])
    }

    /// Starts `{variant: …}`, and in it the list or object of the variant's fields.
    fn open_variant(self, name: &str, token: fn(usize) -> Token) -> Result<Container<'a>, Error> {
        let Container { snapshot, start, .. } = self.open(Token::Object)?;
        snapshot.values.add_text(name);
        let fields = Copier { snapshot, target: Target::PART }.open(token)?;
        Ok(Container { form: Form::Value(token, Some(start)), ..fields })
    }

    #[inline(always)]
    fn container(
        self,
        start: usize,
        form: Form,
        pending: &'static [Attribute],
    ) -> Result<Container<'a>, Error> {
        let levels = &mut self.snapshot.progress.levels;
        *levels = levels.checked_sub(1).ok_or(Error)?;
        Ok(Container { snapshot: self.snapshot, form, start, pending, key: 0 })
    }
}

impl Snapshot {
    #[inline(always)]
    fn set(&mut self, index: usize, entry: Entry) -> fmt::Result {
        *self.entries.get_mut(index).ok_or(Error)? = entry;
        Ok(())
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
    fn serialize_u64(mut self, value: u64) -> Outcome {
        if let Ok(narrow) = i64::try_from(value) {
            return self.serialize_i64(narrow);
        }
        self.begin_tokens()?;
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

    #[inline(always)]
    fn serialize_str(self, value: &str) -> Outcome {
        let token = self.snapshot.values.store_text(value)?;
        self.add(token)
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, value: &T) -> Outcome {
        let token = self.snapshot.values.store_displayed(value)?;
        self.add(token)
    }

    fn serialize_bytes(self, value: &[u8]) -> Outcome {
        self.collect_seq(value)
    }

    #[inline]
    fn serialize_none(self) -> Outcome {
        if let Target::ENTITY = self.target { Ok(Written::NoEntity) } else { self.add(Token::Null) }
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
        object.other_field(variant, value)?;
        object.close()
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Container<'a>, Error> {
        match (self.target, self.snapshot.progress.entity) {
            (Target::ENTITIES, Some(entity)) => self.container(0, Form::Entities(entity), &[]),
            _ => self.open(Token::List),
        }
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

    #[inline(always)]
    fn serialize_map(self, _: Option<usize>) -> Result<Container<'a>, Error> {
        let (Target::ENTITY, Some(entity)) = (self.target, self.snapshot.progress.entity) else {
            return self.open(Token::Object);
        };
        let Snapshot { entries, depth, progress, .. } = self.snapshot;
        let start = entries.len();
        entries.extend((0..entity.attributes.len() + 1).map(|_| Entry::NotLoaded));
        *depth = progress.relations.max(*depth);
        self.container(start, Form::Entity(entity), &entity.attributes)
    }

    #[inline(always)]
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
    /// A list or an object in a field's value, with its token, and the start of the `{variant: …}` around it.
    Value(fn(usize) -> Token, Option<usize>),
    Entity(&'static EntityInfo),
    Entities(&'static EntityInfo),
}

struct Container<'a> {
    snapshot: &'a mut Snapshot,
    form: Form,
    /// An entity's first entry, or else the first token.
    start: usize,
    /// An entity's attributes from the one that probably comes next. Empty before a member that is none.
    pending: &'static [Attribute],
    /// The token of the latest key that is no attribute's name.
    key: usize,
}

impl Container<'_> {
    #[inline(always)]
    fn copy<T: Serialize + ?Sized>(&mut self, target: Target, value: &T) -> Outcome {
        value.serialize(Copier { snapshot: self.snapshot, target })
    }

    /// The index of the attribute's entry.
    #[inline(always)]
    fn entry(&self, attribute: &Attribute) -> usize {
        self.start + 1 + attribute.index
    }

    #[inline]
    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        let target = match self.form {
            Form::Entities(entity) => {
                self.snapshot.progress.entity = Some(entity);
                Target::ENTITY
            }
            Form::Value(..) | Form::Entity(_) => Target::PART,
        };
        if let Written::Present = self.copy(target, value)? { Ok(()) } else { Err(Error) }
    }

    /// Inlined where `name` is a constant, the comparison takes a word or two.
    #[inline(always)]
    fn field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> fmt::Result {
        match self.pending {
            [attribute, rest @ ..]
                if attribute.name == name && matches!(attribute.role, Role::Value) =>
            {
                self.pending = rest;
                self.copy(Target(self.entry(attribute)), value).map(drop)
            }
            _ => self.other_field(name, value),
        }
    }

    #[inline(never)]
    fn other_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> fmt::Result {
        self.key(name);
        self.value(value)
    }

    /// Prepares for the value of the member with this name.
    fn key(&mut self, name: &str) {
        if let Form::Entity(entity) = self.form {
            if self.pending.first().is_none_or(|expected| expected.name != name) {
                let found = entity.attribute(name);
                self.pending = found.map_or(&[], |found| &entity.attributes[found.index..]);
            }
            if !self.pending.is_empty() {
                return;
            }
        }
        self.key = self.snapshot.values.tokens.len();
        self.snapshot.values.add_text(name);
    }

    /// Adds the value of the latest key.
    fn value<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        let [attribute, rest @ ..] = self.pending else {
            if let Written::Absent = self.copy(Target::PART, value)? {
                self.snapshot.values.tokens.truncate(self.key);
            } else if matches!(self.form, Form::Entity(_)) && self.snapshot.progress.relations == 0
            {
                self.snapshot.extras.push(self.key);
            }
            return Ok(());
        };
        self.pending = rest;
        let (target, entity) = match attribute.role {
            Role::Value => return self.copy(Target(self.entry(attribute)), value).map(drop),
            Role::One(entity) => (Target::ENTITY, entity),
            Role::Many(entity) => (Target::ENTITIES, entity),
        };
        let start = u32::try_from(self.snapshot.entries.len()).map_err(|_| Error)?;
        self.snapshot.progress.entity = Some(entity());
        self.snapshot.progress.relations += 1;
        let written = self.copy(target, value)?;
        self.snapshot.progress.relations -= 1;
        let related =
            Entry::Related(start, u32::try_from(self.snapshot.entries.len()).map_err(|_| Error)?);
        match written {
            Written::Present | Written::NoEntity => {
                self.snapshot.set(self.entry(attribute), related)
            }
            Written::Absent => Ok(()),
        }
    }

    #[inline(always)]
    fn close(self) -> Outcome {
        self.snapshot.progress.levels += 1;
        match self.form {
            Form::Value(token, around) => self.snapshot.close_value(self.start, token, around)?,
            Form::Entity(_) => {
                self.snapshot.set(self.start, Entry::Entity(self.snapshot.entries.len()))?
            }
            Form::Entities(_) => {}
        }
        Ok(Written::Present)
    }
}

impl Snapshot {
    fn close_value(
        &mut self,
        start: usize,
        token: fn(usize) -> Token,
        around: Option<usize>,
    ) -> fmt::Result {
        let end = self.values.tokens.len();
        *self.values.tokens.get_mut(start).ok_or(Error)? = token(end);
        if let Some(start) = around {
            *self.values.tokens.get_mut(start).ok_or(Error)? = Token::Object(end);
            self.progress.levels += 1;
        }
        Ok(())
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

            #[inline(always)]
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
    SerializeStructVariant::serialize_field(name) => other_field;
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
        self.key = self.snapshot.values.tokens.len();
        self.item(key)?;
        match self.snapshot.values.tokens.get(self.key) {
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
