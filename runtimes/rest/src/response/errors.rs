//! The statuses and bodies of errors, as an API has chosen them.

use std::fmt::Display;
use std::sync::Arc;

use http::StatusCode;
use rietveld::runtime::FunctionContract;
use rietveld::runtime::encode::to_json;
use rietveld::runtime::shape::TypeRef;
use rietveld::{Error, Mistakes};
use rietveld_http::runtime::{Refusal, Response};
use schemars::JsonSchema;
use serde::Serialize;

use crate::Route;

/// When the framework itself can give an error.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    Always,
    /// The route takes a body.
    Body,
    /// The route has query parameters.
    Query,
    /// The output or an error can hold an entity.
    Entities,
    /// The function takes a retrieve.
    Retrieve,
    /// Its retrieve can follow a relation.
    Relations,
    /// Its retrieve can return more than one row.
    Rows,
    /// The function writes under policies.
    Write,
    /// The function takes an idempotency key.
    Key,
    /// A page of another site can send the request without a preflight.
    Form,
    /// No route was found, so no operation lists it.
    Routing,
}

/// The framework's own errors: status, code, occasion and meaning.
pub(crate) const BUILT_IN: [(u16, &str, Scope, &str); 25] = [
    (400, "invalidInput", Scope::Always, "The input is invalid."),
    (400, "unreadableBody", Scope::Body, "The request body broke off or is malformed."),
    (408, "requestTooSlow", Scope::Body, "The request did not arrive in time."),
    (413, "bodyTooLarge", Scope::Body, "The request body is over the limit."),
    (414, "queryTooLong", Scope::Query, "The query string is over the limit."),
    (
        415,
        "unsupportedMediaType",
        Scope::Body,
        "The request body is not labelled as the route takes it.",
    ),
    (500, "internal", Scope::Always, "An internal error occurred."),
    (503, "unavailable", Scope::Always, "The service cannot take the call now."),
    (504, "deadlineExceeded", Scope::Always, "The call took too long."),
    (400, "selectionTooDeep", Scope::Relations, "The retrieve goes through too many relations."),
    (400, "tooManyRows", Scope::Rows, "The retrieve could return too many rows."),
    (400, "answerTooLarge", Scope::Retrieve, "The answer is over the limit."),
    (403, "forbidden", Scope::Entities, "The caller may not read what the path names."),
    (403, "foreignOrigin", Scope::Form, "The form was sent by a page of another site."),
    (400, "tooManyRows", Scope::Write, "The write would change too many rows."),
    (403, "forbidden", Scope::Write, "No rule allows the write."),
    (404, "notFound", Scope::Write, "There is no such row."),
    (404, "targetNotFound", Scope::Write, "The input refers to a row that does not exist."),
    (409, "duplicate", Scope::Write, "Another row has the same values."),
    (409, "stillReferenced", Scope::Write, "Other rows refer to the row."),
    (422, "constraintFailed", Scope::Write, "The database does not allow the values."),
    (400, "invalidIdempotencyKey", Scope::Key, "The idempotency key is malformed."),
    (422, "idempotencyKeyReused", Scope::Key, "The idempotency key was used for another request."),
    (404, "noSuchRoute", Scope::Routing, ""),
    (405, "methodNotAllowed", Scope::Routing, ""),
];

#[derive(Clone, Default)]
pub(crate) struct Errors {
    pub(crate) statuses: Vec<(String, u16)>,
    pub(crate) body: Option<ErrorBody>,
}

type Write = dyn Fn(&Error, StatusCode) -> Option<Vec<u8>> + Send + Sync;

#[derive(Clone)]
pub(crate) struct ErrorBody {
    pub(crate) ty: TypeRef,
    write: Arc<Write>,
}

impl ErrorBody {
    pub(crate) fn new<T: Serialize + JsonSchema + 'static>(
        body: impl Fn(&Error, StatusCode) -> T + Send + Sync + 'static,
    ) -> Self {
        Self {
            ty: TypeRef::output::<T>(),
            write: Arc::new(move |error, status| to_json(&body(error, status)).ok()),
        }
    }
}

impl Errors {
    pub(crate) fn check<'a>(
        owner: impl Display,
        statuses: &[(String, u16)],
        functions: impl Iterator<Item = &'a FunctionContract>,
    ) -> Result<(), Mistakes> {
        let declared = functions.flat_map(|function| &function.errors).map(|error| error.code);
        let mut codes: Vec<&str> = Vec::new();
        for code in declared.chain(BUILT_IN.map(|(_, code, ..)| code)) {
            if !codes.contains(&code) {
                codes.push(code);
            }
        }
        let mut mistakes = Mistakes::new();
        for (code, status) in statuses {
            if !codes.contains(&code.as_str()) {
                mistakes.push(format!(
                    "{owner} has no error `{code}`; its errors are `{}`",
                    codes.join("`, `")
                ));
            }
            if !(400..=599).contains(status) {
                mistakes
                    .push(format!("{owner}: the status of an error is 400 to 599, not {status}"));
            }
        }
        mistakes.or(())
    }

    /// The route's choice, else the API's, else `usual`.
    pub(crate) fn status(&self, route: Option<&Route>, code: &str, usual: u16) -> u16 {
        let choices =
            self.statuses.iter().chain(route.iter().flat_map(|route| &route.error_statuses));
        choices.rev().find(|(chosen, _)| chosen == code).map_or(usual, |(_, status)| *status)
    }

    pub(crate) fn respond(&self, route: Option<&Route>, refusal: Refusal) -> Response {
        let refusal = self.with_configured_status(route, refusal);
        match self.custom_body(&refusal) {
            Some(body) => refusal.into_response(body),
            None => refusal.into_problem(),
        }
    }

    /// The body alone, for an error in a stream.
    pub(crate) fn body(&self, route: &Route, error: Error) -> Vec<u8> {
        let refusal = self.with_configured_status(Some(route), error.into());
        self.custom_body(&refusal).unwrap_or_else(|| refusal.problem().into_bytes())
    }

    fn with_configured_status(&self, route: Option<&Route>, refusal: Refusal) -> Refusal {
        let usual = refusal.status();
        let status = self.status(route, refusal.error().code(), usual.as_u16());
        refusal.with_status(StatusCode::from_u16(status).unwrap_or(usual))
    }

    fn custom_body(&self, refusal: &Refusal) -> Option<Vec<u8>> {
        (self.body.as_ref()?.write)(refusal.error(), refusal.status())
    }
}
