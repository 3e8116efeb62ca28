//! How a runtime plugs into the server: it implements [`Mount`], which returns an [`Endpoint`].

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use http::{Method, StatusCode};
use rietveld::Mistakes;
use rietveld::runtime::report_panic;

use crate::runtime::{Refusal, Request, Response, json};
use crate::{Server, Service};

/// Something that a [`Server`] can serve under a path.
pub trait Mount: Sized {
    /// Checks the set-up and returns what answers requests. `prefix` is `""` or like `/api`.
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes>;

    /// A `tower::Service` that serves this alone at `/`, with the server's default limits.
    fn into_service(self) -> Result<Service, Mistakes> {
        Server::new().mount("/", self).into_bare_service()
    }
}

/// Answers the requests for one mount.
#[doc(alias = "Handler")]
pub struct Endpoint(Box<dyn Fn(Request) -> BoxFuture<'static, Response> + Send + Sync>);

opaque_debug::implement!(Endpoint);

impl Endpoint {
    /// An endpoint that calls `answer` with `state` and each request. A panic in it is a 500.
    pub fn new<S, F>(
        state: S,
        answer: impl Fn(Arc<S>, Request) -> F + Send + Sync + 'static,
    ) -> Self
    where
        S: Send + Sync + 'static,
        F: Future<Output = Response> + Send + 'static,
    {
        let state = Arc::new(state);
        Self(Box::new(move |request| {
            match catch_unwind(AssertUnwindSafe(|| answer(state.clone(), request))) {
                Ok(response) => {
                    Box::pin(AssertUnwindSafe(response).catch_unwind().unwrap_or_else(panicked))
                }
                Err(panic) => Box::pin(std::future::ready(panicked(panic))),
            }
        }))
    }

    pub(crate) fn answer(&self, request: Request) -> BoxFuture<'static, Response> {
        (self.0)(request)
    }
}

#[cold]
fn panicked(panic: Box<dyn Any + Send>) -> Response {
    Refusal::from(report_panic("http", &*panic)).into_problem()
}

impl Mount for Endpoint {
    fn into_endpoint(self, _: &str) -> Result<Endpoint, Mistakes> {
        Ok(self)
    }
}

/// A fixed JSON document, such as an OpenAPI description.
impl Mount for serde_json::Value {
    fn into_endpoint(self, _: &str) -> Result<Endpoint, Mistakes> {
        Ok(Endpoint::new(
            Bytes::from(self.to_string()),
            async |document: Arc<Bytes>, request: Request| {
                let document = || json(StatusCode::OK, Bytes::clone(&document));
                request.only(&[Method::GET]).map_or_else(Refusal::into_problem, |()| document())
            },
        ))
    }
}
