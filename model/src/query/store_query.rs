//! What a store is asked, and what it answers.

use std::fmt;
use std::sync::Arc;

use serde_json::Value;

use super::budget::CallBudget;
use super::condition::{Condition, Sort};
use super::cursor::Cursors;
use super::error::RetrieveError;
use super::proof::Proof;
use crate::schema::entity::{Attribute, EntityInfo};

/// One level of a retrieve, with the policies' conditions worked into it.
///
/// A store filters, sorts, skips and takes, in that order. Below a relation it does so for each
/// parent on its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Query {
    /// The entity of its rows.
    pub entity: &'static EntityInfo,
    /// Which rows there are. It is what a total counts.
    pub filter: Condition,
    /// Which of them come after the caller's cursor.
    pub after: Condition,
    /// Their order, which ends with the key. Empty where the order is not the store's to choose.
    pub order: Vec<Sort>,
    /// How many to leave out at the start.
    pub skip: u64,
    /// How many to return at most.
    pub take: Option<u64>,
    /// Whether the caller wants the number of rows that pass `filter`.
    pub total: bool,
    /// What to return of each row.
    pub items: Arc<[Item]>,
    pub(crate) cursors: Option<Cursors>,
    /// The part of `filter` that the rules add, if it has other parts or an item leads to other rows.
    pub(crate) admitted: Condition,
    /// Whether the caller has added to `filter`.
    pub(crate) is_filtered: bool,
    /// Only the top level of a caller's query has one.
    pub(crate) budget: Option<CallBudget>,
    /// Only the top level of a caller's query has one.
    pub(crate) proof: Option<Proof>,
}

/// One thing to return of a row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Item {
    /// A field, in the first view whose condition holds, and withheld if none does.
    Value(&'static Attribute, Vec<View>),
    /// The rows of a relation, or withheld where the condition does not hold.
    Related(&'static Attribute, Condition, Arc<Query>),
    /// Like `Related`, but withheld rather than missing where the relation is not loaded.
    /// It is only ever applied to entities that a function has already returned.
    #[doc(hidden)]
    IfLoaded(&'static Attribute, Condition, Arc<Query>),
    /// How many rows of a relation meet the second condition; 0 where the first does not hold.
    Count(&'static Attribute, Condition, Condition),
    /// The row's [cursor](Query::cursor).
    Cursor,
    /// Whether another row follows this one in its list, on this page or the next. Only a query of
    /// an entity with `#[entity(has_next)]` has it.
    HasNext,
    /// More items of the same row, in an object of this name.
    Group(&'static str, Vec<Item>),
}

/// One way in which a field can be read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct View {
    /// The rows on which it applies.
    pub when: Condition,
    pub(crate) mapper: Option<Mapper>,
}

/// A rule's redaction of a value.
#[derive(Clone)]
pub struct Mapper(pub(crate) Arc<dyn Fn(Value) -> Option<Value> + Send + Sync>);

impl fmt::Debug for Mapper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Mapper")
    }
}

impl View {
    /// Whether it shows a value as it is.
    pub fn is_plain(&self) -> bool {
        self.mapper.is_none()
    }

    /// What the caller gets of a stored value: the value itself, or what a rule maps it to.
    pub fn show(&self, value: Value) -> Result<Value, RetrieveError> {
        match &self.mapper {
            Some(Mapper(map)) if !value.is_null() => {
                map(value).ok_or_else(|| RetrieveError::new("a rule could not map a value"))
            }
            _ => Ok(value),
        }
    }
}

impl Query {
    /// Whether its rows have cursors.
    pub fn has_cursors(&self) -> bool {
        self.cursors.is_some()
    }

    /// Whether a [cursor](Self::cursor) needs the values of its row. Where the caller may not read
    /// the key, it holds only the row's number.
    pub fn cursors_hold_values(&self) -> bool {
        self.cursors.as_ref().is_some_and(|cursors| cursors.by_values)
    }

    /// The cursor of the page's row at `index`, which has these values for the terms of `order`.
    ///
    /// A caller can read a cursor. So pass each term's value, which for a `Term::Masked` is null
    /// where its condition fails, and not the stored one.
    pub fn cursor(&self, index: usize, values: Vec<Value>) -> Option<String> {
        Some(self.cursors.as_ref()?.write(self.skip.saturating_add(index as u64 + 1), values))
    }

    /// What the rules require of one of its rows before a caller may follow a relation from it. `when`
    /// is the condition of the relation's item. A store that reads the relation later than the row
    /// checks this again, since the row may have been hidden in between.
    pub fn parent_condition(&self, when: &Condition) -> Condition {
        Condition::all([self.admitted.clone(), when.clone()])
    }

    /// The same query, without guarded conditions at any level.
    pub(crate) fn unguarded(&self) -> Self {
        let items = self.items.iter().map(Item::unguarded).collect();
        Self { filter: self.filter.unguarded(), items, ..self.clone() }
    }

    /// Roughly the memory that it takes, with all its levels.
    pub(crate) fn weight(&self) -> usize {
        let conditions = [&self.filter, &self.after, &self.admitted].map(Condition::weight);
        let items = Item::leaves(&self.items).into_iter().map(|item| match item {
            Item::Related(_, _, query) | Item::IfLoaded(_, _, query) => query.weight(),
            Item::Count(_, _, filter) => filter.weight(),
            Item::Value(..) | Item::Cursor | Item::HasNext | Item::Group(..) => size_of::<Item>(),
        });
        size_of::<Self>() + conditions.into_iter().chain(items).sum::<usize>()
    }
}

impl Item {
    fn unguarded(&self) -> Self {
        match self {
            Self::Related(relation, when, query) => {
                Self::Related(relation, when.clone(), Arc::new(query.unguarded()))
            }
            Self::Count(relation, when, filter) => {
                Self::Count(relation, when.clone(), filter.unguarded())
            }
            Self::Group(name, items) => {
                Self::Group(name, items.iter().map(Self::unguarded).collect())
            }
            Self::Value(..) | Self::IfLoaded(..) | Self::Cursor | Self::HasNext => self.clone(),
        }
    }

    /// The items themselves, with groups opened up.
    pub fn leaves(items: &[Item]) -> Vec<&Item> {
        fn open(item: &Item) -> Vec<&Item> {
            if let Item::Group(_, inner) = item { Item::leaves(inner) } else { vec![item] }
        }
        items.iter().flat_map(open).collect()
    }

    /// The items of the rows in it.
    pub(crate) fn below(&self) -> &[Item] {
        match self {
            Self::Related(_, _, query) | Self::IfLoaded(_, _, query) => &query.items,
            Self::Group(_, items) => items,
            _ => &[],
        }
    }

    /// Its name in a row.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Value(attribute, _)
            | Self::Related(attribute, ..)
            | Self::IfLoaded(attribute, ..)
            | Self::Count(attribute, ..) => attribute.name,
            Self::Cursor => crate::schema::entity::CURSOR,
            Self::HasNext => crate::schema::entity::HAS_NEXT,
            Self::Group(name, _) => name,
        }
    }
}
