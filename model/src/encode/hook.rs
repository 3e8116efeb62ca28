//! The one place where the encoder asks about entities. It knows no policies itself.

use serde_json::Value;

use crate::query::Refusal;
use crate::rows::{Origin, ResultSet};
use crate::schema::entity::{Attribute, EntityInfo};

/// Decides what is sent of each entity in one output. Without a hook, no entity is sent.
pub(crate) trait EntityHook {
    /// Whether the entities at this position of the plan can be written as they are.
    fn is_authorized(&self, position: usize) -> bool;

    /// One row with what may be sent of the entity.
    fn authorize(&self, entity: FoundEntity<'_>) -> Result<ResultSet, Denial>;

    /// Whether the output comes from a service that has left out or redacted parts of it.
    fn is_received(&self) -> bool;

    /// Whether every such entity is sent with all its fields and relations as they are.
    fn shows_all_of(&self, entity: &'static EntityInfo) -> bool;

    /// Whether each of this visible entity's own fields is sent as it is.
    fn shows_all_fields(&self, entity: &'static EntityInfo, json: &Value) -> bool;

    /// Whether the field can be sent with another value than its own.
    fn redacts(&self, field: &Attribute) -> bool;
}

/// An entity in an output, as its `Serialize` wrote it.
#[derive(Clone, Copy)]
pub(crate) struct FoundEntity<'a> {
    /// An index into the plan's positions.
    pub(crate) position: usize,
    pub(crate) json: &'a Value,
    /// Set if it is a row that was fetched for another call.
    pub(crate) origin: Option<&'a Origin>,
    /// Whether it is flattened among other fields, where `None` leaves all of its own out.
    pub(crate) is_flattened: bool,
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
