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
//! It takes one statement for the top level, one for each to-many relation and one for a total,
//! however many rows there are. A statement stops when its call ends. The features `sqlite` (the default) and `postgres` choose the
//! databases.
#![cfg(any(feature = "sqlite", feature = "postgres"))]

mod condition;
mod connection;
mod db;
mod dialect;
mod exists;
mod fetch;
mod level;
mod mapping;
mod pattern;
mod pool;
#[cfg(feature = "postgres")]
mod postgres;
mod selection;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statement;
mod trace;
mod value;
mod verify;

pub use crate::connection::SqlConnection;
pub use crate::db::Db;
pub use crate::fetch::fetch_in;
pub use crate::pool::store_error;
