//! Why a retrieve is refused, and why a store fails.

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
    /// The calls of one request came to more rows than this limit.
    TooManyRequestRows(usize),
    /// The answers of one request came to more bytes than this limit.
    AnswerTooLarge(usize),
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::Invalid(problem.into())
    }
}

/// Why a store could not answer a retrieve.
///
/// `?` makes it an internal error, unless the store is [unavailable](Self::unavailable) or the
/// request is over its budget. Then the caller is told so.
#[derive(Debug)]
pub struct RetrieveError(Cause);

#[derive(Debug)]
enum Cause {
    Failed(BoxError),
    Unavailable(BoxError),
    Refused(Refusal),
}

impl RetrieveError {
    /// An error of a store.
    pub fn new(cause: impl Into<BoxError>) -> Self {
        Self(Cause::Failed(cause.into()))
    }

    /// The store cannot answer now and may later, as when its pool stays full. The caller gets
    /// `unavailable`, which is a 503, and the log gets the cause.
    pub fn unavailable(cause: impl Into<BoxError>) -> Self {
        Self(Cause::Unavailable(cause.into()))
    }

    /// Whether it was made by [`unavailable`](Self::unavailable).
    pub fn is_unavailable(&self) -> bool {
        matches!(self.0, Cause::Unavailable(_))
    }
}

impl Refusal {
    /// The limit that stopped a store, if that is why it failed.
    pub fn of(error: &RetrieveError) -> Option<Self> {
        if let Cause::Refused(refusal) = &error.0 { Some(refusal.clone()) } else { None }
    }
}

impl From<Refusal> for RetrieveError {
    fn from(refusal: Refusal) -> Self {
        Self(Cause::Refused(refusal))
    }
}

impl fmt::Display for RetrieveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Failed(cause) | Cause::Unavailable(cause) => cause.fmt(f),
            Cause::Refused(Refusal::Forbidden(path)) => {
                write!(f, "the caller may not read `{path}`")
            }
            Cause::Refused(refusal) => write!(f, "the request is over its budget: {refusal:?}"),
        }
    }
}

impl std::error::Error for RetrieveError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.0 {
            Cause::Failed(cause) | Cause::Unavailable(cause) => cause.source(),
            Cause::Refused(_) => None,
        }
    }
}
