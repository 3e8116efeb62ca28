//! Builds the entries of a response's `errors`, for failed requests and for failed fields.

use apollo_compiler::response::GraphQLError;
use heck::ToShoutySnakeCase;
use rietveld::runtime::encode::PathSegment;
use rietveld::runtime::report_internal;
use rietveld::{Error, Mistakes};
use serde_json::{Value, json};

use crate::operation::PlannedCall;

/// Why a request was not executed. Its response has no `data`.
#[derive(Clone, Debug)]
pub(crate) struct Rejection(pub(crate) Vec<Value>);

impl Rejection {
    /// The most errors that are reported for one document.
    const MAX_ERRORS: usize = 20;

    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self(vec![json!({"message": shorten(message.into()), "extensions": {"code": code}})])
    }

    pub(crate) fn from_apollo(code: &str, errors: impl IntoIterator<Item = GraphQLError>) -> Self {
        let entry = |mut error: GraphQLError| {
            error.message = shorten(error.message);
            let mut entry = json!(error);
            entry["extensions"] = json!({"code": code});
            entry
        };
        Self(errors.into_iter().take(Self::MAX_ERRORS).map(entry).collect())
    }

    pub(crate) fn is_over_limit(&self) -> bool {
        self.0.iter().any(|error| error["extensions"]["code"] == "LIMIT_EXCEEDED")
    }

    pub(crate) fn into_json(self) -> String {
        json!({"errors": self.0}).to_string()
    }
}

/// Cuts the middle out of a message that quotes a long name or value from the request.
fn shorten(mut message: String) -> String {
    const KEPT_AT_EACH_END: usize = 1000;
    if message.len() > 4 * KEPT_AT_EACH_END {
        let start = message.floor_char_boundary(KEPT_AT_EACH_END);
        let end = message.ceil_char_boundary(message.len() - KEPT_AT_EACH_END);
        message.replace_range(start..end, "…");
    }
    message
}

/// Why a request has not been prepared.
pub(crate) enum PrepareError {
    Rejected(Rejection),
    /// The next step could keep a worker thread for long, so a blocking thread has to start again.
    TooLongForWorker,
}

impl PrepareError {
    /// The rejection, for an error from a blocking thread. `TooLongForWorker` would be a bug there.
    pub(crate) fn into_rejection(self) -> Rejection {
        match self {
            Self::Rejected(rejection) => rejection,
            Self::TooLongForWorker => {
                let error = report_internal("graphql", "a blocking thread gave up on a request");
                Rejection(vec![entry(&error)])
            }
        }
    }
}

impl From<Rejection> for PrepareError {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}

impl From<Mistakes> for Rejection {
    fn from(mistakes: Mistakes) -> Self {
        Self(vec![entry(&report_internal("graphql", &mistakes.to_string()))])
    }
}

/// A declared error keeps its code. The framework's own are in capitals, as GraphQL's clients expect.
pub(crate) fn entry(error: &Error) -> Value {
    let code =
        if error.is_declared() { error.code().into() } else { error.code().to_shouty_snake_case() };
    let mut extensions = json!({"code": code, "kind": error.kind().as_str()});
    if let Some(details) = error.details() {
        extensions["details"] = details.clone();
    }
    if let Some(trace_id) = error.trace_id() {
        extensions["traceId"] = trace_id.into();
    }
    json!({"message": error.message(), "extensions": extensions})
}

/// The entry for an error at this path below a function's field.
pub(crate) fn field_entry(error: &Error, call: &PlannedCall, below: &[PathSegment]) -> Value {
    let mut entry = entry(error);
    if let Some(location) = call.location {
        entry["locations"] = json!([location]);
    }
    let keys = call.path.iter().map(|key| json!(key));
    entry["path"] = keys.chain(below.iter().map(|segment| json!(segment))).collect();
    entry
}
