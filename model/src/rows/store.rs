//! The interface through which a store answers a retrieve. `rietveld-sql` uses nothing else.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use super::builder::RowsBuilder;
use super::retrieve::Retrieve;
use crate::query::{CallBudget, Condition, Filter, Query, RetrieveError};
use crate::schema::entity::Entity;

/// The query to answer, and the builder to put its rows in.
///
/// Unlike [`Retrieve::query`], this query can hold a [`Condition::Guarded`].
/// **Nothing checks that the store applies its conditions**, and the policies are among them.
pub fn trust_my_store<E>(retrieve: &Retrieve<E>) -> (&Query, RowsBuilder) {
    (&retrieve.query, RowsBuilder::new(retrieve.query.clone()))
}

/// The same retrieve, for no more than its first row.
pub fn only_first<E: Entity>(retrieve: Retrieve<E>) -> Retrieve<E> {
    let mut query = retrieve.query;
    if query.take.is_none_or(|take| take > 1) {
        Arc::make_mut(&mut query).take = Some(1);
    }
    Retrieve::new(query)
}

/// The same retrieve, for only the rows that also meet `condition`.
pub fn only_matching<E: Entity>(retrieve: Retrieve<E>, condition: Condition) -> Retrieve<E> {
    retrieve.filter(Filter::new(condition))
}

/// The request that a retrieve is part of. A retrieve that a function has made for itself has none.
pub fn request<E>(retrieve: &Retrieve<E>) -> Option<CurrentRequest<'_>> {
    retrieve.query.budget.as_ref().map(CurrentRequest)
}

/// A request, with all its aliases or its whole batch, for a store that limits what one request takes.
#[derive(Clone, Copy, Debug)]
pub struct CurrentRequest<'a>(&'a CallBudget);

impl<'a> CurrentRequest<'a> {
    /// How long the caller waits for this call, counted from the call's start.
    pub fn deadline(self) -> Duration {
        self.0.deadline
    }

    /// Whether this call is a subscription, of which one event can wake thousands.
    pub fn is_subscription(self) -> bool {
        self.0.is_subscription
    }

    /// Fails if another of the request's calls has already taken it over a budget.
    pub fn check(self) -> Result<(), RetrieveError> {
        Ok(self.0.check()?)
    }

    /// The one value of this type that all the request's calls share, such as a semaphore for
    /// connections. `make` runs for the first call that asks.
    pub fn shared<T: Any + Send + Sync>(self, make: impl FnOnce() -> T) -> Arc<T> {
        self.0.budget.shared(make)
    }
}
