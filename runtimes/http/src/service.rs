//! Where every HTTP request enters: [`Service`] finds the mount for its path, and applies CORS and
//! compression to the response.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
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

use crate::head::Peer;
use crate::limits::Limits;
use crate::proxies::TrustedProxies;
use crate::request_body::{BodyPermit, BoxError};
use crate::runtime::{Body, Endpoint, Refusal, Request, Response};
use crate::{Cors, Head, layers};

/// A [`Server`](crate::Server)'s mounts as a `tower::Service`. Cloning it is cheap.
#[derive(Clone)]
pub struct Service(pub(crate) Arc<ServerState>);

opaque_debug::implement!(Service);

/// What all of a server's connections and requests share.
pub(crate) struct ServerState {
    /// Longest prefix first.
    pub(crate) mounts: Vec<Mounted>,
    pub(crate) limits: Limits,
    pub(crate) proxies: Option<TrustedProxies>,
    #[cfg(feature = "tls")]
    pub(crate) tls: Option<crate::Tls>,
    pub(crate) cors: Option<(CorsLayer, Cors)>,
    #[cfg_attr(not(feature = "compression"), expect(dead_code))]
    pub(crate) compression: bool,
    /// What goes on without a request: mutations whose clients have left, and upgraded connections.
    pub(crate) tasks: TaskTracker,
    /// The total size of the running requests' bodies.
    pub(crate) body_bytes: AtomicUsize,
    pub(crate) draining: AtomicBool,
    pub(crate) stopping: CancellationToken,
}

pub(crate) struct Mounted {
    pub(crate) prefix: String,
    /// Whether it leaves the paths below it to other mounts.
    pub(crate) is_exact: bool,
    pub(crate) endpoint: Endpoint,
}

impl Mounted {
    fn serves(&self, path: &str) -> bool {
        let rest = path.strip_prefix(&self.prefix);
        rest.is_some_and(|rest| {
            matches!(rest, "" | "/") || (!self.is_exact && rest.starts_with('/'))
        })
    }
}

impl ServerState {
    /// The first step of shutdown, which only sends new work elsewhere.
    pub(crate) fn drain(&self) {
        self.draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.draining.load(Ordering::Relaxed)
    }
}

impl Service {
    /// Fails readiness, ends all streams, and waits for the running mutations. A server of your own
    /// calls it when it begins to shut down.
    pub async fn shutdown(&self) {
        self.0.drain();
        self.0.stopping.cancel();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }

    pub(crate) fn answer<B>(
        &self,
        request: http::Request<B>,
        mut peer: Peer,
    ) -> BoxFuture<'static, Response>
    where
        B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let (parts, body) = request.into_parts();
        peer.address = peer.address.map(|address| match &self.0.proxies {
            Some(proxies) => proxies.client(address.to_canonical(), &parts.headers),
            None => address.to_canonical(),
        });
        let head = Box::new(Head { parts, peer });
        let body = (!body.is_end_stream()).then(|| body.map_err(Into::into).boxed_unsync());
        let is_head = head.method == Method::HEAD;
        let cors = self.0.cors.as_ref().map(|(layer, _)| layers::cors(layer, &head));
        #[cfg(feature = "compression")]
        let compress = (self.0.compression && !is_head).then(|| layers::compress(&head));
        let mut response =
            match self.0.mounts.iter().find(|mounted| mounted.serves(head.uri.path())) {
                Some(Mounted { prefix, endpoint, .. }) => {
                    let body = Mutex::new(body);
                    let permit = BodyPermit::new(self.0.clone());
                    endpoint.answer(Request { head, body, prefix_length: prefix.len(), permit })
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
        if is_head { response.map(without_body).boxed() } else { response }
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
        let address = request.extensions().get::<SocketAddr>().map(SocketAddr::ip);
        let is_tls = request.uri().scheme_str() == Some("https");
        Answering(self.answer(request, Peer { address, is_tls }))
    }
}

/// The future of a [`Service`].
#[must_use = "nothing is answered until it is awaited"]
#[doc(alias = "ResponseFuture")]
pub struct Answering(BoxFuture<'static, Response>);

impl Future for Answering {
    type Output = Result<Response, Infallible>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context).map(Ok)
    }
}
