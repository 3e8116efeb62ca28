//! What one call may be sent.

use std::any::Any;
use std::sync::Arc;

use serde_json::Value;

use super::spec::RetrieveSpec;
use crate::encode::Output;
use crate::policy::{HalfHiddenRelation, Policies};
use crate::query::{Query, Refusal};
use crate::rows::{Fetched, PageInfo, Retrieve, read_received};
use crate::schema::entity::Entity;

/// What one call may be sent: the policies, and a query for each entity that its plan selects.
#[derive(Clone)]
pub struct AuthorizedQuery {
    pub(crate) policies: Arc<Policies>,
    pub(crate) queries: Vec<Option<Arc<Query>>>,
    pub(super) root: Option<(RetrieveSpec, Arc<Query>)>,
    pub(super) half_hidden: Vec<HalfHiddenRelation>,
}

impl AuthorizedQuery {
    /// For a value with no selection, such as the details of an error.
    pub fn new(policies: Arc<Policies>) -> Self {
        Self { policies, queries: Vec::new(), root: None, half_hidden: Vec::new() }
    }

    /// The relations that the call follows, though the rules hide their way back.
    pub fn half_hidden(&self) -> &[HalfHiddenRelation] {
        &self.half_hidden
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
    pub(crate) fn trusted_rows<'a>(&self, output: &'a dyn Any) -> Option<Fetched<'a>> {
        let (spec, query) = self.root.as_ref()?;
        (spec.fetched)(output).filter(|rows| rows.result_set.query.proof == query.proof)
    }

    /// The output for what another service answered to the call's retrieve. That service is trusted to
    /// have applied the filters, so these must hold no policy's conditions.
    pub fn received(
        &self,
        json: &Value,
        page: PageInfo,
    ) -> Result<Option<Box<dyn Output>>, Refusal> {
        let Some((spec, query)) = &self.root else { return Ok(None) };
        Ok(Some((spec.received)(read_received(query, json)?, page, json.is_array())))
    }
}
