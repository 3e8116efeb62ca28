//! The answer to a query: result sets, the in-memory evaluator, and the builder that stores fill.
//!
//! Nothing here knows of policies. Their conditions are in the [`Query`](crate::query::Query).

mod buffer;
mod builder;
mod evaluate;
mod layout;
mod memory;
mod origin;
mod prepared;
mod received;
mod record;
mod result_set;
mod retrieve;
mod row;
mod snapshot;
mod snapshot_serializer;
pub mod store;
mod trust;

pub(crate) use self::buffer::RowBuffer;
pub use self::builder::{RowValue, RowsBuilder};
pub(crate) use self::evaluate::{Undecided, holds, passes};
pub(crate) use self::memory::{Failure, Memory};
pub(crate) use self::origin::{Origin, noting_rows, rows_serialised};
pub(crate) use self::prepared::PreparedCondition;
pub(crate) use self::received::read_received;
pub(crate) use self::record::RecordRef;
pub(crate) use self::result_set::{BufferedValue, ResultSet};
pub use self::retrieve::Retrieve;
pub(crate) use self::row::{Fetched, fetched};
pub use self::row::{PageInfo, Row, Rows, set_page};
pub(crate) use self::snapshot::{Entry, Snapshot, SnapshotRecord};
