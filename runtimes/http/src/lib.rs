//! The server that Rietveld's HTTP runtimes share: HTTP/1.1 and HTTP/2, TLS, limits, health
//! checks and graceful shutdown.
//!
//! ```no_run
//! use rietveld_http::Server;
//!
//! # async fn run() -> Result<(), rietveld::Mistakes> {
//! let about = serde_json::json!({"name": "blog"});
//! Server::new().mount("/about", about).body_limit(64 * 1024).serve("127.0.0.1:4000").await
//! # }
//! ```
//!
//! What gets mounted is usually a `Rest` or a `GraphQl`, from their own crates. To write such a
//! runtime, see [`runtime`].

mod body;
mod connection;
mod cors;
mod endpoint;
mod events;
#[cfg(feature = "files")]
mod files;
mod head;
mod health;
mod layers;
mod limits;
mod listener;
mod page;
mod proxies;
mod query;
mod request;
mod request_body;
mod response;
mod server;
mod service;
mod source;
#[cfg(feature = "tls")]
mod tls;
mod trace;
#[cfg(feature = "app")]
mod web;

pub use bytes::Bytes;
pub use http;

pub use crate::cors::Cors;
pub use crate::endpoint::Mount;
#[cfg(feature = "files")]
pub use crate::files::Files;
pub use crate::head::{FromHead, Head};
pub use crate::listener::Listener;
pub use crate::proxies::Proxies;
pub use crate::server::Server;
pub use crate::service::{Answering, Service};
pub use crate::source::Source;
#[cfg(feature = "tls")]
pub use crate::tls::Tls;
#[cfg(feature = "app")]
pub use crate::web::{Web, WebAddress, WebSettings, WebSetup};

/// What an HTTP runtime needs: implement [`Mount`] and return an [`Endpoint`](runtime::Endpoint).
pub mod runtime {
    pub use crate::body::Body;
    pub use crate::endpoint::Endpoint;
    pub use crate::events::events;
    pub use crate::query::{decode_path, query_pairs};
    pub use crate::request::{MediaType, Request};
    pub use crate::response::{Refusal, Response, empty, json, status_of};
    pub use crate::source::Target;
    pub use crate::trace::{RequestSpan, RouteTracer};
    // Hidden, because they are shared between this project's crates and can change in any release:
    // the page of GraphiQL and Swagger UI, and the spelling of origins for CORS and MCP.
    #[doc(hidden)]
    pub use crate::{
        cors::origin,
        page::{Asset, Page},
    };
}
