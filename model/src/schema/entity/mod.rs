//! Entities: structs with a key, whose relations make a graph that callers can walk.
//!
//! `#[derive(Entity)]` describes a struct as an [`EntityInfo`].

mod capabilities;
mod info;
mod kind;
mod marks;
mod record;
mod related;
mod value_schema;

pub use self::capabilities::{Capabilities, Paging};
pub(crate) use self::info::Grammar;
pub use self::info::{Attribute, EntityInfo, Role, Settings};
pub use self::kind::ValueKind;
pub(crate) use self::kind::is_sensitive_field;
pub use self::marks::entity_schema;
pub(crate) use self::marks::{COUNTS, CURSOR, GROUP, HAS_NEXT, PART, STRICT, countable};
pub(crate) use self::record::wire_value;
pub use self::record::{Primitive, Record, Records};
pub use self::related::{Related, Relation};
pub(crate) use self::value_schema::{ValueSchema, without_null};

/// A struct with a key and relations. Derive it with `rietveld::Entity`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an entity",
    note = "derive `Entity` for it in place of `JsonSchema`, and mark its key `#[entity(key)]`"
)]
#[doc(alias = "model", alias = "table")]
pub trait Entity: Record + schemars::JsonSchema + Send + Sync + 'static {
    /// Its fields, relations and storage.
    fn info() -> &'static EntityInfo;
}
