//! Made-up values from a definition: as answers, in a [`Mock`], and as inputs, in a [`Probe`].
//!
//! ```
//! use rietveld_mock::Mock;
//!
//! #[rietveld::module]
//! mod stock {
//!     #[query]
//!     async fn shelves() -> [u8; 3];
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let client = stock::Client::new(Mock::new().seed(7).build(stock::definition())?);
//! assert_eq!(client.shelves().await?, client.shelves().await?);
//! # Ok(()) }
//! ```

mod answer;
mod generate;
mod mock;
mod probe;
mod shrink;

pub use crate::mock::Mock;
pub use crate::probe::{Finding, Probe, Report};
