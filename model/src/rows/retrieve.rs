//! [`Retrieve`]: a caller's authorised query, as a function receives it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use serde_json::Value;

use super::buffer::RowBuffer;
use super::memory::Memory;
use super::record::RecordRef;
use super::result_set::ResultSet;
use super::row::{PageInfo, Rows, set_page};
use super::trust::check_records_suffice;
use crate::query::{Condition, Fields, Filter, Item, Query, RetrieveError};
use crate::schema::entity::{Attribute, Entity};

/// What the caller asks of the entity `E`, as its function receives it: with the policies'
/// conditions already in it. Hand it to a store, or [apply](Self::apply) it to entities in memory.
#[doc(alias = "query", alias = "selection", alias = "pagination")]
pub struct Retrieve<E> {
    pub(super) query: Arc<Query>,
    /// The query as a user's own store gets it, made on first use.
    unguarded: OnceLock<Arc<Query>>,
    entity: PhantomData<fn() -> E>,
}

impl<E: Entity> Retrieve<E> {
    pub(crate) fn new(query: Arc<Query>) -> Self {
        Self { query, unguarded: OnceLock::new(), entity: PhantomData }
    }

    /// Narrows it to the rows that also match. The filter is the function's own, so it sees fields
    /// that the caller cannot.
    #[must_use]
    pub fn filter(mut self, filter: Filter<E>) -> Self {
        let query = Arc::make_mut(&mut self.query);
        let before = std::mem::replace(&mut query.filter, Condition::TRUE);
        query.filter = before.narrowed(filter.0.deny_undefined());
        Self::new(self.query)
    }

    /// Whether any of these fields is selected.
    pub fn selects(&self, fields: impl Fields<E>) -> bool {
        self.any(&fields, |attribute| {
            Item::leaves(&self.query.items).into_iter().any(|item| {
                matches!(item, Item::Value(selected, _) | Item::Related(selected, ..) if *selected == attribute)
            })
        })
    }

    /// Whether any of these fields has to be loaded for [`apply`](Self::apply): it is selected or
    /// counted, or a filter, the order or a policy looks at it.
    pub fn needs(&self, fields: impl Fields<E>) -> bool {
        let query = &*self.query;
        self.any(&fields, |attribute| {
            let by_item = |item: &Item| match item {
                Item::Value(selected, views) => {
                    *selected == attribute || views.iter().any(|v| v.when.reads(attribute))
                }
                Item::Related(selected, when, _) | Item::Count(selected, when, _) => {
                    *selected == attribute || when.reads(attribute)
                }
                _ => false,
            };
            query.filter.reads(attribute)
                || query.order.iter().any(|sort| sort.term.reads(attribute))
                || Item::leaves(&query.items).into_iter().any(by_item)
        })
    }

    fn any(&self, fields: &impl Fields<E>, test: impl Fn(&Attribute) -> bool) -> bool {
        fields.indexes().into_iter().filter_map(|index| E::info().attributes.get(index)).any(test)
    }

    /// Filters, sorts, pages and selects from these entities.
    ///
    /// It fails if a condition needs a relation that is not loaded.
    pub fn apply<'a>(
        &self,
        entities: impl IntoIterator<Item = &'a E>,
    ) -> Result<Rows<E>, RetrieveError> {
        self.run(
            Memory::APPLY,
            entities.into_iter().map(|entity| RecordRef::Typed(entity)).collect(),
        )
    }

    /// [`apply`](Self::apply) for JSON objects, which need only the fields that it [needs](Self::needs).
    /// A field that is not there counts as not loaded, so write a null out.
    pub fn apply_json<'a>(
        &self,
        records: impl IntoIterator<Item = &'a Value>,
    ) -> Result<Rows<E>, RetrieveError> {
        self.run(Memory::APPLY, records.into_iter().map(RecordRef::Json).collect())
    }

    /// All of it, for a store of your own to translate.
    pub fn query(&self) -> &Query {
        self.unguarded.get_or_init(|| Arc::new(self.query.unguarded()))
    }

    /// Turns the records that a store of your own found into rows, **without checking** that they
    /// meet the [query](Self::query)'s filters, at any level. The policies' row conditions are in
    /// those filters: if the store did not apply them, rows leak.
    ///
    /// The store also applies `after`, `order` and `skip`, and passes the `total` if the query asks for it.
    /// It gives counts as `"_count": {relation: n}`, each under its own filter, which is not checked either.
    /// It has to fail on a kind of item or condition that it does not know, since a later release can add one.
    ///
    /// Fields are still trimmed, masked and mapped. Return one record more than `take` if there is
    /// one, at any level: it decides the cursor to the next page, and `_hasNext`. A relation that only a mask [needs](Self::needs)
    /// has to be whole. A record has one place for each relation, so this fails if the caller asks for
    /// one in two different ways, or for one in which a mask requires that no row match.
    pub fn trust_that_my_store_applied_every_filter<'a>(
        &self,
        records: impl IntoIterator<Item = &'a Value>,
        total: Option<u64>,
    ) -> Result<Rows<E>, RetrieveError> {
        check_records_suffice(&[self.query()])?;
        if self.query.total && total.is_none() {
            return Err(RetrieveError::new(
                "the caller asked for the total, and the store gave none",
            ));
        }
        let mut rows =
            self.run(Memory::TRUST, records.into_iter().map(RecordRef::Json).collect())?;
        let page = PageInfo { total: total.filter(|_| self.query.total), ..rows.page().clone() };
        set_page(&mut rows, page);
        Ok(rows)
    }

    fn run(&self, memory: Memory, records: Vec<RecordRef<'_>>) -> Result<Rows<E>, RetrieveError> {
        let mut buffer = RowBuffer::new(self.query.budget.as_ref());
        let page = memory.page(&self.query, records, &mut buffer)?;
        buffer.report(buffer.size(), buffer.rows)?;
        Ok(Rows::new(ResultSet::new(self.query.clone(), buffer), page))
    }
}

impl<E> Clone for Retrieve<E> {
    fn clone(&self) -> Self {
        Self { query: self.query.clone(), unguarded: self.unguarded.clone(), entity: PhantomData }
    }
}

impl<E> fmt::Debug for Retrieve<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.query.fmt(f)
    }
}
