//! A field that can be absent, null or a value.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::marker::PhantomData;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::Visitor;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::json::ABSENT;

/// The schema keyword by which lowering knows that a field may be left out.
pub(crate) const OPTIONAL: &str = "x-rietveld-optional";

/// A field that tells absent from null from a value: keep, clear or set.
///
/// It needs no serde attribute in inputs and outputs. To write one with another serializer, add
/// `#[serde(skip_serializing_if = "Patch::is_absent")]`: without it an absent field is an error
/// there, since writing `null` would turn "keep" into "clear".
///
/// ```
/// # use rietveld_model as rietveld;
/// use rietveld::Patch;
///
/// #[derive(serde::Deserialize)]
/// struct Edit {
///     nickname: Patch<String>,
/// }
///
/// let read = |json| serde_json::from_str::<Edit>(json).unwrap().nickname;
/// assert_eq!(read("{}"), Patch::Absent);
/// assert_eq!(read(r#"{"nickname":null}"#), Patch::Null);
/// assert_eq!(read(r#"{"nickname":"Z"}"#), Patch::Value("Z".to_owned()));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[doc(alias = "tristate", alias = "double option")]
pub enum Patch<T> {
    /// The field was left out: keep what is there.
    #[default]
    Absent,
    /// The field was `null`: clear it.
    Null,
    /// The field had a value: set it.
    Value(T),
}

impl<T> Patch<T> {
    /// Whether the field was left out.
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    /// The new state of the field, or `None` to keep the old one.
    pub fn into_change(self) -> Option<Option<T>> {
        match self {
            Self::Absent => None,
            Self::Null => Some(None),
            Self::Value(value) => Some(Some(value)),
        }
    }

    /// Keeps, clears or sets `target`.
    pub fn apply(self, target: &mut Option<T>) {
        if let Some(change) = self.into_change() {
            *target = change;
        }
    }
}

impl<T> From<Option<T>> for Patch<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Self::Value)
    }
}

impl<T: Serialize> Serialize for Patch<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Absent => serialize_absent(serializer, "Patch::is_absent"),
            Self::Null => serializer.serialize_none(),
            Self::Value(value) => serializer.serialize_some(value),
        }
    }
}

/// Writes nothing with our encoder. Any other serializer fails, and names the `test` to skip by.
pub(crate) fn serialize_absent<S: Serializer>(
    serializer: S,
    test: &'static str,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_newtype_struct(ABSENT, &Unwritable(test))
}

struct Unwritable(&'static str);

impl Serialize for Unwritable {
    fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
        Err(serde::ser::Error::custom(format_args!(
            "an absent value has no JSON form; add `#[serde(skip_serializing_if = \"{}\")]` to its field",
            self.0
        )))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Patch<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // For a missing field serde hands over a stand-in that answers "none" when asked for an
        // option, just as `null` does, but fails without visiting when asked for anything else.
        let visited = Cell::new(false);
        match deserializer.deserialize_newtype_struct("Patch", Present(&visited, PhantomData)) {
            Err(_) if !visited.get() => Ok(Self::Absent),
            result => result,
        }
    }
}

struct Present<'a, T>(&'a Cell<bool>, PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Present<'_, T> {
    type Value = Patch<T>;

    // A deserializer without newtypes comes here to word its error, which must not read as absent.
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.set(true);
        f.write_str("a value or null")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Patch<T>, D::Error> {
        self.0.set(true);
        Option::deserialize(inner).map(Patch::from)
    }
}

impl<T: JsonSchema> JsonSchema for Patch<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("PatchOf{}", T::schema_name()).into()
    }

    fn schema_id() -> Cow<'static, str> {
        format!("Patch<{}>", T::schema_id()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = Option::<T>::json_schema(generator);
        schema.insert(OPTIONAL.to_owned(), true.into());
        schema
    }
}
