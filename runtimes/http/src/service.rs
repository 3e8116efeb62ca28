use std::convert::Infallible;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::Method;
use http::header::CONTENT_LENGTH;
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower_http::cors::CorsLayer;

use crate::request::BoxError;
use crate::runtime::{Endpoint, Refusal, Request, Response};
use crate::{Body, Cors, layers};

/// A [`Server`](crate::Server)'s mounts as a `tower::Service`. Cloning it is cheap.
#[derive(Clone)]
pub struct Service(pub(crate) Arc<Site>);

pub(crate) struct Site {
    /// Longest prefix first.
    pub(crate) mounts: Vec<(String, Endpoint)>,
    pub(crate) body_limit: usize,
    pub(crate) cors: Option<(CorsLayer, Cors)>,
    #[cfg_attr(not(feature = "compression"), expect(dead_code))]
    pub(crate) compression: bool,
    /// What goes on without a request: mutations whose clients have left, and upgraded connections.
    pub(crate) tasks: TaskTracker,
    pub(crate) stopping: CancellationToken,
}

impl Service {
    /// Ends all streams, and waits for the mutations whose clients have left. A server of your own
    /// calls it when it begins to shut down.
    pub async fn shutdown(&self) {
        self.0.stopping.cancel();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }

    pub(crate) fn answer<B>(&self, request: http::Request<B>) -> Answering
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let (head, body) = request.into_parts();
        let body = (!body.is_end_stream()).then(|| body.map_err(Into::into).boxed_unsync());
        let is_head = head.method == Method::HEAD;
        let cors = self.0.cors.as_ref().map(|(layer, _)| layers::cors(layer, &head));
        #[cfg(feature = "compression")]
        let compress = (self.0.compression && !is_head).then(|| layers::compress(&head));
        let below = |prefix: &str| {
            let rest = head.uri.path().strip_prefix(prefix);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let mut response = match self.0.mounts.iter().find(|(prefix, _)| below(prefix)) {
            Some((prefix, endpoint)) => {
                let (body, site) = (Mutex::new(body), self.0.clone());
                endpoint.answer(Request { head, body, prefix_length: prefix.len(), site })
            }
            None => std::future::ready(Refusal::not_found().into_problem()).boxed(),
        };
        #[cfg(feature = "compression")]
        if let Some(compress) = compress {
            response = compress(response);
        }
        if let Some(cors) = cors {
            response = cors(response);
        }
        Answering(if is_head { response.map(without_body).boxed() } else { response })
    }
}

fn without_body(mut response: Response) -> Response {
    let length = std::mem::take::<Body>(response.body_mut()).size_hint().exact();
    if let Some(length) = length.filter(|length| *length > 0) {
        response.headers_mut().insert(CONTENT_LENGTH, length.into());
    }
    response
}

impl<B> tower::Service<http::Request<B>> for Service
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response;
    type Error = Infallible;
    type Future = Answering;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<B>) -> Answering {
        self.answer(request)
    }
}

pub struct Answering(BoxFuture<'static, Response>);

impl Future for Answering {
    type Output = Result<Response, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context).map(Ok)
    }
}
