//! Answers a retrieve in the database: selection, filters, policy conditions, order and paging.
//!
//! ```
//! # mod rietveld { pub use rietveld_model::{query::*, rows::*, schema::entity::Entity}; }
//! use rietveld::{Entity, Retrieve, RetrieveError, Rows};
//! use rietveld_sql::Db;
//!
//! async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Result<Rows<E>, RetrieveError> {
//!     db.fetch(retrieve).await
//! }
//! ```
//!
//! The number of statements does not grow with the rows: one for the top level, with its to-one
//! relations joined in, one for each to-many relation and one for a total. A count on rows that can
//! repeat, and each to-one relation beyond eight, take one more. A statement stops when its call ends.
//!
//! A caller's text is always a bound value. Only numbers are written into a statement: the top level's
//! `LIMIT`, and an integer that does not fit in 64 bits.
//!
//! The features `sqlite` (the default) and `postgres` choose the databases. The crate answers through
//! `rietveld::runtime::store`, which a store of your own can use too.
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
mod task;
mod text;
mod trace;
mod value;
mod verify;

pub use crate::connection::SqlConnection;
pub use crate::db::Db;
pub use crate::fetch::fetch_in;
pub use crate::pool::store_error;
