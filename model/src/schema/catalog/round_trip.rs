//! A type's `Deserialize` and `Serialize`, with the type erased.

use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::TypeRef;

/// What serde writes of a value that it has read, if it can write it. Or else why it refuses the value.
pub(crate) type Reading = Result<Option<Value>, String>;

/// Reads JSON as one Rust type, and writes it back.
#[derive(Clone, Copy, Debug)]
pub struct RoundTrip {
    read: fn(&str) -> Reading,
    count_errors: fn(&Value) -> Option<usize>,
}

impl RoundTrip {
    /// This runs the user's code, which can panic.
    pub(crate) fn read(self, json: &str) -> Reading {
        (self.read)(json)
    }

    /// How many errors serde meets and passes over in an input that it can read.
    pub(crate) fn count_errors(self, value: &Value) -> Option<usize> {
        (self.count_errors)(value)
    }
}

fn written_back<T: Serialize>(read: serde_json::Result<T>) -> Reading {
    read.map(|value| crate::json::to_plain_value(&value)).map_err(|error| cause(&error))
}

/// An error's message without its line and column.
pub(crate) fn cause(error: &serde_json::Error) -> String {
    let mut message = error.to_string();
    message.truncate(message.rfind(" at line ").unwrap_or(message.len()));
    message
}

/// `T` as callers send it. Unlike [`TypeRef::input`], it lets a decoder ask serde about aliases.
pub fn input_type<T: Serialize + DeserializeOwned + JsonSchema + 'static>() -> TypeRef {
    let round_trip = RoundTrip {
        read: |json| written_back::<T>(serde_json::from_str(json)),
        count_errors: crate::json::count_errors::<T>,
    };
    with_round_trip(TypeRef::input::<T>(), Some(round_trip))
}

/// `ty`, with a way to compare serde with its schema.
pub fn with_round_trip(ty: TypeRef, round_trip: Option<RoundTrip>) -> TypeRef {
    TypeRef { round_trip, ..ty }
}

/// Finds the [`RoundTrip`] of an output type, which need not have `Deserialize`.
///
/// Where `T` is concrete and [`NoRoundTrip`] is in scope, `MaybeRoundTrip::<T>::NEW.get()` calls the inherent
/// method if its bounds hold, and the trait's otherwise.
pub struct MaybeRoundTrip<T>(PhantomData<T>);

opaque_debug::implement!(MaybeRoundTrip<T>);

impl<T> MaybeRoundTrip<T> {
    /// The only value.
    pub const NEW: Self = Self(PhantomData);
}

// The choice of a method ignores lifetimes. With `DeserializeOwned`, an output such as `&'static str` would
// get this one, and then fail to compile.
impl<T: Serialize + Deserialize<'static>> MaybeRoundTrip<T> {
    /// The round trip of `T`.
    pub fn get(self) -> Option<RoundTrip> {
        let read = |json: &str| {
            let mut deserializer = serde_json::Deserializer::from_reader(json.as_bytes());
            written_back(T::deserialize(&mut deserializer))
        };
        Some(RoundTrip { read, count_errors: |_| None })
    }
}

/// What [`MaybeRoundTrip`] falls back on.
pub trait NoRoundTrip: Sized {
    /// `None`.
    fn get(self) -> Option<RoundTrip> {
        None
    }
}

impl<T> NoRoundTrip for MaybeRoundTrip<T> {}
