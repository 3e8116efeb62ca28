//! The trace that the running call belongs to.
//!
//! These work anywhere inside a call that is [traced](crate::Options::opentelemetry), and do
//! nothing elsewhere.
//!
//! ```
//! use rietveld::trace;
//!
//! trace::attribute("tenant.id", trace::baggage("tenant").unwrap_or_default());
//! for (name, value) in trace::headers() {
//!     // Add it to a request to another service.
//! }
//! ```

mod call_trace;
pub(crate) mod entry;
mod input;
pub(crate) mod log;
pub(crate) mod metrics;
mod redact;

use std::collections::HashMap;

use opentelemetry::baggage::BaggageExt;
use opentelemetry::trace::TraceContextExt;
use opentelemetry::{Context, KeyValue, TraceId, global};
use serde_json::Value;

use self::call_trace::CallSpan;
pub(crate) use self::call_trace::{CallTrace, Observer, step};
pub(crate) use self::input::InputRecorder;
pub(crate) use self::redact::unreadable;

/// Sets an attribute on the span of the running function, even from its context builder or a provider.
pub fn attribute(key: &'static str, value: impl Into<Value>) {
    if let Some(call) = Context::map_current(|now| Some(now.get::<CallSpan>()?.0.clone())) {
        call.span().set_attribute(key_value(key, value.into()));
    }
}

/// An entry of the [baggage](https://www.w3.org/TR/baggage/) that the caller sent. Like any header,
/// it says only what the caller claims.
pub fn baggage(key: &str) -> Option<String> {
    Context::map_current(|now| now.baggage().get(key).map(ToString::to_string))
}

/// The trace's id, as 32 hexadecimal digits.
pub fn id() -> Option<String> {
    let id = Context::map_current(|now| now.span().span_context().trace_id());
    (id != TraceId::INVALID).then(|| id.to_string())
}

/// The headers that continue the trace and its baggage in another service, such as `traceparent`.
pub fn headers() -> HashMap<String, String> {
    let mut headers = HashMap::new();
    global::get_text_map_propagator(|propagator| propagator.inject(&mut headers));
    // The SDK writes the properties of a caller's baggage back decoded, line breaks included.
    let is_plain = |text: &str| text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    headers.retain(|_, value: &mut String| !value.is_empty() && is_plain(value));
    headers
}

fn key_value(key: &'static str, value: Value) -> KeyValue {
    match value {
        Value::String(text) => KeyValue::new(key, text),
        Value::Bool(flag) => KeyValue::new(key, flag),
        other => match (other.as_i64(), other.as_f64().filter(|_| other.is_f64())) {
            (Some(integer), _) => KeyValue::new(key, integer),
            (_, Some(float)) => KeyValue::new(key, float),
            _ => KeyValue::new(key, other.to_string()),
        },
    }
}
