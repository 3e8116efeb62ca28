use std::any::Any;
use std::sync::Arc;

use super::rows::Fetched;
use super::{Query, Retrieve, RetrieveSpec};
use crate::entity::Entity;
use crate::policy::{OpenEnd, Policies};

/// What one call may be sent: the policies, and a query for each entity that its plan selects.
#[derive(Clone)]
pub struct Clearance {
    pub(crate) policies: Arc<Policies>,
    pub(crate) queries: Vec<Option<Arc<Query>>>,
    pub(super) root: Option<(RetrieveSpec, Arc<Query>)>,
    pub(super) open_ends: Vec<OpenEnd>,
}

impl Clearance {
    /// For a value with no selection, such as the details of an error.
    pub fn new(policies: Arc<Policies>) -> Self {
        Self { policies, queries: Vec::new(), root: None, open_ends: Vec::new() }
    }

    /// The relations that the call follows, though the rules hide their way back.
    pub fn open_ends(&self) -> &[OpenEnd] {
        &self.open_ends
    }

    /// Roughly the memory that its queries take.
    pub fn weight(&self) -> usize {
        self.queries.iter().flatten().map(|query| query.weight()).sum()
    }

    /// The retrieve to hand to the function, if it takes one of `E`.
    pub fn retrieve<E: Entity>(&self) -> Option<Retrieve<E>> {
        let (_, query) = self.root.as_ref().filter(|(_, query)| query.entity == E::info())?;
        Some(Retrieve::new(query.clone()))
    }

    /// The rows of `output`, if they answer this very call's retrieve.
    ///
    /// Rows that were fetched for another call, and perhaps another caller, are not trusted: like
    /// plain entities, they are checked on their way out.
    pub(crate) fn trusts<'a>(&self, output: &'a dyn Any) -> Option<Fetched<'a>> {
        let (spec, query) = self.root.as_ref()?;
        (spec.fetched)(output).filter(|rows| Arc::ptr_eq(&rows.sheet.query.items, &query.items))
    }
}
