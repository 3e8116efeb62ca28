use std::fmt;

use crate::{Problem, Problems};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why a caller is not answered.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// The retrieve is malformed, or asks for what is not switched on.
    Invalid(Problems),
    /// No rule covers what this dotted path names. The empty path is the function's own output.
    Forbidden(String),
    /// The retrieve is this many levels deep, and the limit is that.
    TooDeep(usize, usize),
    /// The retrieve could return this many rows, and the limit is that.
    TooManyRows(u64, u64),
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::Invalid(problem.into())
    }
}

/// Why a store could not answer a retrieve. `?` makes it an internal error.
#[derive(Debug)]
pub struct RetrieveError(BoxError);

impl RetrieveError {
    /// An error of a store.
    pub fn new(cause: impl Into<BoxError>) -> Self {
        Self(cause.into())
    }
}

impl fmt::Display for RetrieveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for RetrieveError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source()
    }
}
