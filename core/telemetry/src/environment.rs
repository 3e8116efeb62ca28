//! The `OTEL_*` variables that the SDK does not read itself, or would misread in silence.

use std::time::Duration;

use opentelemetry::propagation::{TextMapCompositePropagator, TextMapPropagator};
use opentelemetry_sdk::propagation::{BaggagePropagator, TraceContextPropagator};
use rietveld::Mistakes;

/// An empty variable counts as unset.
pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|text| text.trim().to_owned()).filter(|text| !text.is_empty())
}

pub(crate) fn is_disabled() -> bool {
    variable("OTEL_SDK_DISABLED").is_some_and(|text| text.eq_ignore_ascii_case("true"))
}

pub(crate) fn names_the_service() -> bool {
    let is_name = |pair: &str| pair.split('=').next().unwrap_or_default().trim() == "service.name";
    variable("OTEL_SERVICE_NAME").is_some()
        || variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|pairs| pairs.split(',').any(is_name))
}

/// How to reach the collector of one signal.
pub(crate) struct Collector {
    pub(crate) timeout: Duration,
    /// The variable that names a file of certificates to trust, and that file.
    #[cfg_attr(not(feature = "tls"), expect(dead_code))]
    pub(crate) certificate: Option<(String, String)>,
}

/// `None` when `signal`, `TRACES` or `METRICS`, is not to be exported.
pub(crate) fn collector(signal: &str) -> Result<Option<Collector>, Mistakes> {
    let setting = |name: &str| {
        [format!("OTEL_EXPORTER_OTLP_{signal}_{name}"), format!("OTEL_EXPORTER_OTLP_{name}")]
            .into_iter()
            .find_map(|name| Some((name.clone(), variable(&name)?)))
    };
    let exporter = format!("OTEL_{signal}_EXPORTER");
    match variable(&exporter).map(|text| text.to_ascii_lowercase()).as_deref() {
        None | Some("otlp") => {}
        Some("none") => return Ok(None),
        Some(other) => return Err(format!("{exporter} is {other:?}; use `otlp` or `none`").into()),
    }
    let Some((name, endpoint)) = setting("ENDPOINT") else { return Ok(None) };
    let mut mistakes = Mistakes::new();
    // The URL can hold a password, so no message repeats it.
    match endpoint.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase()).as_deref() {
        Some("http") => {}
        Some("https") if cfg!(feature = "tls") => {}
        Some("https") => mistakes.push(format!("{name}: `https` needs the feature `tls`")),
        _ => mistakes.push(format!("{name} is not a URL like `http://localhost:4318`")),
    }
    if let Some((name, protocol)) = setting("PROTOCOL")
        && !protocol.eq_ignore_ascii_case("http/protobuf")
    {
        mistakes.push(format!("{name} is {protocol:?}; use `http/protobuf`, usually on port 4318"));
    }
    let milliseconds = setting("TIMEOUT").and_then(|(name, text)| {
        let unreadable = |_| format!("{name} is {text:?}; give a number of milliseconds").into();
        mistakes.gather(text.parse().map_err(unreadable))
    });
    let timeout = Duration::from_millis(milliseconds.unwrap_or(10_000));
    mistakes.or(Some(Collector { timeout, certificate: setting("CERTIFICATE") }))
}

pub(crate) fn propagator() -> Result<TextMapCompositePropagator, Mistakes> {
    let names = variable("OTEL_PROPAGATORS").unwrap_or("tracecontext,baggage".into());
    let mut all: Vec<Box<dyn TextMapPropagator + Send + Sync>> = Vec::new();
    for name in names.to_ascii_lowercase().split(',').map(str::trim) {
        match name {
            "tracecontext" => all.push(Box::new(TraceContextPropagator::new())),
            "baggage" => all.push(Box::new(BaggagePropagator::new())),
            "none" | "" => {}
            other => {
                let known = "`tracecontext`, `baggage` or `none`";
                return Err(format!("OTEL_PROPAGATORS has {other:?}; use {known}").into());
            }
        }
    }
    Ok(TextMapCompositePropagator::new(all))
}
