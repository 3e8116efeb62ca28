//! Serves Rietveld modules over REST, and describes them in OpenAPI 3.1.
//!
//! ```
//! use rietveld_rest::{Rest, Route};
//!
//! #[rietveld::module]
//! mod notes {
//!     #[query]
//!     async fn note(id: u32) -> String;
//!     #[mutation]
//!     async fn add_note(text: String) -> u32;
//! }
//!
//! # fn main() -> Result<(), rietveld::Mistakes> {
//! // A definition is enough for the document. To serve, pass `&module` and mount it on a server.
//! let rest = Rest::new(notes::definition())
//!     .get("/notes/{id}", notes::Note)
//!     .route(Route::post("/notes", notes::AddNote).status(201));
//! let document = rest.openapi("/api")?;
//! assert_eq!(document["paths"]["/notes/{id}"]["get"]["operationId"], "note");
//! # Ok(()) }
//! ```

mod contract;
mod explorer;
mod openapi;
mod operation;
mod request;
mod response;
mod rest;
mod route;
mod router;
mod security;
mod set_cookie;

pub use crate::explorer::SwaggerUi;
pub use crate::rest::Rest;
pub use crate::route::Route;
pub use crate::security::Security;
pub use crate::set_cookie::SetCookie;
