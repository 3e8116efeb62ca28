//! Reads and writes SQLite and PostgreSQL under a caller's policies. A [`Db`] answers retrieves, and a [`Tx`] is a
//! call's transaction.
//!
//! ```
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
//! It reads the database's catalog, and writes SQL for the column types, foreign keys and indexes that
//! are there. A caller's values are always bound: only the top level's `LIMIT` is written into a statement.
//!
//! The features `sqlite` (the default) and `postgres` choose the databases, and `queue` adds a broker that keeps
//! jobs in them. The crate answers retrieves through `rietveld::runtime::store`, which a store of your own can use too.
#![cfg(any(feature = "sqlite", feature = "postgres"))]
// Both databases' codecs are always compiled, and only a connection can reach one.
#![cfg_attr(
    not(all(feature = "sqlite", feature = "postgres", feature = "queue")),
    allow(dead_code, unused_imports)
)]

mod cache;
mod catalog;
mod children;
mod column;
mod condition;
mod connection;
mod db;
mod dialect;
mod digits;
mod exists;
mod fetch;
#[cfg(feature = "postgres")]
mod lease;
mod level;
mod mapping;
mod order;
mod parameter;
mod pool;
#[cfg(feature = "postgres")]
mod postgres;
mod selection;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statement;
mod syntax;
mod tables;
mod task;
mod trace;
mod transaction;
mod tx;
mod verify;
mod window;
mod write;
mod writer;

pub use crate::connection::SqlConnection;
pub use crate::db::Db;
pub use crate::fetch::fetch_in;
pub use crate::pool::store_error;
pub use crate::tables::SavedAnswers;
#[cfg(feature = "queue")]
pub use crate::tables::SqlBroker;
pub use crate::tx::{PendingCheck, Tx};
pub use crate::write::write_error;
