//! Turns a query's text into a plan: the function calls that answer it, and what each one selects.
//!
//! `cache` is the entry point. For a new query, `document` parses and validates it, `coerce` checks
//! the variables, and `plan` builds the plan with `collect` and `select`. For every request,
//! `arguments` then turns each field's arguments into its function's input.

mod arguments;
mod cache;
mod coerce;
mod collect;
mod connection;
mod decimals;
mod descriptions;
mod document;
mod introspection_cost;
mod parse_without_spans;
mod plan;
mod result;
mod select;
mod spent;
mod unique_fields;
mod validation_cost;
mod variables;

pub(crate) use self::arguments::{read_input, read_retrieve};
pub(crate) use self::cache::{Cache, Operation};
pub(crate) use self::connection::Paging;
pub(crate) use self::document::Document;
pub(crate) use self::introspection_cost::default_introspection_cost;
pub(crate) use self::plan::{Callee, FunctionCall, OperationPlan, PlannedCall, Root, Step};
pub(crate) use self::spent::Spent;

/// See the methods of [`GraphQl`](crate::GraphQl) that set them.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) tokens: usize,
    pub(crate) operations: usize,
    pub(crate) validation_cost: usize,
    pub(crate) depth: usize,
    pub(crate) aliases: usize,
    pub(crate) fields: usize,
    pub(crate) cost: usize,
    pub(crate) calls: usize,
    pub(crate) argument_bytes: usize,
    pub(crate) operations_per_socket: usize,
    /// The most operations in a batch. With 0, batches are not served.
    pub(crate) batch: usize,
    pub(crate) cache_limit: usize,
    pub(crate) introspection: bool,
    /// Unless it is set, this is worked out from the schema when the endpoint is built.
    pub(crate) introspection_cost: usize,
    /// Documents on an allow-list are the server's own, so the limits on operations, validation and
    /// introspection do not apply to them.
    pub(crate) has_allow_list: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            tokens: 15_000,
            operations: 250,
            validation_cost: 2_000_000,
            depth: 32,
            aliases: 200,
            fields: 5_000,
            cost: 250_000,
            calls: 100,
            argument_bytes: 1 << 20,
            operations_per_socket: 100,
            batch: 0,
            cache_limit: 16 << 20,
            introspection: true,
            introspection_cost: 0,
            has_allow_list: false,
        }
    }
}
