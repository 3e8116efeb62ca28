//! Entities: structs with a key, whose relations make a graph that callers can walk.
//!
//! `#[derive(Entity)]` describes a struct as an [`EntityInfo`], and gives it a typed handle for
//! each field.

mod handles;
pub(crate) mod info;
pub(crate) mod kind;
mod record;
mod related;
pub(crate) mod schema;
mod tape;

pub use self::handles::{Field, Fields, Insensitive, Operand, ToMany, ToOne};
pub use self::info::{Attribute, EntityInfo, Role, Settings};
pub use self::kind::ValueKind;
pub use self::record::{Record, Records, Word};
pub(crate) use self::record::{RecordRef, wire_value};
pub use self::related::{Related, Relation};
#[doc(hidden)]
pub use self::schema::entity_schema;
pub use self::tape::Tape;
pub(crate) use self::tape::{Token, json_bytes};

/// A struct with a key and relations. Derive it with `rietveld::Entity`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    note = "derive `Entity` for it in place of `JsonSchema`, and mark its key `#[entity(key)]`"
)]
pub trait Entity: Record + schemars::JsonSchema + Send + Sync + 'static {
    /// Its fields, relations and storage.
    fn info() -> &'static EntityInfo;
}
