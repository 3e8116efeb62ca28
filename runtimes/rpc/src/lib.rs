//! Serves Rietveld modules over [JSON-RPC 2.0](https://www.jsonrpc.org/specification), which the
//! Rust and TypeScript clients speak.
//!
//! ```
//! use rietveld_rpc::Rpc;
//!
//! #[rietveld::module]
//! mod notes {
//!     #[query]
//!     async fn note(id: u32) -> String;
//! }
//!
//! # fn main() -> Result<(), rietveld::Mistakes> {
//! // A definition is enough for the client. To serve, pass `&module` and mount it on a server.
//! let client = Rpc::new(notes::definition()).typescript()?;
//! assert!(client.contains("note: (input: number"));
//! # Ok(()) }
//! ```

#[cfg(feature = "client")]
mod remote;
mod rpc;
mod serve;
mod typescript;
mod wire;

#[cfg(feature = "client")]
pub use crate::remote::Remote;
pub use crate::rpc::Rpc;
