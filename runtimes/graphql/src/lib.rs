//! Serves Rietveld modules over GraphQL.
//!
//! ```
//! use rietveld_graphql::GraphQl;
//!
//! #[rietveld::module]
//! mod hello {
//!     #[query]
//!     async fn greet(name: String) -> String;
//! }
//!
//! # fn main() -> Result<(), rietveld::Mistakes> {
//! // A definition is enough for the schema. To serve, pass `&module` and mount it on a server.
//! let schema = GraphQl::new(hello::definition()).expose_all().sdl()?;
//! assert!(schema.contains("greet(name: String!): String!"));
//! # Ok(()) }
//! ```
//!
//! The first time that a query's text arrives, a small parser in this crate reads it from
//! `apollo-parser`'s tokens. `apollo-parser` itself parses a text that comes again, one that has an
//! error to report, and those that the small parser leaves to it, such as subscriptions and
//! introspection. `apollo-compiler` validates in every case. From a text's second use on, its
//! document and its plans are cached.
//!
//! A root field is one function call, whose output is written in one pass with no future per field.

mod batch;
mod errors;
mod execute;
mod explorer;
mod global_id;
mod graphql;
mod introspect;
mod offload;
mod operation;
mod parameters;
mod persisted;
mod prepare;
mod reshape;
mod respond;
mod routes;
mod schema;
mod transport;
mod websocket;

pub use crate::graphql::GraphQl;
