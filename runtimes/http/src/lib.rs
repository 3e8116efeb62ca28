//! The server that Rietveld's HTTP runtimes share: HTTP/1.1 and HTTP/2, a body limit and graceful
//! shutdown.
//!
//! ```no_run
//! use rietveld_http::Server;
//!
//! # async fn run() -> Result<(), rietveld_http::ServeError> {
//! let about = serde_json::json!({"name": "blog"});
//! Server::new().mount("/about", about).body_limit(64 * 1024).serve("127.0.0.1:4000").await
//! # }
//! ```
//!
//! What gets mounted is usually a `Rest` or a `GraphQl`, from their own crates. To write such a
//! runtime, see [`runtime`].

mod body;
mod cors;
mod endpoint;
mod finish;
mod head;
mod layers;
mod listener;
mod page;
mod query;
mod request;
mod response;
mod server;
mod service;
mod source;

pub use http;

pub use crate::body::Body;
pub use crate::cors::Cors;
pub use crate::endpoint::Mount;
pub use crate::head::{FromHead, Head};
pub use crate::listener::{Listener, ServeError};
pub use crate::server::Server;
pub use crate::service::Service;
pub use crate::source::Source;

/// What an HTTP runtime needs: implement [`Mount`] and return an [`Endpoint`](runtime::Endpoint).
pub mod runtime {
    pub use crate::endpoint::Endpoint;
    pub use crate::page::{Asset, Page};
    pub use crate::query::{decode_path, query_pairs};
    pub use crate::request::{MediaType, Request};
    pub use crate::response::{Refusal, Response, empty, json, status_of};
    pub use crate::source::Target;
}
