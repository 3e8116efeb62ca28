//! The one place where the encoder asks about entities. It knows no policies itself.

use std::sync::Arc;

use serde_json::Value;

use crate::query::{CallBudget, Query, Refusal};
use crate::rows::{RecordRef, RowBuffer};
use crate::schema::entity::{Attribute, EntityInfo};

/// Decides what is sent of each entity in one output. Without a hook, no entity is sent.
pub(crate) trait EntityHook {
    /// Whether the entities at this position of the plan can be written as they are.
    fn is_authorized(&self, position: usize) -> bool;

    /// What is sent of an entity at this position, which has relations loaded down to `depth`.
    fn query(&self, position: usize, depth: usize) -> Arc<Query>;

    /// Adds one row to `buffer`, with what the position's [query](Self::query) lets through of the entity.
    fn authorize(
        &self,
        query: &Query,
        entity: RecordRef<'_>,
        buffer: &mut RowBuffer,
    ) -> Result<(), Denial>;

    /// What such rows are charged to.
    fn budget(&self) -> Option<&CallBudget>;

    /// Whether the output comes from a service that has left out or redacted parts of it.
    fn is_received(&self) -> bool;

    /// Whether every such entity is sent with all its fields and relations as they are.
    fn shows_all_of(&self, entity: &'static EntityInfo) -> bool;

    /// Whether each of this visible entity's own fields is sent as it is.
    fn shows_all_fields(&self, entity: &'static EntityInfo, json: &Value) -> bool;

    /// Whether the field can be sent with another value than its own.
    fn redacts(&self, field: &Attribute) -> bool;
}

/// Why nothing of an entity is sent.
pub(crate) enum Denial {
    /// The caller may not see it.
    Hidden,
    /// Whether the caller may see it depends on this attribute, which it does not hold.
    Undecided(&'static str),
    OverBudget(Refusal),
    Failed(String),
}
