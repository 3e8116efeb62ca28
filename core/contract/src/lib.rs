//! Saves what callers rely on as a JSON document, and sorts later changes into breaking and safe.
//!
//! ```
//! use rietveld_contract::Snapshot;
//!
//! #[rietveld::module]
//! mod before {
//!     #[query]
//!     async fn stock(shelf: u32) -> u32;
//! }
//!
//! #[rietveld::module]
//! mod after {
//!     #[query]
//!     async fn stock(shelf: u32) -> Option<u32>;
//! }
//!
//! # fn main() -> Result<(), rietveld::Mistakes> {
//! let saved = Snapshot::new(&before::definition().contract()?).to_string();
//! let changes = Snapshot::new(&after::definition().contract()?).since(&Snapshot::parse(saved)?);
//! assert_eq!(changes.breaking().collect::<Vec<_>>(), ["stock, output: can now be null"]);
//! # Ok(()) }
//! ```

mod changes;
mod compare;
mod constraints;
mod describe;
mod document;
mod paired;
mod snapshot;
mod types;

pub use crate::changes::Changes;
pub use crate::snapshot::Snapshot;
