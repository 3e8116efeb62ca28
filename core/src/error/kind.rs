//! The kinds of error, which each protocol maps to its own codes.

/// What went wrong, in terms that every runtime can translate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is wrong, whatever the state of the system.
    InvalidInput,
    /// The caller is unknown.
    Unauthenticated,
    /// The caller may not do this.
    Forbidden,
    /// The thing asked for does not exist, or the caller may not know that it does.
    NotFound,
    /// The request clashes with what exists.
    Conflict,
    /// A condition that the caller set, such as an expected version, does not hold.
    FailedPrecondition,
    /// The input is well formed, but cannot be acted on.
    Unprocessable,
    /// The request is larger than a limit allows.
    TooLarge,
    /// The caller has asked too often.
    RateLimited,
    /// The service cannot answer now, and may later.
    Unavailable,
    /// The work took too long.
    Timeout,
    /// The service is at fault. No declared error has this kind. A kind that a later release adds
    /// is read as this one.
    #[serde(other)]
    Internal,
}

impl ErrorKind {
    /// The name on the wire, as in `NOT_FOUND`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InvalidInput => "INVALID_INPUT",
            Self::Unauthenticated => "UNAUTHENTICATED",
            Self::Forbidden => "FORBIDDEN",
            Self::NotFound => "NOT_FOUND",
            Self::Conflict => "CONFLICT",
            Self::FailedPrecondition => "FAILED_PRECONDITION",
            Self::Unprocessable => "UNPROCESSABLE",
            Self::TooLarge => "TOO_LARGE",
            Self::RateLimited => "RATE_LIMITED",
            Self::Unavailable => "UNAVAILABLE",
            Self::Timeout => "TIMEOUT",
            Self::Internal => "INTERNAL",
        }
    }
}
