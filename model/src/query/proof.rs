//! Ties rows to the call whose policies they have passed.

use std::sync::atomic::{AtomicU64, Ordering};

/// Stands for one authorised retrieve. A query gets it when the policies are worked in, and every copy
/// of the query keeps it, however its filter or its items are changed later. Rows keep their query, so
/// the encoder can tell rows of this call from cached rows of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Proof(u64);

impl Proof {
    /// A proof that equals no other in this process.
    pub(crate) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
