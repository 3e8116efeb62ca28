//! What types look like: shapes and their constraints, the catalog that holds them, and entities.
//!
//! schemars generates a JSON Schema for each type, and the [catalog](shape::Catalog) lowers it once into
//! [shapes](shape). Every other layer, and every published document, reads those.

pub(crate) mod catalog;
pub(crate) mod custom;
pub mod entity;
pub mod generate;
mod name_table;
pub(crate) mod pattern;
pub(crate) mod ready_formats;
pub(crate) mod sensitive;
pub mod shape;
mod variant;
mod variant_index;
pub(crate) mod wording;

pub use self::catalog::{Mask, UnknownFields, mask, unmarked_secrets, warnings};
pub use self::catalog::{MaybeRoundTrip, NoRoundTrip, RoundTrip, input_type, with_round_trip};
pub(crate) use self::name_table::NameTable;
pub(crate) use self::variant_index::{Tally, VariantIndex};
