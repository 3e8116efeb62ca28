//! [`Remote`], the Rust client's transport: sends calls as JSON-RPC over HTTP, and retries those that
//! are safe to repeat.

mod connector;
mod response;

use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri};
use http_body_util::Full;
use hyper::body::Incoming;
use rietveld::runtime::{Answer, Answers, Entrance, EntryKind, IDEMPOTENCY_KEY, Request};
use rietveld::{Error, ErrorKind, FunctionKind, Mistakes, Problem, Transport, trace};
use serde_json::json;

use self::connector::Pool;
use crate::wire::TIMEOUT;

const INITIAL_BACKOFF: Duration = Duration::from_millis(100);

/// An [`Rpc`](crate::Rpc) in another service. Clones share their pool of connections.
#[derive(Clone)]
#[must_use]
#[doc(alias("HttpTransport", "client"))]
pub struct Remote {
    url: Uri,
    pool: Pool,
    attempts: u32,
    answer_limit: usize,
}

opaque_debug::implement!(Remote);

impl Remote {
    /// The service at a URL like `http://blog:4000/rpc`. It connects at the first call.
    pub fn new(url: &str) -> Result<Self, Mistakes> {
        // The URL can hold a password, so no message repeats it.
        let url = url.trim().parse::<Uri>().ok().filter(|url| {
            url.authority().is_some_and(|authority| !authority.as_str().contains('@'))
        });
        let url = url.ok_or_else(|| {
            "RPC: the URL is not like `http://host:4000/rpc`, with no password".to_owned()
        })?;
        match url.scheme_str() {
            Some("http") => {}
            Some("https") if cfg!(feature = "tls") => {}
            _ => {
                return Err(
                    "RPC: the URL starts with `http://`, or with the feature `tls`, `https://`"
                        .to_owned()
                        .into(),
                );
            }
        }
        Ok(Self { url, pool: connector::pool(None)?, attempts: 3, answer_limit: 64 << 20 })
    }

    /// Trusts only the certificates in this PEM text, and not the public ones.
    #[cfg(feature = "tls")]
    #[doc(alias = "root_certificates")]
    pub fn trust_only(self, pem: impl AsRef<[u8]>) -> Result<Self, Mistakes> {
        Ok(Self { pool: connector::pool(Some(pem.as_ref()))?, ..self })
    }

    /// How often a query, or a mutation that takes an idempotency key, is tried while the service is
    /// unreachable or unavailable. The default is 3.
    /// Pauses double from about 100 ms, or are as long as the service asks.
    #[doc(alias = "retries")]
    pub fn attempts(self, attempts: u32) -> Self {
        Self { attempts, ..self }
    }

    /// Refuses a larger answer, or item of a stream. The default is 64 MiB.
    pub fn answer_limit(self, bytes: usize) -> Self {
        Self { answer_limit: bytes, ..self }
    }

    async fn send(
        &self,
        request: &Request,
        left: Duration,
    ) -> Result<http::Response<Incoming>, Error> {
        let params = json!({"input": request.input, "retrieve": request.retrieve});
        let body = json!({"jsonrpc": "2.0", "id": 1, "method": request.function.to_string(), "params": params});
        let mut http_request = http::Request::new(Full::new(Bytes::from(body.to_string())));
        *http_request.method_mut() = Method::POST;
        *http_request.uri_mut() = self.url.clone();
        *http_request.headers_mut() = headers(request, left)?;
        self.pool.request(http_request).await.map_err(|cause| response::unreachable(&cause))
    }

    async fn call_with_retries(&self, request: &Request) -> Result<Answer, Error> {
        let began = Instant::now();
        let mut backoff = INITIAL_BACKOFF;
        let left = || request.deadline.saturating_sub(began.elapsed());
        let can_repeat =
            request.function.kind == FunctionKind::Query || request.function.takes_idempotency_key;
        let mut retries = if can_repeat { self.attempts.saturating_sub(1) } else { 0 };
        loop {
            let attempt = async {
                response::answer(self.send(request, left()).await?, self.answer_limit).await
            };
            let error = match attempt.await {
                Err(error)
                    if retries > 0
                        && error.kind() == ErrorKind::Unavailable
                        && !error.is_declared() =>
                {
                    error
                }
                done => return done,
            };
            // Add jitter, so that the callers of a service that has recovered do not all retry at
            // once.
            let wait =
                error.retry_after().unwrap_or_default() + backoff.mul_f64(0.5 + fastrand::f64());
            if wait >= left() {
                return Err(error);
            }
            tokio::time::sleep(wait).await;
            retries -= 1;
            backoff = (backoff * 2).min(Duration::from_secs(5));
        }
    }

    /// Runs `work` in a client span, which is the parent of the other service's.
    async fn traced<T>(
        &self,
        request: &Request,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let span = Entrance::default().enter(EntryKind::Client, "call", |_| None);
        if span.is_recording() {
            span.rename(request.function.to_string());
            span.set("rpc.system.name", "jsonrpc");
            span.set("rpc.method", request.function.to_string());
            span.set("server.address", self.url.host());
        }
        span.around(pin!(work)).await.inspect_err(|error| span.fail(error.code()))
    }
}

impl Transport for Remote {
    fn call(&self, mut request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        let has_key = request.credentials.metadata().any(|(name, _)| name == IDEMPOTENCY_KEY);
        if request.function.takes_idempotency_key && !has_key {
            request.idempotency_key.get_or_insert_with(|| uuid::Uuid::new_v4().to_string());
        }
        let remote = self.clone();
        async move { remote.traced(&request, remote.call_with_retries(&request)).await }.boxed()
    }

    fn subscribe(&self, request: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        let remote = self.clone();
        Box::pin(async move {
            let start = async {
                response::answers(
                    remote.send(&request, request.deadline).await?,
                    remote.answer_limit,
                )
                .await
            };
            remote.traced(&request, start).await
        })
    }
}

fn headers(request: &Request, left: Duration) -> Result<HeaderMap, Error> {
    let credentials = &request.credentials;
    let mut headers = HeaderMap::new();
    let trace = trace::headers();
    let authorization = credentials.authorization().map(|text| (AUTHORIZATION.as_str(), text));
    let trace = trace.iter().map(|(name, text)| (&**name, &**text));
    let key = request.idempotency_key.as_deref().map(|key| (IDEMPOTENCY_KEY, key));
    for (name, text) in credentials.metadata().chain(authorization).chain(key).chain(trace) {
        let header =
            name.parse::<HeaderName>().ok().zip(HeaderValue::from_bytes(text.as_bytes()).ok());
        let unfit = || {
            Error::invalid_input(
                &Problem::new("", format!("{name:?} cannot be sent as a header")).into(),
            )
        };
        let (name, text) = header.ok_or_else(unfit)?;
        headers.try_append(name, text).map_err(|_| unfit())?;
    }
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    headers.insert(TIMEOUT, u64::try_from(left.as_millis()).unwrap_or(u64::MAX).into());
    Ok(headers)
}
