//! Installs the subscriber and the providers, and flushes them at the end.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use opentelemetry::global;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use rietveld::Mistakes;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{FilterExt, Targets};
use tracing_subscriber::layer::SubscriberExt;

use crate::environment::{is_disabled, propagator, variable};
use crate::logs::Logs;
use crate::{LogFormat, providers};

/// Starts telemetry with the default [`TelemetrySetup`]. `OTEL_SERVICE_NAME` overrides `service`.
pub fn start(service: &str) -> Result<Telemetry, Mistakes> {
    TelemetrySetup::new(service).start()
}

/// What the environment does not say about telemetry.
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("configuration", "logging", "observability"))]
pub struct TelemetrySetup {
    service: String,
    log_format: LogFormat,
    flush_deadline: Duration,
}

/// The running telemetry. Dropping it sends what is left, and blocks until the
/// [deadline](TelemetrySetup::flush_deadline) at most.
#[must_use = "dropping it ends the export"]
pub struct Telemetry {
    tracer: Option<SdkTracerProvider>,
    meter: Option<SdkMeterProvider>,
    flush_deadline: Duration,
}

opaque_debug::implement!(Telemetry);

impl TelemetrySetup {
    /// The defaults, for a service of this name.
    pub fn new(service: &str) -> Self {
        let log_format = LogFormat::default();
        let flush_deadline = Duration::from_secs(3);
        Self { service: service.to_owned(), log_format, flush_deadline }
    }

    /// How lines on standard error look, unless `LOG_FORMAT` is `readable` or `json`. The default is
    /// readable.
    pub fn log_format(self, log_format: LogFormat) -> Self {
        Self { log_format, ..self }
    }

    /// How long the last export may take. The default is 3 seconds.
    pub fn flush_deadline(self, flush_deadline: Duration) -> Self {
        Self { flush_deadline, ..self }
    }

    /// Installs the process's `tracing` subscriber and OpenTelemetry's global providers, or returns
    /// what is wrong with the variables.
    pub fn start(self) -> Result<Telemetry, Mistakes> {
        let mut mistakes = Mistakes::new();
        let format = mistakes.gather(self.format());
        let filter = mistakes.gather(log_filter());
        let mut telemetry =
            Telemetry { tracer: None, meter: None, flush_deadline: self.flush_deadline };
        let propagator = mistakes.gather(propagator());
        if !is_disabled() {
            let resource = providers::resource(&self.service);
            telemetry.tracer = mistakes.gather(providers::tracer(&resource));
            telemetry.meter = mistakes.gather(providers::meter(&resource)).flatten();
        }
        mistakes.or(())?;

        // Spans have a separate filter, so that `RUST_LOG` does not remove any from a trace.
        let spans = telemetry.tracer.as_ref().map(|provider| {
            let layer = tracing_opentelemetry::layer().with_tracer(provider.tracer("rietveld"));
            let lean = layer.with_location(false).with_threads(false).with_target(false);
            lean.with_tracked_inactivity(false).with_filter(
                Targets::new()
                    .with_default(LevelFilter::INFO)
                    .with_target("rmcp", LevelFilter::WARN),
            )
        });
        // Below this level, rmcp logs whole messages, with their sensitive fields.
        let without_mcp_messages =
            Targets::new().with_default(LevelFilter::TRACE).with_target("rmcp", LevelFilter::INFO);
        let filter = filter.unwrap_or_default().and(without_mcp_messages);
        let logs = Logs(format.unwrap_or_default()).with_filter(filter);
        tracing::subscriber::set_global_default(
            tracing_subscriber::registry().with(spans).with(logs),
        )
        .map_err(|_| "telemetry: a `tracing` subscriber is set already; remove it".to_owned())?;
        if let Some(propagator) = propagator {
            global::set_text_map_propagator(propagator);
        }
        if let Some(tracer) = &telemetry.tracer {
            global::set_tracer_provider(tracer.clone());
        }
        if let Some(meter) = &telemetry.meter {
            global::set_meter_provider(meter.clone());
        }
        Ok(telemetry)
    }

    fn format(&self) -> Result<LogFormat, Mistakes> {
        match variable("LOG_FORMAT").map(|text| text.to_ascii_lowercase()).as_deref() {
            None => Ok(self.log_format),
            Some("json") => Ok(LogFormat::Json),
            Some("readable") => Ok(LogFormat::Readable),
            Some(other) => Err(format!("LOG_FORMAT is {other:?}; use `readable` or `json`").into()),
        }
    }
}

fn log_filter() -> Result<Targets, Mistakes> {
    // The SDK and PostgreSQL's notices would otherwise chatter at every start, and rmcp at every call.
    let text = variable("RUST_LOG").unwrap_or("info,opentelemetry=warn,rmcp=warn,sqlx=warn".into());
    // An empty directive would be read as the level `error`.
    let directives: Vec<&str> = text.split(',').filter(|part| !part.trim().is_empty()).collect();
    directives.join(",").replace(' ', "").parse().map_err(|cause| {
        format!("RUST_LOG is {text:?}, and not like `warn,blog=debug`: {cause}").into()
    })
}

type Export = Box<dyn FnOnce() -> OTelSdkResult + Send>;

impl Telemetry {
    /// Sends what has gathered now, as a process has to before it is frozen. It blocks until the
    /// [deadline](TelemetrySetup::flush_deadline) at most.
    pub fn flush(&self) {
        let tracer = self.tracer.clone();
        let meter = self.meter.clone();
        self.export([
            Box::new(move || tracer.map_or(Ok(()), |provider| provider.force_flush())),
            Box::new(move || meter.map_or(Ok(()), |provider| provider.force_flush())),
        ]);
    }

    /// Runs each export on a thread, since the SDK's meter provider takes no notice of a deadline.
    fn export(&self, exports: [Export; 2]) {
        let began = Instant::now();
        let (done, results) = mpsc::channel();
        for (export, done) in exports.into_iter().zip([done.clone(), done]) {
            // If a thread cannot start, its missing result causes the warning below.
            let _ = std::thread::Builder::new().spawn(move || done.send(export()));
        }
        let wait = || results.recv_timeout(self.flush_deadline.saturating_sub(began.elapsed()));
        if ![wait(), wait()].iter().all(|result| matches!(result, Ok(Ok(())))) {
            let deadline = self.flush_deadline;
            tracing::warn!(target: "rietveld", ?deadline, "the last telemetry did not reach the collector");
        }
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        let tracer = self.tracer.take();
        let meter = self.meter.take();
        self.export([
            Box::new(move || {
                tracer.map_or(Ok(()), |provider| provider.shutdown_with_timeout(Duration::MAX))
            }),
            Box::new(move || meter.map_or(Ok(()), |provider| provider.shutdown())),
        ]);
    }
}
