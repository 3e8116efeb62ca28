//! What a caller asks of a graph of entities: conditions, typed field handles, the grammar of a
//! retrieve and its parser, cursors and budgets.
//!
//! A caller's `select`, `where`, `orderBy` and paging are parsed into a request. The layer
//! [`policy`](crate::policy) rewrites that into a [`Query`], which a store answers with no knowledge of
//! policies: their conditions are part of it.

mod ask;
mod assignment;
mod backward;
mod budget;
mod condition;
mod cursor;
mod error;
mod filter;
mod filter_parser;
mod forward;
mod grammar;
mod handles;
mod inner_handles;
mod json_path;
mod key;
mod limits;
mod operator_parser;
mod operator_schemas;
mod parser;
mod pattern;
mod proof;
mod raw;
mod request;
mod scalar;
mod store_query;

pub use self::ask::Ask;
pub use self::assignment::{Assignment, NewValue, Settable};
pub(crate) use self::budget::Meter;
pub use self::budget::{Budget, CallBudget};
pub use self::condition::{Condition, Sort, Term, Test};
pub(crate) use self::cursor::{Cursors, Position};
pub use self::error::{Refusal, RetrieveError};
pub use self::filter::{Filter, Order};
pub(crate) use self::forward::{are_plain, written};
pub(crate) use self::grammar::{Arguments, relation_grammar, value_grammar};
pub use self::handles::{Field, Fields, Insensitive, Operand, ToMany, ToOne};
pub use self::inner_handles::JsonField;
pub use self::json_path::{JsonPath, JsonStep};
pub use self::key::{HasKey, RowKey};
pub use self::limits::Limits;
pub(crate) use self::parser::{Level, Reader};
pub use self::pattern::Pattern;
pub(crate) use self::proof::Proof;
pub use self::raw::{RawRetrieve, retrieve_as_sent, retrieve_bytes};
pub(crate) use self::request::{EntityPosition, Member, Projection, Request};
pub use self::scalar::Scalar;
pub use self::store_query::{Item, Mapper, Query, View};
