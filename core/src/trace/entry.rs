//! The span with which a request enters the process.
//!
//! It is made through OpenTelemetry itself and not through `tracing`, whose spans cost several times
//! as much before the sampler is even asked. Beneath one that is not sampled, Rietveld makes no more.

use std::pin::Pin;
use std::sync::OnceLock;

use opentelemetry::Context;
use opentelemetry::global::{self, BoxedTracer};
use opentelemetry::propagation::Extractor;
use opentelemetry::trace::{SpanBuilder, SpanKind, Status, TraceContextExt};
use serde_json::Value;

use super::key_value;

/// Where a runtime's traces begin. It finds the process's tracer at the first request.
#[derive(Default)]
pub struct Entrance(OnceLock<BoxedTracer>);

/// How a request arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// From a caller that waits for the answer.
    Server,
    /// As a message.
    Consumer,
    /// It goes out, to a service whose answer is waited for.
    Client,
    /// It goes out, as a message.
    Producer,
    /// From within, as on a schedule.
    Internal,
}

/// The span of one request, under the caller's. It ends when it is dropped.
pub struct Entry {
    context: Context,
    is_recording: bool,
}

impl Entrance {
    /// Starts a span. `header` finds the request's `traceparent`, `tracestate` and `baggage`.
    pub fn enter<'a>(
        &self,
        kind: EntryKind,
        name: &'static str,
        header: impl Fn(&str) -> Option<&'a str>,
    ) -> Entry {
        let headers = Headers(&header);
        let parent = global::get_text_map_propagator(|propagator| propagator.extract(&headers));
        let kind = match kind {
            EntryKind::Server => SpanKind::Server,
            EntryKind::Consumer => SpanKind::Consumer,
            EntryKind::Client => SpanKind::Client,
            EntryKind::Producer => SpanKind::Producer,
            EntryKind::Internal => SpanKind::Internal,
        };
        let tracer = self.0.get_or_init(|| global::tracer("rietveld"));
        let span = SpanBuilder::from_name(name).with_kind(kind).start_with_context(tracer, &parent);
        let is_recording = opentelemetry::trace::Span::is_recording(&span);
        Entry { context: parent.with_span(span), is_recording }
    }
}

impl Entry {
    /// Whether it is sampled. If not, there is no need to work out its name and attributes.
    pub fn is_recording(&self) -> bool {
        self.is_recording
    }

    /// Gives it a fuller name.
    pub fn rename(&self, name: String) {
        self.context.span().update_name(name);
    }

    /// Sets an attribute.
    pub fn set(&self, key: &'static str, value: impl Into<Value>) {
        if self.is_recording {
            self.context.span().set_attribute(key_value(key, value.into()));
        }
    }

    /// Marks it as failed, with this `error.type`.
    pub fn fail(&self, error_type: &str) {
        self.set("error.type", error_type);
        self.context.span().set_status(Status::error(""));
    }

    /// Runs `work` inside the span.
    pub fn around<F: Future>(&self, mut work: Pin<&mut F>) -> impl Future<Output = F::Output> {
        std::future::poll_fn(move |task| {
            let _attached = self.context.clone().attach();
            work.as_mut().poll(task)
        })
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        // A stream or a mutation can hold the context for longer.
        if self.is_recording {
            self.context.span().end();
        }
    }
}

struct Headers<'f, 'a>(&'f dyn Fn(&str) -> Option<&'a str>);

impl Extractor for Headers<'_, '_> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0(name)
    }

    /// The W3C propagators ask only by name.
    fn keys(&self) -> Vec<&str> {
        Vec::new()
    }
}
