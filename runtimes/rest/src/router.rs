//! Where a request enters this runtime: finds its operation with matchit, calls the function, and
//! builds the response.

use std::pin::pin;
use std::sync::Arc;

use http::header::ALLOW;
use http::{Method, StatusCode};
use indexmap::IndexMap;
use matchit::InsertError;
use rietveld::runtime::{Answer, offload, report_internal};
use rietveld::{FunctionKind, Mistakes};
use rietveld_http::runtime::{Refusal, Request, Response, RouteTracer, Target, empty, events};

use crate::operation::Operation;
use crate::request::{self, Variable};
use crate::response::BoxError;
use crate::rest::Settings;
use crate::route::Format;
use crate::{Route, response};

/// A larger answer is formatted on a blocking thread. For a smaller one, that is not worth copying
/// the request.
const OFFLOAD_BYTES: usize = 1 << 20;

/// For each method, the paths that lead to an operation's index.
#[derive(Default)]
pub(crate) struct RouteTable(IndexMap<Method, matchit::Router<usize>>);

impl RouteTable {
    pub(crate) fn new(routes: &[Route], version: u32) -> Result<Self, Mistakes> {
        let mut table = Self::default();
        let mut mistakes = Mistakes::new();
        let is_current = |route: &&Route| route.versions.contains(&version);
        for (index, route) in routes.iter().enumerate().filter(|(_, route)| is_current(route)) {
            let is_plain = |c: char| c.is_ascii_graphic() && !"?#*".contains(c);
            if !route.path.starts_with('/') || !route.path.chars().all(is_plain) {
                mistakes.push(format!(
                    "{route}: a path starts with `/`, and has no `?`, `#`, `*`, space or non-ASCII text"
                ));
                continue;
            }
            if let Some(segment) = route.path.split('/').find(|segment| segment.starts_with(':')) {
                mistakes.push(format!("{route}: write `{segment}` as `{{{}}}`", &segment[1..]));
            }
            match table.0.entry(route.method.clone()).or_default().insert(&route.path, index) {
                Ok(()) => {}
                Err(InsertError::Conflict { with }) => mistakes.push(format!(
                    "{route} takes the same requests as `{} {with}`; change one path or method",
                    route.method
                )),
                Err(_) => mistakes.push(format!(
                    "{route}: a variable is written `{{name}}`, at most once in a segment"
                )),
            }
            // OpenAPI counts `/a/{x}` and `/a/{y}` as one path, whatever their methods.
            let is_same_path = |other: &&Route| {
                other.path != route.path && other.path_pattern() == route.path_pattern()
            };
            if let Some(other) = routes[..index]
                .iter()
                .filter(is_current)
                .filter(|r| r.method != route.method)
                .find(is_same_path)
            {
                mistakes.push(format!(
                    "{route} and {other} are one path; give its variables the same names"
                ));
            }
        }
        mistakes.or(table)
    }

    fn find(&self, method: &Method, path: &str) -> Result<(usize, Vec<Variable>), Refusal> {
        let method = if method == Method::HEAD { &Method::GET } else { method };
        let paths = self.0.iter().find(|(candidate, _)| *candidate == method);
        if let Some(found) = paths.and_then(|(_, paths)| paths.at(path).ok()) {
            let variables =
                found.params.iter().map(|(name, text)| (name.to_owned(), text.to_owned()));
            return Ok((*found.value, variables.collect()));
        }
        let others = self.0.iter().filter(|(_, paths)| paths.at(path).is_ok());
        let allowed: Vec<&Method> = others.map(|(method, _)| method).collect();
        Err(if allowed.is_empty() {
            Refusal::not_found()
        } else {
            Refusal::method_not_allowed(allowed.into_iter().chain([&Method::OPTIONS]))
        })
    }
}

pub(crate) struct Router {
    /// For each version its table, and a tracer for each operation.
    versions: Vec<(RouteTable, Vec<RouteTracer>)>,
    operations: Vec<(Operation, Target)>,
    unrouted: RouteTracer,
    settings: Settings,
}

impl Router {
    pub(crate) fn new(
        prefix: &str,
        tables: Vec<RouteTable>,
        operations: Vec<(Operation, Target)>,
        settings: Settings,
    ) -> Self {
        let tracers = |number: usize| {
            let version = settings.versions.map(|_| format!("/v{number}")).unwrap_or_default();
            let tracer = |(operation, target): &(Operation, Target)| {
                let route = format!("{prefix}{version}{}", operation.route.path);
                RouteTracer::new(Some(&route), target.is_traced())
            };
            operations.iter().map(tracer).collect()
        };
        let versions = tables.into_iter().zip((1..).map(tracers)).collect();
        let unrouted = RouteTracer::new(None, operations.iter().any(|(_, to)| to.is_traced()));
        Self { versions, operations, unrouted, settings }
    }

    pub(crate) async fn answer(self: Arc<Self>, mut request: Request) -> Response {
        let errors = &self.settings.errors;
        let found = self.find(&request.head().method, request.path());
        let span = found.as_ref().map_or(&self.unrouted, |(tracer, ..)| tracer).start(&request);
        let response = pin!(async {
            match found {
                Ok((_, index, variables)) => {
                    let response = self.call(index, variables, &mut request).await;
                    response.unwrap_or_else(|refusal| {
                        errors.respond(Some(&self.operations[index].0.route), refusal)
                    })
                }
                Err(refusal)
                    if request.head().method == Method::OPTIONS
                        && refusal.status() == StatusCode::METHOD_NOT_ALLOWED =>
                {
                    options_response(refusal)
                }
                Err(refusal) => errors.respond(None, refusal),
            }
        });
        span.around(response).await
    }

    fn find(
        &self,
        method: &Method,
        path: &str,
    ) -> Result<(&RouteTracer, usize, Vec<Variable>), Refusal> {
        let versioned = || {
            let rest = path.strip_prefix("/v").filter(|rest| !rest.starts_with(['0', '+']))?;
            let (version, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            Some((
                self.versions.get(version.parse::<usize>().ok()?.checked_sub(1)?)?,
                if path.is_empty() { "/" } else { path },
            ))
        };
        let version = if self.settings.versions.is_some() {
            versioned()
        } else {
            self.versions.first().map(|only| (only, path))
        };
        let ((table, tracers), path) = version.ok_or_else(Refusal::not_found)?;
        table.find(method, path).map(|(index, variables)| (&tracers[index], index, variables))
    }

    async fn call(
        self: &Arc<Self>,
        index: usize,
        variables: Vec<Variable>,
        request: &mut Request,
    ) -> Result<Response, Refusal> {
        let (operation, target) = &self.operations[index];
        let call = request::build_call(operation, variables, request).await?;
        let call = call.wide_integers_as_strings(self.settings.wide_integers_as_strings);
        if operation.route.function.kind == FunctionKind::Subscription {
            let answers = request.subscribe(target, call).await?;
            let router = self.clone();
            let error =
                move |error| router.settings.errors.body(&router.operations[index].0.route, error);
            return Ok(events(answers, request, error));
        }
        let answer = request.call(target, call).await?;
        let response = match operation.route.format {
            Format::Binary => {
                let response = Box::pin(response::download(operation, answer)).await;
                response.map(|response| self.with_etag(operation, response, request))
            }
            // CSV, headers and an `ETag` each go through the whole answer again.
            _ if answer.json.len() > OFFLOAD_BYTES => {
                let router = self.clone();
                let request = request.detached(|_| ());
                let bytes = answer.json.len();
                Box::pin(offload(bytes, move || router.success(index, answer, &request))).await
            }
            _ => self.success(index, answer, request),
        };
        Ok(response.map_err(|cause| {
            report_internal(
                &operation.route.function.to_string(),
                &format!("{}: {cause}", operation.route),
            )
        })?)
    }

    fn success(
        &self,
        index: usize,
        answer: Answer,
        request: &Request,
    ) -> Result<Response, BoxError> {
        let operation = &self.operations[index].0;
        Ok(self.with_etag(operation, response::success(operation, answer, request)?, request))
    }

    fn with_etag(&self, operation: &Operation, response: Response, request: &Request) -> Response {
        let has_etag = self.settings.etag && operation.route.method == Method::GET;
        if has_etag { response::with_etag(response, &request.head().headers) } else { response }
    }
}

/// The answer to `OPTIONS`: 204, with the `Allow` header that a 405 for the same path has.
fn options_response(method_not_allowed: Refusal) -> Response {
    let mut response = empty(StatusCode::NO_CONTENT);
    if let Some(allow) = method_not_allowed.into_response("").headers_mut().remove(ALLOW) {
        response.headers_mut().insert(ALLOW, allow);
    }
    response
}
