//! Generates numbers and strings for a schema's constraints, from a seed.
//!
//! Mocks build their answers from these, and `build` its check that serde agrees with a schema. A value is
//! only a candidate, which the caller has to validate.

mod number;
mod pattern;
mod text;

pub use self::number::{float, integer};
pub use self::text::{key, string, text};
