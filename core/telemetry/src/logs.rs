//! Writes one log line for each event, with the ids of its trace.
//!
//! The formats of `tracing_subscriber::fmt` do not include OpenTelemetry's trace and span ids.

use std::fmt::{self, Write as _};
use std::io::Write as _;

use opentelemetry::trace::TraceContextExt;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;

/// How log lines look. In both forms, no text can break out of its line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// `TIME LEVEL target: message key="value" trace_id=…`
    #[default]
    Readable,
    /// An object with `timestamp`, `level`, `target`, `message`, `fields`, `trace_id` and `span_id`.
    Json,
}

pub(crate) struct Logs(pub(crate) LogFormat);

#[derive(Default)]
struct Fields(Map<String, Value>);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Logs {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        // Rietveld's own spans exist only in sampled traces, and a line should not depend on that.
        let is_from_rietveld =
            matches!(attributes.metadata().target(), "rietveld" | "rietveld_sql");
        if let Some(span) = context.span(id).filter(|_| !is_from_rietveld) {
            let mut fields = Fields::default();
            attributes.record(&mut fields);
            span.extensions_mut().replace(fields);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        if let Some(span) = context.span(id)
            && let Some(fields) = span.extensions_mut().get_mut::<Fields>()
        {
            values.record(fields);
        }
    }

    fn on_event(&self, event: &Event<'_>, context: Context<'_, S>) {
        // The SDK would log a caller's whole header, once for each malformed member.
        if event.metadata().name().starts_with("BaggagePropagator.") {
            return;
        }
        let mut fields = Fields::default();
        for span in context.event_scope(event).into_iter().flat_map(|scope| scope.from_root()) {
            fields.0.extend(
                span.extensions()
                    .get::<Fields>()
                    .into_iter()
                    .flat_map(|span_fields| span_fields.0.clone()),
            );
        }
        event.record(&mut fields);
        let mut line = Line::new(event, fields).write(self.0);
        line.push('\n');
        // There is nowhere left to say that this failed.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}

struct Line {
    timestamp: String,
    level: &'static str,
    target: &'static str,
    message: String,
    fields: Map<String, Value>,
    ids: Vec<(&'static str, String)>,
}

impl Line {
    fn new(event: &Event<'_>, Fields(mut fields): Fields) -> Self {
        let mut take = |name| Some(fields.shift_remove(name)?.as_str()?.to_owned());
        let message = take("message").unwrap_or_default();
        let logged_trace_id = take("trace_id");
        let span = opentelemetry::Context::map_current(|now| now.span().span_context().clone());
        let ids = if span.is_valid() {
            vec![("trace_id", span.trace_id().to_string()), ("span_id", span.span_id().to_string())]
        } else {
            logged_trace_id.map(|id| ("trace_id", id)).into_iter().collect()
        };
        let mut timestamp = String::new();
        let _ = SystemTime.format_time(&mut Writer::new(&mut timestamp));
        let level = event.metadata().level().as_str();
        let target = event.metadata().target();
        Self { timestamp, level, target, message, fields, ids }
    }

    fn write(self, format: LogFormat) -> String {
        let Self { timestamp, level, target, message, fields, ids } = self;
        if format == LogFormat::Json {
            let mut line = serde_json::json!({
                "timestamp": timestamp, "level": level, "target": target, "message": message, "fields": fields,
            });
            for (name, id) in ids {
                line[name] = id.into();
            }
            return line.to_string();
        }
        let mut line = format!("{timestamp} {level:>5} {target}: {message}");
        let _ = fields.iter().try_for_each(|(name, value)| write!(line, " {name}={value}"));
        let _ = ids.iter().try_for_each(|(name, id)| write!(line, " {name}={id}"));
        let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
        line.chars().fold(String::new(), |mut safe, c| {
            if is_unsafe(c) {
                safe.extend(c.escape_default())
            } else {
                safe.push(c)
            }
            safe
        })
    }
}

macro_rules! record {
    ($($method:ident: $ty:ty),*) => {$(
        fn $method(&mut self, field: &Field, value: $ty) {
            self.0.insert(field.name().to_owned(), value.into());
        }
    )*};
}

impl Visit for Fields {
    record!(record_bool: bool, record_f64: f64, record_i64: i64, record_str: &str, record_u64: u64);

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let text = format!("{value:?}");
        // The `Debug` form of a string would be quoted twice.
        let unquoted =
            serde_json::from_str::<String>(&text).ok().filter(|_| field.name() != "message");
        self.record_str(field, &unquoted.unwrap_or(text));
    }
}
