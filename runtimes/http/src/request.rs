use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use futures_util::Stream;
use http::Method;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, COOKIE, HOST, HeaderName, ORIGIN};
use http_body::Body;
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use rietveld::runtime::{Answer, Answers, Call};
use rietveld::{Error, FunctionKind};

use crate::Head;
use crate::finish::Finish;
use crate::runtime::{Refusal, Target};
use crate::service::Site;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A request as an [endpoint](crate::runtime::Endpoint) receives it.
pub struct Request {
    pub(crate) head: Head,
    /// `None` when it is empty or was read. The lock is never taken: it only makes this `Sync`.
    pub(crate) body: std::sync::Mutex<Option<UnsyncBoxBody<Bytes, BoxError>>>,
    pub(crate) prefix_length: usize,
    pub(crate) site: Arc<Site>,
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

    /// Refuses it unless it is for the mount's own path, with one of these methods.
    pub fn only(&self, methods: &[Method]) -> Result<(), Refusal> {
        let method =
            if self.head.method == Method::HEAD { &Method::GET } else { &self.head.method };
        match (self.path(), methods.contains(method)) {
            ("/", true) => Ok(()),
            ("/", false) => Err(Refusal::method_not_allowed(methods)),
            _ => Err(Refusal::not_found()),
        }
    }

    /// The server's limit on a body, in bytes.
    pub fn body_limit(&self) -> usize {
        self.site.body_limit
    }

    /// The body piece by piece. Holding it to a limit is up to you.
    pub fn body_pieces(&mut self) -> impl Stream<Item = Result<Bytes, BoxError>> + Send + use<> {
        self.body.get_mut().ok().and_then(Option::take).unwrap_or_default().into_data_stream()
    }

    /// The whole body, unless it is over the server's limit.
    pub async fn body(&mut self) -> Result<Bytes, Refusal> {
        let Some(mut body) = self.body.get_mut().ok().and_then(Option::take) else {
            return Ok(Bytes::new());
        };
        let limit = self.site.body_limit;
        let too_large = || Refusal::too_large(limit as u64);
        if body.size_hint().lower() > limit as u64 {
            return Err(too_large());
        }
        // Most bodies come in one piece, which is then not copied.
        let (mut first, mut joined) = (Bytes::new(), BytesMut::new());
        while let Some(frame) = body.frame().await {
            let data = frame.map_err(Refusal::unreadable)?.into_data().unwrap_or_default();
            if first.len() + joined.len() + data.len() > limit {
                return Err(too_large());
            }
            if first.is_empty() && joined.is_empty() {
                first = data;
            } else {
                joined.extend_from_slice(&std::mem::take(&mut first));
                joined.extend_from_slice(&data);
            }
        }
        Ok(if joined.is_empty() { first } else { joined.freeze() })
    }

    /// What the body is labelled as.
    pub fn media_type(&self) -> Result<MediaType, Refusal> {
        let header = |name| self.head.headers.get(name).map(|v| v.to_str().unwrap_or("?").trim());
        if let Some(encoding) =
            header(CONTENT_ENCODING).filter(|e| !e.eq_ignore_ascii_case("identity"))
        {
            return Err(Refusal::unsupported(format!(
                "The body is encoded as {encoding:?}; send it uncompressed."
            )));
        }
        let essence =
            header(CONTENT_TYPE).unwrap_or_default().split(';').next().unwrap_or_default().trim();
        let (ty, subtype) = essence.split_once('/').unwrap_or_default();
        let suffix = subtype.rsplit('+').next().unwrap_or_default();
        Ok(match essence {
            _ if ty.eq_ignore_ascii_case("application") && suffix.eq_ignore_ascii_case("json") => {
                MediaType::Json
            }
            _ if essence.eq_ignore_ascii_case("application/x-www-form-urlencoded") => {
                MediaType::Form
            }
            _ if essence.eq_ignore_ascii_case("multipart/form-data") => MediaType::Multipart,
            _ => MediaType::Other,
        })
    }

    /// The whole body, which has to be empty or labelled as JSON.
    ///
    /// The label matters: a browser posts a form or plain text to any site, but not JSON.
    pub async fn json_body(&mut self) -> Result<Bytes, Refusal> {
        let body = self.body().await?;
        if body.is_empty() || self.media_type()? == MediaType::Json {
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

    /// The request without its body, for a call that outlives it. `change` can edit its head.
    #[must_use]
    pub fn detached(&self, change: impl FnOnce(&mut Head)) -> Self {
        let mut head = self.head.clone();
        change(&mut head);
        Self { head, body: None.into(), prefix_length: self.prefix_length, site: self.site.clone() }
    }

    /// Whether it comes from a page of another site that [CORS](crate::Cors) does not let act as
    /// the user. Browsers send WebSocket requests and forms to any site, with its cookies.
    pub fn is_from_foreign_page(&self) -> bool {
        let text = |name| self.head.headers.get(name).map(|value| value.to_str().unwrap_or("?"));
        let Some(origin) = text(ORIGIN) else { return false };
        let host = text(HOST).or(self.head.uri.authority().map(|authority| authority.as_str()));
        // A proxy may have changed `Host`, but no page can set this header.
        let is_own = text(HeaderName::from_static("sec-fetch-site")) == Some("same-origin")
            || origin
                .split_once("://")
                .zip(host)
                .is_some_and(|((_, from), host)| from.eq_ignore_ascii_case(host));
        let has_cookies = self.head.headers.contains_key(COOKIE);
        !is_own
            && !self
                .site
                .cors
                .as_ref()
                .is_some_and(|(_, cors)| cors.names(origin) || (cors.is_public() && !has_cookies))
    }

    /// Ends when the server begins to shut down, which streams have to end for.
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        self.site.stopping.clone().cancelled_owned()
    }

    /// Runs `task` beyond this request, as for an upgraded connection. Shutdown waits for it.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.site.tasks.spawn(task);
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
    pub fn call(
        &self,
        target: &Target,
        call: Call,
    ) -> impl Future<Output = Result<Answer, Error>> + Send + use<'_> {
        let tasks = (target.kind == FunctionKind::Mutation).then_some(&self.site.tasks);
        Finish { call: Some((target.start)(&self.head, call)), tasks }
    }
}

/// The label of a request's body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MediaType {
    /// `application/json`, or `application/…+json`.
    Json,
    /// `application/x-www-form-urlencoded`.
    Form,
    /// `multipart/form-data`.
    Multipart,
    /// Anything else, or nothing.
    Other,
}
