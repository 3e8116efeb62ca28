//! A function's retrieve, as its definition declares it.

use std::any::Any;

use crate::encode::Output;
use crate::rows::{Fetched, PageInfo, ResultSet, Rows, fetched};
use crate::schema::entity::{Capabilities, Entity, EntityInfo, Paging};
use crate::schema::shape::TypeRef;

/// What one function lets its callers ask. `#[retrieve(…)]` in a definition makes it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RetrieveSpec {
    entity: fn() -> &'static EntityInfo,
    /// What is switched on, at every level.
    pub capabilities: Capabilities,
    /// The length of the function's own list.
    pub paging: Paging,
    /// Whether GraphQL serves the list as a Relay connection.
    pub connection: bool,
    pub(crate) fetched: for<'a> fn(&'a dyn Any) -> Option<Fetched<'a>>,
    pub(crate) received: fn(ResultSet, PageInfo, bool) -> Box<dyn Output>,
    pub(crate) is_rows: fn(&TypeRef) -> bool,
}

impl RetrieveSpec {
    /// Everything switched on, for a function that returns `E`s.
    pub const fn of<E: Entity>() -> Self {
        Self {
            entity: E::info,
            capabilities: Capabilities::ALL,
            paging: Paging { default_take: None, max_take: None },
            connection: false,
            fetched: fetched::<E>,
            received: received::<E>,
            is_rows: TypeRef::is::<Rows<E>>,
        }
    }

    /// The entity that the function returns.
    pub fn entity(&self) -> &'static EntityInfo {
        (self.entity)()
    }

    /// Switches on only these.
    #[must_use]
    pub const fn only(self, capabilities: Capabilities) -> Self {
        Self { capabilities, ..self }
    }

    /// Sets the length of the list when the caller gives no `take`.
    #[must_use]
    pub const fn default_take(mut self, take: u32) -> Self {
        self.paging.default_take = Some(take);
        self
    }

    /// Sets the greatest `take`.
    #[must_use]
    pub const fn max_take(mut self, take: u32) -> Self {
        self.paging.max_take = Some(take);
        self
    }

    /// Serves the list as a Relay connection in GraphQL.
    #[must_use]
    pub const fn connection(self) -> Self {
        Self { connection: true, ..self }
    }
}

impl PartialEq for RetrieveSpec {
    fn eq(&self, other: &Self) -> bool {
        let terms = |spec: &Self| (spec.entity(), spec.capabilities, spec.paging, spec.connection);
        terms(self) == terms(other)
    }
}

/// The output that a function of `E` would have returned with these rows.
fn received<E: 'static>(result_set: ResultSet, page: PageInfo, is_list: bool) -> Box<dyn Output> {
    let rows = Rows::<E>::new(result_set, page);
    if is_list { Box::new(rows) } else { Box::new(rows.into_first()) }
}
