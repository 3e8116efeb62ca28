//! The [`Request`] that a runtime gets: its path, query string and body within the server's limits,
//! and the methods that call a function on its behalf.

use std::sync::Mutex;

use bytes::Bytes;
use futures_util::Stream;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, COOKIE, HOST, HeaderName, ORIGIN};
use http::{Method, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use rietveld::runtime::{Answers, Call, Running};
use rietveld::{Error, ErrorKind, FunctionKind};

use crate::Head;
use crate::request_body::{BodyPermit, BodyStream, BoxError};
use crate::runtime::{Refusal, Target};
use crate::service::ServerState;

/// A request as an [endpoint](crate::runtime::Endpoint) receives it.
pub struct Request {
    /// Boxed to keep futures small: an `async fn` reserves space for a moved argument twice.
    pub(crate) head: Box<Head>,
    /// `None` when it is empty or was read. The lock is never taken: it only makes this `Sync`.
    pub(crate) body: Mutex<Option<UnsyncBoxBody<Bytes, BoxError>>>,
    pub(crate) prefix_length: usize,
    pub(crate) permit: BodyPermit,
}

impl Request {
    /// The method, the URI and the headers.
    pub fn head(&self) -> &Head {
        &self.head
    }

    /// The path below the mount's prefix, still percent-encoded. It starts with `/`.
    pub fn path(&self) -> &str {
        let path = self.head.uri.path().get(self.prefix_length..);
        path.filter(|path| !path.is_empty()).unwrap_or("/")
    }

    /// Refuses the request unless it is for the mount's own path, with one of these methods.
    pub fn only(&self, methods: &[Method]) -> Result<(), Refusal> {
        let method =
            if self.head.method == Method::HEAD { &Method::GET } else { &self.head.method };
        match (self.path(), methods.contains(method)) {
            ("/", true) => Ok(()),
            ("/", false) => Err(Refusal::method_not_allowed(methods)),
            _ => Err(Refusal::not_found()),
        }
    }

    /// The query string, still percent-encoded, unless it is over the server's limit.
    pub fn query(&self) -> Result<&str, Refusal> {
        let query = self.head.uri.query().unwrap_or_default();
        let limit = self.state().limits.query;
        if query.len() > limit {
            let message = format!("The query string is over the limit of {limit} bytes.");
            let error = Error::new(ErrorKind::TooLarge, "queryTooLong", message);
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, error));
        }
        Ok(query)
    }

    /// The server's limit on a body, in bytes.
    pub fn body_limit(&self) -> usize {
        self.state().limits.body
    }

    /// The body piece by piece, within the server's time for it. Its size is up to you to limit.
    #[doc(alias("body_stream", "chunks"))]
    pub fn body_pieces(
        &mut self,
    ) -> Result<impl Stream<Item = Result<Bytes, Refusal>> + Send + use<>, Refusal> {
        if let Some(encoding) = self.encoding() {
            return Err(unsupported_encoding(encoding));
        }
        let body = self.body.get_mut().ok().and_then(Option::take).unwrap_or_default();
        Ok(BodyStream::new(body, self.state().limits.body_timeout))
    }

    /// Counts bytes that you keep of those pieces against the server's limit on all bodies.
    pub fn keep(&mut self, bytes: usize) -> Result<(), Refusal> {
        self.permit.add(bytes)
    }

    /// The whole body, decompressed, unless it is over one of the server's limits.
    pub async fn body(&mut self) -> Result<Bytes, Refusal> {
        let Some(body) = self.body.get_mut().ok().and_then(Option::take) else {
            return Ok(Bytes::new());
        };
        let body =
            BodyStream::new(body, self.state().limits.body_timeout).join(&mut self.permit).await?;
        match self.encoding().filter(|_| !body.is_empty()) {
            None => Ok(body),
            #[cfg(feature = "compression")]
            Some(name) if self.state().compression && name.eq_ignore_ascii_case("gzip") => {
                crate::request_body::gunzip(&body, &mut self.permit)
            }
            Some(name) => Err(unsupported_encoding(name)),
        }
    }

    fn header(&self, name: HeaderName) -> Option<&str> {
        self.head.headers.get(name).map(|value| value.to_str().unwrap_or("?").trim())
    }

    fn encoding(&self) -> Option<&str> {
        self.header(CONTENT_ENCODING).filter(|name| !name.eq_ignore_ascii_case("identity"))
    }

    /// The body's media type, from `Content-Type`.
    pub fn media_type(&self) -> MediaType {
        if self.head.headers.get(CONTENT_TYPE).is_some_and(|label| label == "application/json") {
            return MediaType::Json;
        }
        let essence = self
            .header(CONTENT_TYPE)
            .unwrap_or_default()
            .split(';')
            .next()
            .unwrap_or_default()
            .trim();
        let (ty, subtype) = essence.split_once('/').unwrap_or_default();
        let suffix = subtype.rsplit('+').next().unwrap_or_default();
        match essence {
            _ if ty.eq_ignore_ascii_case("application") && suffix.eq_ignore_ascii_case("json") => {
                MediaType::Json
            }
            _ if essence.eq_ignore_ascii_case("application/x-www-form-urlencoded") => {
                MediaType::Form
            }
            _ if essence.eq_ignore_ascii_case("multipart/form-data") => MediaType::Multipart,
            _ => MediaType::Other,
        }
    }

    /// The whole body, which has to be empty or labelled as JSON.
    ///
    /// The label matters: a browser posts a form or plain text to any site, but not JSON.
    pub async fn json_body(&mut self) -> Result<Bytes, Refusal> {
        let body = self.body().await?;
        if body.is_empty() || self.media_type() == MediaType::Json {
            return Ok(body);
        }
        let label = self
            .head
            .headers
            .get(CONTENT_TYPE)
            .map_or("no label".to_owned(), |label| format!("the label {label:?}"));
        Err(Refusal::unsupported(format!(
            "The body has {label}; send `Content-Type: application/json`."
        )))
    }

    /// A copy of the request without its body, for work that outlives it, such as the calls on an
    /// upgraded WebSocket.
    ///
    /// `change` can edit the copy's head, from which those calls get their context: for example, to
    /// add credentials that arrived in a message. The original is not changed.
    #[must_use]
    pub fn detached(&self, change: impl FnOnce(&mut Head)) -> Self {
        let mut head = self.head.clone();
        change(&mut head);
        Self {
            head,
            body: None.into(),
            prefix_length: self.prefix_length,
            permit: BodyPermit::new(self.permit.state.clone()),
        }
    }

    /// Refuses it if it comes from a page of another site that [CORS](crate::Cors) does not let act
    /// as the user. Browsers send WebSocket requests and forms to any site, with its cookies.
    #[doc(alias = "csrf")]
    pub fn check_origin(&self) -> Result<(), Refusal> {
        let Some(origin) = self.header(ORIGIN) else { return Ok(()) };
        let host = self.header(HOST).or(self.head.uri.authority().map(|host| host.as_str()));
        // A proxy may have changed `Host`, but no page can set this header.
        let is_same_origin = self.header(HeaderName::from_static("sec-fetch-site"))
            == Some("same-origin")
            || origin
                .split_once("://")
                .zip(host)
                .is_some_and(|((_, from), host)| from.eq_ignore_ascii_case(host));
        let has_cookies = self.head.headers.contains_key(COOKIE);
        let cors = self.state().cors.as_ref().map(|(_, cors)| cors);
        if is_same_origin || cors.is_some_and(|cors| cors.allows(origin, has_cookies)) {
            return Ok(());
        }
        let message = "This request was sent by a page of another site.";
        Err(Error::new(ErrorKind::Forbidden, "foreignOrigin", message).into())
    }

    /// A future that ends when the server begins to shut down. A stream has to end then, or it
    /// delays the shutdown.
    #[doc(alias = "shutdown_signal")]
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        self.state().stopping.child_token().cancelled_owned()
    }

    /// Runs `task` beyond this request, as for an upgraded connection. Shutdown waits for it.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.state().tasks.spawn(task);
    }

    /// Starts a subscription for this request.
    pub fn subscribe(
        &self,
        target: &Target,
        call: Call,
    ) -> impl Future<Output = Result<Answers, Error>> + Send + use<> {
        (target.subscribe)(&self.head, call)
    }

    /// Calls a function for this request. If the client leaves, a query is cancelled; a mutation
    /// runs to its end, and shutdown waits for it.
    pub fn call(&self, target: &Target, call: Call) -> Running {
        let is_mutation = target.kind == FunctionKind::Mutation;
        (target.start)(
            &self.head,
            if is_mutation {
                call.hold((self.state().tasks.token(), self.permit.take()))
            } else {
                call
            },
        )
    }

    pub(crate) fn state(&self) -> &ServerState {
        &self.permit.state
    }
}

fn unsupported_encoding(name: &str) -> Refusal {
    Refusal::unsupported(format!("The body is encoded as {name:?}; send it uncompressed."))
}

/// The media type of a request's body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MediaType {
    /// `application/json`, or `application/…+json`.
    Json,
    /// `application/x-www-form-urlencoded`.
    Form,
    /// `multipart/form-data`.
    Multipart,
    /// Any other media type, or none. It is hidden so that programs match it with `_`, which lets a
    /// later release give more media types their own variants.
    #[doc(hidden)]
    Other,
}
