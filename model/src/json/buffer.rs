//! Holds the values of many rows in three allocations, where a tree would take several for each row.

use std::cell::Cell;
use std::fmt::{self, Error, Write as _};
use std::mem::take;

use serde::ser::{Impossible, SerializeSeq};
use serde::{Serialize, Serializer};
use serde_json::Value;

/// Values in the order in which they are written.
pub struct ValueBuffer {
    pub(crate) tokens: Vec<Token>,
    pub(crate) text: String,
    pub(crate) values: Vec<Value>,
    /// The least that `values` come to as JSON.
    json_bytes: usize,
}

#[derive(Clone, Copy)]
pub(crate) enum Token {
    Withheld,
    Missing,
    Null,
    Boolean(bool),
    Integer(i64),
    /// A finite `f32`, which has its own shortest spelling.
    Single(f32),
    /// A finite `f64`.
    Double(f64),
    /// Where it starts in `text`, and its length.
    Text(usize, u32),
    /// An index into `values`.
    Value(usize),
    /// Its items follow, up to this token.
    List(usize),
    /// A value for each item of its query follows, up to this token.
    Row(usize),
    /// Its members follow, each as a key and a value, up to this token.
    Object(usize),
}

/// A thread keeps the room of one buffer, up to this many bytes. Given back, it would have the
/// allocator return memory to the system, and fault it in again, for each page.
const MOST_KEPT: usize = 1 << 20;

thread_local! {
    static SPARE: Cell<(Vec<Token>, String)> = const { Cell::new((Vec::new(), String::new())) };
}

impl Drop for ValueBuffer {
    fn drop(&mut self) {
        self.tokens.clear();
        self.text.clear();
        let freed = room(&self.tokens, &self.text);
        let _ = SPARE.try_with(|spare| {
            let (tokens, text) = spare.take();
            spare.set(if (room(&tokens, &text)..=MOST_KEPT).contains(&freed) {
                (take(&mut self.tokens), take(&mut self.text))
            } else {
                (tokens, text)
            });
        });
    }
}

fn room(tokens: &Vec<Token>, text: &String) -> usize {
    tokens.capacity() * size_of::<Token>() + text.capacity()
}

/// No more than the length of the value as JSON.
pub(crate) fn json_bytes(value: &Value) -> usize {
    1 + match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(|item| 1 + json_bytes(item)).sum(),
        Value::Object(members) => {
            members.iter().map(|(key, member)| key.len() + 3 + json_bytes(member)).sum()
        }
        Value::Null | Value::Bool(_) | Value::Number(_) => 0,
    }
}

impl ValueBuffer {
    pub(crate) fn new() -> Self {
        let (tokens, text) = SPARE.try_with(Cell::take).unwrap_or_default();
        Self { tokens, text, values: Vec::new(), json_bytes: 0 }
    }

    #[inline]
    pub(crate) fn value_bytes(&self) -> usize {
        self.text.len() + self.json_bytes
    }

    /// About the least that it comes to as JSON.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.value_bytes() + self.tokens.len()
    }

    /// Adds a value that is made of text, numbers, booleans, nulls and lists. For any other it
    /// adds nothing, and returns false.
    #[inline]
    pub fn add_plain(&mut self, value: &impl Serialize) -> bool {
        let tokens = self.tokens.len();
        let text = self.text.len();
        let is_plain = value.serialize(Recorder(self)).is_ok();
        if !is_plain {
            self.tokens.truncate(tokens);
            self.text.truncate(text);
        }
        is_plain
    }

    /// For rows that may be kept: a few of them do not hold on to the room of a large page.
    pub(crate) fn shrink(&mut self) {
        let used = size_of_val(&self.tokens[..]) + self.text.len();
        if room(&self.tokens, &self.text) > 4 * used {
            let mut roomy = Self::new();
            roomy.tokens = take(&mut self.tokens);
            roomy.text = take(&mut self.text);
            self.tokens = roomy.tokens.clone();
            self.text = roomy.text.clone();
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, token: Token) {
        self.tokens.push(token);
    }

    #[inline]
    pub(crate) fn add_text(&mut self, text: &str) {
        if !self.add_plain(&text) {
            self.add_value(text.into());
        }
    }

    /// Keeps the text, and returns the token for it.
    #[inline(always)]
    pub(crate) fn store_text(&mut self, text: &str) -> Result<Token, Error> {
        let token = Token::Text(self.text.len(), text.len().try_into().map_err(|_| Error)?);
        self.text.push_str(text);
        Ok(token)
    }

    /// Keeps the value's text, and returns the token for it.
    pub(crate) fn store_displayed(
        &mut self,
        value: &(impl fmt::Display + ?Sized),
    ) -> Result<Token, Error> {
        let start = self.text.len();
        write!(self.text, "{value}")?;
        Ok(Token::Text(start, (self.text.len() - start).try_into().map_err(|_| Error)?))
    }

    /// The string of a [`Token::Text`].
    #[inline(always)]
    pub(crate) fn text(&self, start: usize, length: u32) -> Option<&str> {
        self.text.split_at_checked(start)?.1.split_at_checked(length as usize).map(|(text, _)| text)
    }

    /// The value of a token that stands alone.
    pub(crate) fn scalar(&self, token: Token) -> Option<Value> {
        match token {
            Token::Null => Some(Value::Null),
            Token::Boolean(flag) => Some(flag.into()),
            Token::Integer(number) => Some(number.into()),
            Token::Single(number) => super::to_plain_value(&number),
            Token::Double(number) => Some(number.into()),
            Token::Text(start, length) => self.text(start, length).map(Value::from),
            Token::Value(index) => self.values.get(index).cloned(),
            Token::Withheld
            | Token::Missing
            | Token::List(_)
            | Token::Row(_)
            | Token::Object(_) => None,
        }
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.tokens.clear();
        self.text.clear();
        if !self.values.is_empty() {
            self.values.clear();
        }
        self.json_bytes = 0;
    }

    /// Adds exactly one token.
    pub(crate) fn add_value(&mut self, value: Value) {
        if value.is_array() || !self.add_plain(&value) {
            self.json_bytes += json_bytes(&value);
            self.add(Token::Value(self.values.len()));
            self.values.push(value);
        }
    }

    /// Where the values from `start` up to `end` begin.
    #[inline]
    pub(crate) fn starts(&self, start: usize, end: usize) -> impl Iterator<Item = usize> {
        let end = end.min(self.tokens.len());
        std::iter::successors(Some(start), |at| Some(self.after(*at)))
            .take_while(move |at| *at < end)
    }

    /// Where the value after the one at `at` begins.
    #[inline]
    pub(crate) fn after(&self, at: usize) -> usize {
        match self.tokens.get(at) {
            Some(Token::List(end) | Token::Row(end) | Token::Object(end)) => *end,
            _ => at + 1,
        }
    }
}

struct Recorder<'a>(&'a mut ValueBuffer);

/// With the place of its token.
struct List<'a>(&'a mut ValueBuffer, usize);

impl Recorder<'_> {
    #[inline]
    fn add(self, token: Token) -> fmt::Result {
        self.0.add(token);
        Ok(())
    }
}

macro_rules! integers {
    ($($method:ident($ty:ty))*) => {$(
        #[inline]
        fn $method(self, value: $ty) -> fmt::Result {
            self.add(Token::Integer(i128::from(value).try_into().map_err(|_| Error)?))
        }
    )*};
}

macro_rules! not_plain {
    ($($method:ident($($argument:ty),*) -> $output:ty;)*) => {$(
        fn $method(self, $(_: $argument),*) -> Result<$output, Error> {
            Err(Error)
        }
    )*};
}

type Never = Impossible<(), Error>;

impl<'a> Serializer for Recorder<'a> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = List<'a>;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = Never;
    type SerializeStruct = Never;
    type SerializeStructVariant = Never;

    integers!(serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64));
    integers!(serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64));

    not_plain! {
        serialize_char(char) -> ();
        serialize_bytes(&[u8]) -> ();
        serialize_unit_struct(&'static str) -> ();
        serialize_tuple(usize) -> Never;
        serialize_tuple_struct(&'static str, usize) -> Never;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Never;
        serialize_map(Option<usize>) -> Never;
        serialize_struct(&'static str, usize) -> Never;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Never;
    }

    fn serialize_f32(self, value: f32) -> fmt::Result {
        if value.is_finite() { self.add(Token::Single(value)) } else { Err(Error) }
    }

    fn serialize_f64(self, value: f64) -> fmt::Result {
        if value.is_finite() { self.add(Token::Double(value)) } else { Err(Error) }
    }

    fn collect_str<T: fmt::Display + ?Sized>(self, value: &T) -> fmt::Result {
        let token = self.0.store_displayed(value)?;
        self.add(token)
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> fmt::Result {
        self.add(Token::Boolean(value))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> fmt::Result {
        let token = self.0.store_text(value)?;
        self.add(token)
    }

    fn serialize_none(self) -> fmt::Result {
        self.add(Token::Null)
    }

    fn serialize_unit(self) -> fmt::Result {
        self.add(Token::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> fmt::Result {
        value.serialize(self)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> fmt::Result {
        self.serialize_str(variant)
    }

    /// A name that starts with `$` marks something that only the encoder can write.
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        value: &T,
    ) -> fmt::Result {
        if name.starts_with('$') { Err(Error) } else { value.serialize(self) }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: &T,
    ) -> fmt::Result {
        Err(Error)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<List<'a>, Error> {
        let start = self.0.tokens.len();
        self.0.add(Token::Null);
        Ok(List(self.0, start))
    }
}

impl SerializeSeq for List<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
        value.serialize(Recorder(self.0))
    }

    #[inline]
    fn end(self) -> fmt::Result {
        self.0.tokens[self.1] = Token::List(self.0.tokens.len());
        Ok(())
    }
}
