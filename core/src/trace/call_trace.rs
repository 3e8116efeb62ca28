//! One call's span and metrics.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use opentelemetry::Context;
use opentelemetry::trace::TraceContextExt;
use tracing::Span;
use tracing::field::Empty;

use super::metrics::Metrics;
use crate::{Error, ErrorKind};

/// What the calls of one traced function share.
pub(crate) struct Observer {
    function: String,
    /// Made at the first call, so that telemetry can be set up after the module is built.
    metrics: OnceLock<Metrics>,
}

/// The context in which the function's span is the current one.
pub(super) struct CallSpan(pub(super) Context);

/// Records how a call ended when it is dropped. It is empty for a function that is not traced.
pub(crate) struct CallTrace(Option<Box<Watching>>);

struct Watching {
    observer: Arc<Observer>,
    span: Span,
    context: Context,
    began: Instant,
    ending: Ending,
}

/// The `error.type`, and whether the service is at fault: a refusal is a call that worked.
type Ending = Option<(Cow<'static, str>, bool)>;

impl Observer {
    pub(crate) fn new(function: String) -> Arc<Self> {
        Arc::new(Self { function, metrics: OnceLock::new() })
    }

    fn metrics(&self) -> &Metrics {
        self.metrics.get_or_init(|| Metrics::new(&self.function))
    }
}

impl CallTrace {
    pub(crate) fn start(observer: Option<&Arc<Observer>>) -> Self {
        Self(observer.map(|observer| {
            observer.metrics().began();
            let mut context = Context::current();
            let span = if is_unsampled(&context) { Span::none() } else { span(&observer.function) };
            if !span.is_disabled() {
                let traced = span.in_scope(Context::current);
                context = traced.with_value(CallSpan(traced.clone()));
            }
            let began = Instant::now();
            let ending = Some(("cancelled".into(), false));
            Box::new(Watching { observer: observer.clone(), span, context, began, ending })
        }))
    }

    /// Whether the call's steps are worth spans of their own.
    pub(crate) fn is_sampled(&self) -> bool {
        self.0
            .as_ref()
            .is_some_and(|traced| !traced.span.is_disabled() && !is_unsampled(&traced.context))
    }

    /// The call carries its context along, since it can move to another task.
    pub(crate) fn in_scope<T>(&self, work: impl FnOnce() -> T) -> T {
        let _entered =
            self.0.as_ref().map(|traced| (traced.span.enter(), traced.context.clone().attach()));
        work()
    }

    pub(crate) fn note(&mut self, error: Option<&Error>) {
        use ErrorKind::{Internal, Timeout, Unavailable};

        let Some(traced) = &mut self.0 else { return };
        traced.ending = error.map(|error| {
            (
                error.code().to_owned().into(),
                matches!(error.kind(), Internal | Unavailable | Timeout),
            )
        });
    }

    /// For a mutation that ran on after its caller was told that it took too long.
    pub(crate) fn note_if_later_than(&mut self, deadline: Duration) {
        if let Some(traced) = self.0.as_mut().filter(|traced| traced.began.elapsed() > deadline) {
            traced.ending.get_or_insert(("deadlineExceeded".into(), true));
        }
    }

    pub(crate) fn note_panic(&mut self) {
        if let Some(traced) = &mut self.0 {
            traced.ending = Some(("panic".into(), true));
        }
    }
}

impl Drop for Watching {
    fn drop(&mut self) {
        let error_type = self.ending.as_ref().map(|(error_type, _)| &**error_type);
        self.observer.metrics().ended(self.began.elapsed(), error_type);
        if let Some((error_type, is_fault)) = &self.ending {
            // A span ends where it was last left, and a cancelled call was last polled long ago.
            let _entered = self.span.enter();
            self.span.record("error.type", &**error_type);
            self.span.record("otel.status_code", is_fault.then_some("ERROR"));
        }
    }
}

fn is_unsampled(context: &Context) -> bool {
    let span = context.span();
    span.span_context().is_valid() && !span.span_context().is_sampled()
}

fn span(function: &str) -> Span {
    tracing::info_span!(
        target: "rietveld",
        "call",
        otel.name = function,
        otel.status_code = Empty,
        rpc.system.name = "rietveld",
        rpc.method = function,
        "error.type" = Empty,
    )
}

/// The span of one step of a call.
pub(crate) fn step(is_sampled: bool, name: impl FnOnce() -> String) -> Span {
    if is_sampled {
        tracing::info_span!(target: "rietveld", "step", otel.name = name())
    } else {
        Span::none()
    }
}
