//! What a caller asks of a graph of entities, and how it is answered.
//!
//! A caller's `select`, `where`, `orderBy` and paging are read into a request, which the policies
//! turn into a [`Query`]. A store answers the query and needs to know nothing of policies: their
//! conditions are part of it.

mod ask;
pub(crate) mod budget;
mod builder;
mod capabilities;
mod clearance;
mod condition;
pub(crate) mod cursor;
mod error;
mod filter;
mod forward;
pub(crate) mod grammar;
mod handed;
pub(crate) mod memory;
pub(crate) mod origin;
mod pattern;
mod query;
mod read;
mod read_filter;
pub(crate) mod request;
mod retriever;
pub(crate) mod rows;
mod scalar;
pub(crate) mod sheet;
pub mod store;
mod text;
mod trust;

pub use self::ask::Ask;
pub use self::budget::{Allowance, Budget};
pub use self::capabilities::{Capabilities, Limits, Paging, RetrieveSpec};
pub use self::clearance::Clearance;
pub use self::condition::{Condition, Sort, Term, Test};
pub use self::error::{Refusal, RetrieveError};
pub use self::filter::{Filter, Order};
pub use self::handed::Retrieve;
pub use self::pattern::Pattern;
pub use self::query::{Item, Mapper, Query, View};
pub use self::retriever::{Asked, RawRetrieve, Retriever};
pub use self::rows::{PageInfo, Row, Rows};
pub use self::scalar::Scalar;
