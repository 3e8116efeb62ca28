use std::io::Write;
use std::sync::{Arc, LazyLock, Mutex};

use opentelemetry::global;
use opentelemetry::propagation::TextMapCompositePropagator;
use opentelemetry::trace::{Status, TracerProvider};
use opentelemetry_sdk::propagation::{BaggagePropagator, TraceContextPropagator};
use opentelemetry_sdk::trace::{InMemorySpanExporter, SdkTracerProvider, SpanData};
use rietveld::{Credentials, Error, Options, OutputCheck};
use serde_json::{Value, json};
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::layer::SubscriberExt;

use crate::harness::Fixture;

#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Server spans go to the process's own provider, which all tests share.
static SERVER_SPANS: LazyLock<InMemorySpanExporter> = LazyLock::new(|| {
    let spans = InMemorySpanExporter::default();
    global::set_tracer_provider(
        SdkTracerProvider::builder().with_simple_exporter(spans.clone()).build(),
    );
    global::set_text_map_propagator(TextMapCompositePropagator::new(vec![
        Box::new(TraceContextPropagator::new()),
        Box::new(BaggagePropagator::new()),
    ]));
    spans
});

/// What this thread logs and traces until it is dropped.
pub struct Log {
    spans: InMemorySpanExporter,
    text: Buffer,
    _guards: (DefaultGuard, tracing::Dispatch),
}

impl Log {
    pub fn capture() -> Self {
        LazyLock::force(&SERVER_SPANS);
        let (spans, text) = (InMemorySpanExporter::default(), Buffer::default());
        let provider = SdkTracerProvider::builder().with_simple_exporter(spans.clone()).build();
        let writer = text.clone();
        let subscriber = tracing_subscriber::registry()
            .with("info,rietveld_sql=debug".parse::<tracing_subscriber::filter::Targets>().unwrap())
            .with(tracing_opentelemetry::layer().with_tracer(provider.tracer("test")))
            .with(tracing_subscriber::fmt::layer().with_writer(move || writer.clone()));
        // With a single dispatcher, tracing asks whichever thread meets a call site first whether
        // it is enabled, and other tests' threads have no subscriber.
        let second = tracing::Dispatch::new(tracing_subscriber::registry());
        Self { spans, text, _guards: (tracing::subscriber::set_default(subscriber), second) }
    }

    pub fn spans(&self, trace: &str) -> Vec<SpanData> {
        let all = [&*SERVER_SPANS, &self.spans].map(|spans| spans.get_finished_spans().unwrap());
        all.concat()
            .into_iter()
            .filter(|span| span.span_context.trace_id().to_string() == trace)
            .collect()
    }

    pub fn text(&self) -> String {
        String::from_utf8(self.text.0.lock().unwrap().clone()).unwrap()
    }
}

struct Observed(Fixture, Log);

impl Observed {
    fn new(options: Options) -> Self {
        Self(Fixture::new(options), Log::capture())
    }

    async fn call(&self, name: &str, input: Value) -> Result<Value, Error> {
        self.0.lab.call_json(name, Credentials::from_bearer("root"), input).await
    }

    fn spans(&self) -> Vec<SpanData> {
        let is_call =
            |span: &SpanData| span.attributes.iter().any(|a| a.key.as_str() == "rpc.method");
        self.1.spans.get_finished_spans().unwrap().into_iter().filter(is_call).collect()
    }

    fn log(&self) -> String {
        self.1.text()
    }
}

#[tokio::test]
async fn the_option_gives_a_span_per_call_and_a_function_can_override_it() {
    for (on, expected) in [(true, vec!["whoami", "admin.wipe"]), (false, vec!["admin.wipe"])] {
        let observed = Observed::new(Options::new().opentelemetry(on));
        for name in ["nothing", "whoami", "admin.wipe"] {
            observed.call(name, Value::Null).await.unwrap();
        }
        assert_eq!(observed.spans().iter().map(|span| &*span.name).collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
async fn the_callers_trace_id_leads_to_the_span_and_the_whole_cause() {
    let observed = Observed::new(Options::new().opentelemetry(true));
    observed.call("place", json!({"item": "gone", "count": 1})).await.unwrap_err();
    let error = observed.call("place", json!({"item": "db", "count": 1})).await.unwrap_err();
    let [refused, failed] = &observed.spans()[..] else { panic!("expected two spans") };
    assert_eq!((&refused.status, &failed.status), (&Status::Unset, &Status::error("")));
    assert!(
        refused
            .attributes
            .iter()
            .any(|a| a.key.as_str() == "error.type" && a.value.as_str() == "outOfStock")
    );
    assert_eq!(error.trace_id().unwrap(), failed.span_context.trace_id().to_string());

    let log = observed.log();
    assert_eq!(log.lines().count(), 1, "{log}");
    for part in [error.trace_id().unwrap(), "secret dsn\\nforged line", "lab.rs:"] {
        assert!(log.contains(part), "{log}");
    }
}

#[tokio::test]
async fn only_the_log_option_logs_what_it_lets_through() {
    for (check, logged) in [(OutputCheck::Log, true), (OutputCheck::Ignore, false)] {
        let observed = Observed::new(Options::new().check_output(check));
        observed.call("person", json!("email")).await.unwrap();
        assert_eq!(observed.log().contains("/email: expected text in the format `email`"), logged);
    }
}
