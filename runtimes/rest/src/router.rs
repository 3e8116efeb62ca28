//! Finds a request's operation, calls it, and words the response.

use std::sync::Arc;

use http::Method;
use indexmap::IndexMap;
use matchit::InsertError;
use rietveld::Mistakes;
use rietveld_http::Body;
use rietveld_http::runtime::{Refusal, Request, Response, Target, json};

use crate::input::{self, Variable};
use crate::operation::Operation;
use crate::{Route, retrieve};

/// For each method, the paths that lead to an operation's index.
#[derive(Default)]
pub(crate) struct Table(IndexMap<Method, matchit::Router<usize>>);

impl Table {
    pub(crate) fn new(routes: &[Route]) -> Result<Self, Mistakes> {
        let mut table = Self::default();
        let mut mistakes = Mistakes::new();
        for (index, route) in routes.iter().enumerate() {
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
            let outline = |route: &Route| {
                route.variables().fold(route.path.clone(), |path, name| {
                    path.replace(&format!("{{{name}}}"), "{}")
                })
            };
            let twin =
                |other: &&Route| other.path != route.path && outline(other) == outline(route);
            if let Some(other) =
                routes[..index].iter().filter(|r| r.method != route.method).find(twin)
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
            Refusal::method_not_allowed(allowed)
        })
    }
}

pub(crate) struct Router {
    pub(crate) table: Table,
    pub(crate) operations: Vec<(Operation, Target)>,
}

impl Router {
    pub(crate) async fn answer(self: Arc<Self>, mut request: Request) -> Response {
        self.call(&mut request).await.unwrap_or_else(Refusal::into_problem)
    }

    async fn call(&self, request: &mut Request) -> Result<Response, Refusal> {
        let (index, variables) = self.table.find(&request.head().method, request.path())?;
        let (operation, target) = &self.operations[index];
        let call = input::gather(operation, variables, request).await?;
        let answer = request.call(target, call).await?;
        if operation.has_output {
            let mut response = json(operation.status, answer.json);
            retrieve::add_headers(&mut response, answer.page, request);
            return Ok(response);
        }
        let mut response = Response::new(Body::default());
        *response.status_mut() = operation.status;
        Ok(response)
    }
}
