//! What types look like: shapes and their constraints, the catalog that holds them, and entities.
//!
//! schemars generates a JSON Schema for each type, and the [catalog](shape::Catalog) lowers it once into
//! [shapes](shape). Every other layer, and every published document, reads those.

pub(crate) mod catalog;
pub(crate) mod custom;
pub mod entity;
pub(crate) mod pattern;
pub(crate) mod sensitive;
pub mod shape;
mod variant;
pub(crate) mod wording;

pub use self::catalog::{Mask, UnknownFields, mask, unmarked_secrets, warnings};
