//! Runs Rietveld's HTTP runtimes on AWS Lambda, behind API Gateway (REST or HTTP API), a function
//! URL or an Application Load Balancer.
//!
//! ```no_run
//! use rietveld_http::Server;
//! use rietveld_lambda::Lambda;
//!
//! # async fn run() -> Result<(), rietveld::Mistakes> {
//! let server = Server::new().mount("/about", serde_json::json!({"name": "blog"}));
//! Lambda::new(server.into_service()?).serve().await
//! # }
//! ```

mod lambda;
mod request;
mod response;

pub use crate::lambda::Lambda;
