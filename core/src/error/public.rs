//! An error as a caller gets it.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use rietveld_model::encode::PathSegment;
use rietveld_model::query::Refusal;
use rietveld_model::{Problem, Problems};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Case, ErrorKind};

/// A failed call as its caller sees it. It holds nothing that is unsafe to send.
///
/// As JSON it is `{kind, code, message, declared}`, with `details` and `traceId` if it has them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parts {
    kind: ErrorKind,
    code: Cow<'static, str>,
    message: Cow<'static, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    details: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace_id: Option<String>,
    #[serde(skip)]
    path: Vec<PathSegment>,
    #[serde(default)]
    declared: bool,
}

impl Error {
    pub(crate) const INTERNAL: &str = "internal";
    pub(crate) const INVALID_INPUT: &str = "invalidInput";
    const ANSWER_TOO_LARGE: &str = "answerTooLarge";

    /// An error that a runtime raises itself, before any function is called.
    pub fn new(
        kind: ErrorKind,
        code: impl Into<Cow<'static, str>>,
        message: impl Into<Cow<'static, str>>,
    ) -> Self {
        let code = code.into();
        let message = message.into();
        let path = Vec::new();
        Self(Box::new(Parts {
            kind,
            code,
            message,
            details: None,
            trace_id: None,
            path,
            declared: false,
        }))
    }

    /// The error for an input with these problems.
    pub fn invalid_input(problems: &Problems) -> Self {
        let message = format!("The input is invalid: {problems}");
        let mut error = Self::new(ErrorKind::InvalidInput, Self::INVALID_INPUT, message);
        error.0.details = serde_json::to_value(problems).ok();
        error
    }

    /// The error for a call that cannot be taken now, and can be tried again in a second.
    pub fn unavailable(message: impl Into<Cow<'static, str>>) -> Self {
        let mut error = Self::new(ErrorKind::Unavailable, "unavailable", message);
        error.0.details = Some(json!({"retryAfter": 1}));
        error
    }

    pub(crate) fn unwritable(cause: impl fmt::Display) -> Self {
        Self::invalid_input(&Problem::new("", cause.to_string()).into())
    }

    pub(crate) fn refused(refusal: Refusal) -> Self {
        let (code, message) = match refusal {
            Refusal::Invalid(problems) => return Self::invalid_input(&problems),
            Refusal::Forbidden(path) => {
                let what = if path.is_empty() {
                    "what this function returns".to_owned()
                } else {
                    format!("`{path}`")
                };
                let message = format!("You may not read {what}.");
                return Self::new(ErrorKind::Forbidden, "forbidden", message).with_path(&path);
            }
            Refusal::TooDeep(depth, limit) => (
                "selectionTooDeep",
                format!("The selection is {depth} levels deep, and the limit is {limit}."),
            ),
            Refusal::TooManyRows(rows, limit) => (
                "tooManyRows",
                format!(
                    "This could return {rows} rows, and the limit is {limit}; ask for fewer with `take`."
                ),
            ),
            Refusal::TooManyRequestRows(limit) => (
                "tooManyRows",
                format!(
                    "The request is over its limit of {limit} rows for all its calls; ask for fewer with `take`."
                ),
            ),
            Refusal::AnswerTooLarge(limit) => (
                Self::ANSWER_TOO_LARGE,
                format!(
                    "The request is over its limit of {limit} bytes for all its answers; ask for fewer rows or fields."
                ),
            ),
        };
        Self::new(ErrorKind::InvalidInput, code, message)
    }

    /// Adds the details of `forbidden`.
    pub(super) fn with_path(mut self, path: &str) -> Self {
        self.0.details = Some(json!({"path": path}));
        self
    }

    /// For a mutation whose request was over a budget before its turn came.
    pub(crate) fn not_run(refusal: Refusal) -> Self {
        let message = format!("This was not run. {}", Self::refused(refusal).message());
        Self::new(ErrorKind::InvalidInput, "notRun", message)
    }

    /// The same error from a mutation. If only its answer is refused, its caller must not just try again.
    pub(crate) fn of_mutation(mut self) -> Self {
        if self.code() == Self::ANSWER_TOO_LARGE && !self.is_declared() {
            self.0.message =
                format!("{} The mutation may have taken effect.", self.message()).into();
        }
        self
    }

    pub(crate) fn declared(case: &Case, details: Option<Value>) -> Self {
        let mut error = Self::new(case.kind, case.code, case.message);
        (error.0.details, error.0.declared) = (details, true);
        error
    }

    pub(crate) fn overdue(deadline: Duration, fate: &str) -> Self {
        let message = format!("The call passed its deadline of {deadline:?}, and {fate}.");
        Self::new(ErrorKind::Timeout, "deadlineExceeded", message)
    }

    pub(crate) fn internal(trace_id: String) -> Self {
        let mut error =
            Self::new(ErrorKind::Internal, Self::INTERNAL, "An internal error occurred.");
        error.0.trace_id = Some(trace_id);
        error
    }

    pub(crate) fn at(mut self, path: Vec<PathSegment>) -> Self {
        self.0.path = path;
        self
    }

    /// What went wrong, in general terms.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The stable name of the error, for programs to match on.
    pub fn code(&self) -> &str {
        &self.0.code
    }

    /// A sentence for people. Its wording can change.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// A declared error's fields, or the problems of an invalid input.
    pub fn details(&self) -> Option<&Value> {
        self.0.details.as_ref()
    }

    /// The problems, if the code is `invalidInput`.
    pub fn problems(&self) -> Option<Problems> {
        let details = self.details().filter(|_| self.code() == Self::INVALID_INPUT)?;
        Problems::deserialize(details).ok()
    }

    /// How long to wait before trying again: the seconds in the details' `retryAfter`, if the kind
    /// is rate-limited or unavailable.
    pub fn retry_after(&self) -> Option<Duration> {
        let can_wait = matches!(self.kind(), ErrorKind::RateLimited | ErrorKind::Unavailable);
        self.details().filter(|_| can_wait)?.get("retryAfter")?.as_u64().map(Duration::from_secs)
    }

    /// For an internal error, the id under which the log has the cause.
    pub fn trace_id(&self) -> Option<&str> {
        self.0.trace_id.as_deref()
    }

    /// The place in the caller's selection that failed. It is empty when the call failed as a whole.
    pub fn path(&self) -> &[PathSegment] {
        &self.0.path
    }

    /// Whether the function or its module declares this error.
    pub fn is_declared(&self) -> bool {
        self.0.declared
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code(), self.message())?;
        self.trace_id().map_or(Ok(()), |id| write!(f, " (trace id {id})"))
    }
}

impl std::error::Error for Error {}
