//! The limits on one retrieve.

use crate::decode::{DEFAULT_MAX_PROBLEMS, InputLimits};

/// How much one retrieve may ask.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Levels of relations, reached by selecting, filtering or sorting.
    pub depth: usize,
    /// Rows on all levels together, if every list were full.
    pub rows: u64,
    /// Conditions and sort keys in all filters and orders together.
    pub filter_size: usize,
    /// Relations inside one another in one filter.
    pub filter_depth: usize,
    /// Problems to report.
    pub problems: usize,
    /// The form of its JSON or text.
    pub input: InputLimits,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            depth: usize::MAX,
            rows: 50_000,
            filter_size: 200,
            filter_depth: 4,
            problems: DEFAULT_MAX_PROBLEMS,
            input: InputLimits::default(),
        }
    }
}
