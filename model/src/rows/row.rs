//! [`Rows`] and [`Row`]: what a function returns for a retrieve.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::origin::{Origin, note_row};
use super::result_set::ResultSet;
use crate::json::to_plain_value;
use crate::query::{Field, ToMany, ToOne};
use crate::schema::entity::{Attribute, Entity, GROUP};

/// What a caller asked for and may read of some `E`s.
///
/// Only something that has applied a [`Retrieve`](super::Retrieve) makes them, so a function cannot
/// forget the policies. They are a list on the wire.
#[doc(alias = "page", alias = "result set")]
pub struct Rows<E> {
    rows: Vec<Row<E>>,
    page: PageInfo,
    /// It holds exactly `rows`, unless they were received.
    result_set: Option<Arc<ResultSet>>,
}

/// What lies beyond one page.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[doc(alias = "pagination")]
pub struct PageInfo {
    /// How many rows there are on all pages, if the caller asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<u64>,
    /// The cursor for the next page, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
}

/// What a caller asked for and may read of one `E`.
#[doc(alias = "record")]
pub struct Row<E>(Data, PhantomData<fn() -> E>);

#[derive(Clone)]
enum Data {
    /// With where it starts in the buffer.
    Fetched(Arc<ResultSet>, usize),
    /// As a caller received it.
    Received(Value),
}

impl<E> Rows<E> {
    pub(crate) fn new(mut result_set: ResultSet, page: PageInfo) -> Self {
        result_set.buffer.shrink();
        let result_set = Arc::new(result_set);
        let rows = result_set
            .buffer
            .starts(0, usize::MAX)
            .map(|at| Row(Data::Fetched(result_set.clone(), at), PhantomData));
        Self { rows: rows.collect(), page, result_set: Some(result_set) }
    }

    /// The first row, for a function that returns one.
    pub fn into_first(self) -> Option<Row<E>> {
        self.rows.into_iter().next()
    }

    /// The total and the next cursor.
    pub fn page(&self) -> &PageInfo {
        &self.page
    }
}

/// Gives rows that were read from an answer the total and the cursor that came beside them.
pub fn set_page<E>(rows: &mut Rows<E>, page: PageInfo) {
    rows.page = page;
}

impl<E> std::ops::Deref for Rows<E> {
    type Target = [Row<E>];

    fn deref(&self) -> &[Row<E>] {
        &self.rows
    }
}

impl<E> IntoIterator for Rows<E> {
    type Item = Row<E>;
    type IntoIter = std::vec::IntoIter<Row<E>>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.into_iter()
    }
}

impl<'a, E> IntoIterator for &'a Rows<E> {
    type Item = &'a Row<E>;
    type IntoIter = std::slice::Iter<'a, Row<E>>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.iter()
    }
}

impl<E: Entity> Row<E> {
    /// A field, unless it is null, withheld or not selected.
    pub fn get<T: DeserializeOwned>(&self, field: Field<E, T>) -> Option<T> {
        self.member(field.attribute())
    }

    /// The row of a to-one relation, unless there is none or it is not selected.
    pub fn one<R>(&self, relation: ToOne<E, R>) -> Option<Row<R>> {
        self.member(relation.attribute())
    }

    /// The rows of a to-many relation, unless it is withheld or not selected.
    pub fn many<R>(&self, relation: ToMany<E, R>) -> Option<Rows<R>> {
        self.member(relation.attribute())
    }

    fn member<T: DeserializeOwned>(&self, attribute: &Attribute) -> Option<T> {
        let json = self.to_json();
        // A connection selects each row in groups.
        let found = json.get(attribute.name).or_else(|| json.get(GROUP)?.get(attribute.name));
        Option::deserialize(found?).ok()?
    }
}

impl<E> Row<E> {
    fn result_set(&self) -> Option<&ResultSet> {
        if let Data::Fetched(result_set, _) = &self.0 { Some(result_set) } else { None }
    }

    /// All of it, under the fields' names.
    pub fn to_json(&self) -> Value {
        to_plain_value(self).unwrap_or_default()
    }
}

/// A function's output, if it is rows that a store has answered with.
#[derive(Clone, Copy)]
pub(crate) struct Fetched<'a> {
    pub(crate) result_set: &'a ResultSet,
    /// `None` for rows that are not a whole page.
    pub(crate) page: Option<&'a PageInfo>,
}

impl<'a> Fetched<'a> {
    pub(crate) fn whole_result_set(self) -> Option<&'a ResultSet> {
        self.page.map(|_| self.result_set)
    }
}

pub(crate) fn fetched<E: 'static>(output: &dyn Any) -> Option<Fetched<'_>> {
    if let Some(rows) = output.downcast_ref::<Rows<E>>() {
        return Some(Fetched { result_set: rows.result_set.as_deref()?, page: Some(&rows.page) });
    }
    if let Some(rows) = output.downcast_ref::<Vec<Row<E>>>() {
        let result_set = rows.first()?.result_set()?;
        let is_alike = |other: &ResultSet| other.query.proof == result_set.query.proof;
        let are_alike = rows.iter().all(|row| row.result_set().is_some_and(is_alike));
        return are_alike.then_some(Fetched { result_set, page: None });
    }
    let row = output
        .downcast_ref::<Row<E>>()
        .or_else(|| output.downcast_ref::<Option<Row<E>>>()?.as_ref())?;
    Some(Fetched { result_set: row.result_set()?, page: None })
}

impl<E> Serialize for Row<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Data::Fetched(result_set, at) => {
                note_row(|origin| {
                    origin.add_query(&result_set.query);
                    if result_set.is_received {
                        origin.add_received();
                    }
                });
                result_set.row(*at).serialize(serializer)
            }
            Data::Received(json) => {
                note_row(Origin::add_received);
                json.serialize(serializer)
            }
        }
    }
}

impl<E> Serialize for Rows<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.rows.serialize(serializer)
    }
}

impl<'de, E> Deserialize<'de> for Row<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(Data::Received(serde_json::Map::deserialize(deserializer)?.into()), PhantomData))
    }
}

impl<'de, E> Deserialize<'de> for Rows<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self {
            rows: Vec::deserialize(deserializer)?,
            page: PageInfo::default(),
            result_set: None,
        })
    }
}

macro_rules! same_schema_as {
    ($($ty:ident => $like:ty),*) => {$(
        impl<E: Entity> JsonSchema for $ty<E> {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                <$like>::schema_name()
            }

            fn schema_id() -> Cow<'static, str> {
                format!("{}<{}>", stringify!($ty), E::schema_id()).into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                generator.subschema_for::<$like>()
            }
        }
    )*};
}

same_schema_as!(Row => E, Rows => Vec<E>);

impl<E> Clone for Row<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<E> Clone for Rows<E> {
    fn clone(&self) -> Self {
        Self {
            rows: self.rows.clone(),
            page: self.page.clone(),
            result_set: self.result_set.clone(),
        }
    }
}

impl<E> fmt::Debug for Row<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.to_json())
    }
}

impl<E> fmt::Debug for Rows<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.rows.fmt(f)
    }
}
