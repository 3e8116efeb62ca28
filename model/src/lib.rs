//! The data model of Rietveld: your serde and schemars types, lowered once into [shapes](shape)
//! that [decoding](decode), [encoding](encode) and every published document read.
//!
//! Services use this crate through `rietveld`, and what that does not re-export can change in any release.
//! It does no I/O and has no async code.
//!
//! ```
//! use rietveld_model::decode::{Decoder, RawInput};
//! use rietveld_model::shape::{Catalog, TypeRef};
//!
//! #[derive(Debug, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
//! struct Review {
//!     #[schemars(range(min = 1, max = 5))]
//!     stars: u8,
//! }
//!
//! let catalog = Catalog::new([TypeRef::input::<Review>()])?;
//! let decoder = Decoder::new(&catalog, TypeRef::input::<Review>())?;
//! let problems = decoder.decode::<Review>(RawInput::json(r#"{"stars":6}"#)).unwrap_err();
//! assert_eq!(problems.to_string(), "/stars: expected at most 5");
//! # Ok::<(), rietveld_model::Mistakes>(())
//! ```

mod catalog;
mod custom;
pub mod decode;
pub mod encode;
pub mod entity;
mod json;
mod large_buffer;
mod mistakes;
mod patch;
mod pattern;
pub mod policy;
mod problem;
pub mod retrieve;
mod sensitive;
pub mod shape;
mod variant;
mod wording;

pub use custom::{format, rule};
pub use large_buffer::append_answer;
pub use mistakes::Mistakes;
pub use patch::Patch;
pub use problem::{Problem, Problems};
pub use sensitive::{is_sending_input, sending_input, sensitive};
