//! Answers a retrieve in the database: selection, filters, policy conditions, order and paging.
//!
//! ```
//! # mod rietveld { pub use rietveld_model::{entity::Entity, retrieve::*}; }
//! use rietveld::{Entity, Retrieve, RetrieveError, Rows};
//! use rietveld_sql::Db;
//!
//! async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Result<Rows<E>, RetrieveError> {
//!     db.fetch(retrieve).await
//! }
//! ```
//!
//! It takes one statement for each level of the selection and one for a total, however many rows
//! there are. Every value is bound. The features `sqlite` (the default) and `postgres` choose the
//! databases.
#![cfg(any(feature = "sqlite", feature = "postgres"))]

mod condition;
mod connection;
mod db;
mod dialect;
mod fetch;
mod mapping;
mod selection;
mod statement;
mod trace;
mod value;
mod verify;

pub use crate::connection::SqlConnection;
pub use crate::db::Db;
pub use crate::fetch::fetch_in;
