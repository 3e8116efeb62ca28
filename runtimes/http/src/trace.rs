//! The server span and the duration of a request, by OpenTelemetry's conventions for HTTP.

use std::cell::OnceCell;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use http::header::{HOST, USER_AGENT};
use http::uri::Authority;
use http::{HeaderMap, StatusCode, Version};
use opentelemetry::metrics::Histogram;
use opentelemetry::{KeyValue, global};
use rietveld::runtime::{DURATION_BUCKETS, Entrance, Entry, EntryKind};

use crate::Head;
use crate::runtime::{Request, Response};

/// Any other method is `_OTHER`, so that callers cannot add labels.
const METHODS: [&str; 9] =
    ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS", "CONNECT", "TRACE"];

/// Traces the requests for one route.
pub struct RouteTracer {
    is_on: bool,
    route: Option<Arc<str>>,
    entrance: Entrance,
    duration: OnceLock<Histogram<f64>>,
}

/// One request's span. It is empty where the route is not traced.
pub struct RequestSpan<'a>(Option<ActiveSpan<'a>>);

struct ActiveSpan<'a> {
    tracer: &'a RouteTracer,
    entry: Entry,
    method: &'static str,
    scheme: &'static str,
    began: Instant,
    /// Empty if the client left first.
    status: OnceLock<StatusCode>,
}

impl RouteTracer {
    /// `route` is a template like `/api/posts/{id}`, or `None` for requests that match none.
    pub fn new(route: Option<&str>, is_on: bool) -> Self {
        Self {
            is_on,
            route: route.map(|route| if route.is_empty() { "/" } else { route }.into()),
            entrance: Entrance::default(),
            duration: OnceLock::new(),
        }
    }

    /// Starts the span of a request, under the caller's.
    pub fn start(&self, request: &Request) -> RequestSpan<'_> {
        RequestSpan(self.is_on.then(|| {
            let head = request.head();
            let method =
                METHODS.into_iter().find(|known| head.method == *known).unwrap_or("_OTHER");
            let scheme = if head.peer.is_tls { "https" } else { "http" };
            let entry = self.enter(if method == "_OTHER" { "HTTP" } else { method }, &head.headers);
            let span = ActiveSpan {
                tracer: self,
                entry,
                method,
                scheme,
                began: Instant::now(),
                status: OnceLock::new(),
            };
            if span.entry.is_recording() {
                span.describe(head);
            }
            span
        }))
    }

    /// Starts a span called `name` for one message on a long-lived connection, such as a WebSocket,
    /// that `request` opened. Its parent is the trace in that request's headers.
    ///
    /// Returns `None` if the route is not traced. Unlike [`start`](Self::start), it sets no HTTP
    /// attributes and records no duration.
    pub fn start_message(&self, name: &'static str, request: &Request) -> Option<Entry> {
        self.is_on.then(|| self.enter(name, &request.head().headers))
    }

    fn enter(&self, name: &'static str, headers: &HeaderMap) -> Entry {
        let baggage = OnceCell::new();
        let state = OnceCell::new();
        self.entrance.enter(EntryKind::Server, name, |header| {
            let mut lines = headers.get_all(header).into_iter().filter_map(|v| v.to_str().ok());
            let first = lines.next()?;
            let Some(second) = lines.next() else { return Some(first) };
            // These two lists can come in several lines. Two of `traceparent` are invalid.
            let joined: &OnceCell<String> = match header {
                "baggage" => &baggage,
                "tracestate" => &state,
                _ => return None,
            };
            let all = [first, second].into_iter().chain(lines);
            Some(joined.get_or_init(|| all.collect::<Vec<_>>().join(",")))
        })
    }
}

impl RequestSpan<'_> {
    /// The span, to add the protocol's own attributes, if it is sampled.
    pub fn recording(&self) -> Option<&Entry> {
        self.0.as_ref().map(|span| &span.entry).filter(|entry| entry.is_recording())
    }

    /// Works the response out inside the span.
    pub async fn around(&self, response: Pin<&mut impl Future<Output = Response>>) -> Response {
        let Some(span) = &self.0 else { return response.await };
        let response = span.entry.around(response).await;
        let _ = span.status.set(response.status());
        response
    }
}

impl ActiveSpan<'_> {
    /// A path with variables and a query string are the caller's input, and are left out.
    fn describe(&self, head: &Head) {
        let entry = &self.entry;
        let text = |name| head.headers.get(name)?.to_str().ok();
        entry.set("http.request.method", self.method);
        entry.set("url.scheme", self.scheme);
        if let Some(route) = self.tracer.route.as_deref() {
            let method = if self.method == "_OTHER" { "HTTP" } else { self.method };
            entry.rename(format!("{method} {route}"));
            entry.set("http.route", route);
            if !route.contains('{') {
                entry.set("url.path", route);
            }
        }
        let version = match head.version {
            Version::HTTP_10 => "1.0",
            Version::HTTP_11 => "1.1",
            _ => "2",
        };
        entry.set("network.protocol.version", version);
        let host = head.uri.authority().cloned().or_else(|| text(HOST)?.parse::<Authority>().ok());
        if let Some(host) = host {
            entry.set("server.address", host.host());
            if let Some(port) = host.port_u16() {
                entry.set("server.port", port);
            }
        }
        if let Some(client) = head.address() {
            entry.set("client.address", client.to_string());
        }
        if let Some(agent) = text(USER_AGENT) {
            entry.set("user_agent.original", agent);
        }
    }
}

impl Drop for ActiveSpan<'_> {
    fn drop(&mut self) {
        let outcome = match self.status.get() {
            Some(status) => {
                self.entry.set("http.response.status_code", status.as_u16());
                if status.is_server_error() {
                    self.entry.fail(status.as_str());
                }
                KeyValue::new("http.response.status_code", i64::from(status.as_u16()))
            }
            None => {
                self.entry.set("error.type", "cancelled");
                KeyValue::new("error.type", "cancelled")
            }
        };
        let labels = [
            KeyValue::new("http.request.method", self.method),
            outcome,
            KeyValue::new("url.scheme", self.scheme),
            KeyValue::new("http.route", self.tracer.route.clone().unwrap_or_default()),
        ];
        let duration = self.tracer.duration.get_or_init(|| {
            global::meter("rietveld")
                .f64_histogram("http.server.request.duration")
                .with_description("How long requests took")
                .with_unit("s")
                .with_boundaries(DURATION_BUCKETS.into())
                .build()
        });
        let known = 3 + usize::from(self.tracer.route.is_some());
        duration.record(self.began.elapsed().as_secs_f64(), &labels[..known]);
    }
}
