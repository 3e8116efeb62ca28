//! Helpers for building a [`Response`], and [`Refusal`], an error with its HTTP status.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Method, StatusCode};
use rietveld::{Error, ErrorKind};
use serde_json::json;

use crate::runtime::Body;

/// What an endpoint answers.
pub type Response = http::Response<Body>;

/// A response of `application/json`.
pub fn json(status: StatusCode, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Body::new(body));
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
    response
}

/// A response with no body.
pub fn empty(status: StatusCode) -> Response {
    let mut response = Response::default();
    *response.status_mut() = status;
    response
}

/// The HTTP status for an error of this kind.
pub fn status_of(kind: ErrorKind) -> StatusCode {
    match kind {
        ErrorKind::InvalidInput => StatusCode::BAD_REQUEST,
        ErrorKind::Unauthenticated => StatusCode::UNAUTHORIZED,
        ErrorKind::Forbidden => StatusCode::FORBIDDEN,
        ErrorKind::NotFound => StatusCode::NOT_FOUND,
        ErrorKind::Conflict => StatusCode::CONFLICT,
        ErrorKind::FailedPrecondition => StatusCode::PRECONDITION_FAILED,
        ErrorKind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        ErrorKind::Unprocessable => StatusCode::UNPROCESSABLE_ENTITY,
        ErrorKind::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        ErrorKind::Timeout => StatusCode::GATEWAY_TIMEOUT,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

/// An error with the status and the headers that HTTP has for it.
#[derive(Debug)]
#[doc(alias("Rejection", "HttpError"))]
pub struct Refusal {
    status: StatusCode,
    error: Error,
    allow: Option<HeaderValue>,
}

impl Refusal {
    /// An error with a status other than [its kind's](status_of).
    pub fn new(status: StatusCode, error: Error) -> Self {
        Self { status, error, allow: None }
    }

    /// Nothing is served at the request's path.
    pub fn not_found() -> Self {
        Error::new(ErrorKind::NotFound, "noSuchRoute", "Nothing is served at this path.").into()
    }

    /// The path is served with these methods only. `GET` brings `HEAD` with it.
    pub fn method_not_allowed<'a>(allowed: impl IntoIterator<Item = &'a Method>) -> Self {
        let name =
            |method: &'a Method| if method == Method::GET { "GET, HEAD" } else { method.as_str() };
        let allowed = allowed.into_iter().map(name).collect::<Vec<_>>().join(", ");
        let error =
            Error::new(ErrorKind::InvalidInput, "methodNotAllowed", format!("Use {allowed} here."));
        Self { status: StatusCode::METHOD_NOT_ALLOWED, error, allow: allowed.parse().ok() }
    }

    /// The body is not in a form that is served here.
    pub fn unsupported(message: String) -> Self {
        Self::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Error::new(ErrorKind::InvalidInput, "unsupportedMediaType", message),
        )
    }

    /// The body is over a limit of so many bytes.
    pub fn too_large(limit: u64) -> Self {
        Error::new(
            ErrorKind::TooLarge,
            "bodyTooLarge",
            format!("The request body is over the limit of {limit} bytes."),
        )
        .into()
    }

    pub(crate) fn too_slow(part: &str, limit: Duration) -> Self {
        let message = format!("The request's {part} did not arrive within the limit of {limit:?}.");
        Self::new(
            StatusCode::REQUEST_TIMEOUT,
            Error::new(ErrorKind::Timeout, "requestTooSlow", message),
        )
    }

    /// The body broke off or is malformed.
    pub fn unreadable(cause: impl fmt::Display) -> Self {
        Error::new(
            ErrorKind::InvalidInput,
            "unreadableBody",
            format!("The request body could not be read: {cause}."),
        )
        .into()
    }

    /// This refusal with another status.
    #[must_use]
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    /// The status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// What the caller is told.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The response, with a JSON body that the runtime has worded in its own protocol.
    pub fn into_response(self, body: impl Into<Bytes>) -> Response {
        let mut response = json(self.status, body);
        if let Some(allow) = self.allow {
            response.headers_mut().insert(ALLOW, allow);
        }
        if let Some(wait) = self.error.retry_after() {
            response.headers_mut().insert(RETRY_AFTER, wait.as_secs().into());
        }
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }

    /// An RFC 9457 problem, with `code` and, if the error has them, `details` and `traceId`.
    #[doc(alias = "problem_details")]
    pub fn problem(&self) -> String {
        let mut problem = json!({
            "title": self.status.canonical_reason().unwrap_or("Error"),
            "status": self.status.as_u16(),
            "detail": self.error.message(),
            "code": self.error.code(),
        });
        if let Some(details) = self.error.details() {
            problem["details"] = details.clone();
        }
        if let Some(trace_id) = self.error.trace_id() {
            problem["traceId"] = trace_id.into();
        }
        problem.to_string()
    }

    /// The response with that [problem](Self::problem).
    pub fn into_problem(self) -> Response {
        let problem = self.problem();
        let mut response = self.into_response(problem);
        response
            .headers_mut()
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/problem+json"));
        response
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::new(status_of(error.kind()), error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Refusal {}
