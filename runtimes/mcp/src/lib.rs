//! Serves chosen functions of Rietveld modules as tools of the
//! [Model Context Protocol](https://modelcontextprotocol.io), over streamable HTTP or standard streams.
//!
//! ```no_run
//! use rietveld::handler;
//! use rietveld_http::Server;
//! use rietveld_mcp::Mcp;
//!
//! #[rietveld::module]
//! mod notes {
//!     /// The text of a note.
//!     #[query]
//!     async fn note(id: u32) -> String;
//! }
//!
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! let note = handler(async |id: u32| Ok(format!("Note {id}")));
//! let module = notes::implement(notes::Functions { note }).build()?;
//! Server::new().mount("/mcp", Mcp::new(&module).tool(notes::Note)).serve("127.0.0.1:4000").await?;
//! # Ok(()) }
//! ```

mod backpressure;
mod describe;
mod mcp;
mod registry;
mod stdio;
mod streamable;

pub use crate::mcp::Mcp;
pub use crate::stdio::Stdio;
