//! From a request's text to the calls that answer it.

mod arguments;
mod cache;
mod collect;
mod connection;
mod plan;
mod select;

pub(crate) use self::arguments::{read_input, read_retrieve};
pub(crate) use self::cache::{Cache, Operation};
pub(crate) use self::plan::{PlannedCall, Root, Step};

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) tokens: usize,
    pub(crate) fields: usize,
    pub(crate) calls: usize,
    pub(crate) cache_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { tokens: 15_000, fields: 5_000, calls: 100, cache_bytes: 16 << 20 }
    }
}
