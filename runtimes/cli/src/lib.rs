//! Serves Rietveld modules as a command line: a subcommand for each function, a flag for each
//! field of its input, and JSON on standard output.
//!
//! ```no_run
//! use rietveld::handler;
//! use rietveld_cli::Cli;
//!
//! #[rietveld::module]
//! mod hello {
//!     /// Greets someone.
//!     #[query]
//!     async fn greet(name: String) -> String;
//! }
//!
//! #[tokio::main]
//! async fn main() -> Result<std::process::ExitCode, rietveld::Mistakes> {
//!     let greet = handler(async |name: String| Ok(format!("Hello, {name}!")));
//!     let module = hello::implement(hello::Functions { greet }).build()?;
//!     // hello greet --name Ada
//!     Ok(Cli::new(&module).run().await)
//! }
//! ```

mod call;
mod cli;
mod flags;
mod help;
mod program;
mod terminal;

pub use crate::cli::Cli;
