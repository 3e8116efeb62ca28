//! Joins the other layers for one call, from its retrieve to its authorised output.
//!
//! To audit authorisation, read [`policy`](crate::policy) and then these files:
//!
//! | file | decides |
//! |---|---|
//! | `parsed_request.rs` | what a call asks, and the query that the policies make of it |
//! | `authorized_query.rs` | which rows have passed those policies already |
//! | `output.rs` | what is sent of every other entity |

mod access;
mod authorized_query;
mod output;
mod parsed_request;
mod reachable;
mod retriever;
mod spec;
mod write_access;

pub use self::access::{Access, Decision, writer};
pub use self::authorized_query::AuthorizedQuery;
pub use self::output::encode_output;
pub use self::parsed_request::ParsedRequest;
pub use self::retriever::{Retriever, new_retriever};
pub use self::spec::RetrieveSpec;
