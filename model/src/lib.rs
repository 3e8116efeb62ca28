//! The data model of Rietveld: your serde and schemars types, lowered once into [shapes](schema::shape)
//! that [decoding](decode), [encoding](encode) and every published document read.
//!
//! Services use this crate through `rietveld`, and what that does not re-export can change in any release.
//! It does no I/O and has no async code.
//!
//! Its layers, bottom first, are [`schema`], [`decode`], [`query`], [`policy`], [`write`](mod@write), [`rows`],
//! [`encode`] and [`authorize`]. Each imports only from those before it.
//!
//! ```
//! use rietveld_model::decode::{Decoder, RawInput};
//! use rietveld_model::schema::shape::{Catalog, TypeRef};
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

pub mod authorize;
pub mod decode;
pub mod derive;
pub mod encode;
pub mod formats;
mod json;
mod large_buffer;
mod mistakes;
mod patch;
pub mod policy;
mod problem;
pub mod query;
pub mod rows;
pub mod schema;
pub mod write;

pub use self::large_buffer::append_answer;
pub use self::mistakes::Mistakes;
pub use self::patch::Patch;
pub use self::problem::{Problem, Problems};
pub use self::schema::custom::{format, rule};
pub use self::schema::sensitive::{is_sending_input, sending_input, sensitive};
