//! The metrics of calls. Their labels are a function's name and an error's code, which the
//! definition bounds.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use opentelemetry::metrics::{Counter, Histogram, Meter};
use opentelemetry::{KeyValue, global};

/// The semantic conventions' bounds for durations, in seconds.
pub const DURATION_BUCKETS: &[f64] =
    &[0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 7.5, 10.0];

pub(super) struct Metrics {
    labels: [KeyValue; 2],
    duration: Histogram<f64>,
    active: Arc<AtomicI64>,
    errors: Counter<u64>,
}

impl Metrics {
    pub(super) fn new(function: &str) -> Self {
        let meter = global::meter("rietveld");
        Self {
            labels: [
                KeyValue::new("rpc.method", function.to_owned()),
                KeyValue::new("rpc.system.name", "rietveld"),
            ],
            duration: meter
                .f64_histogram("rpc.server.call.duration")
                .with_description("How long calls took")
                .with_unit("s")
                .with_boundaries(DURATION_BUCKETS.into())
                .build(),
            active: active(&meter, function),
            errors: meter
                .u64_counter("rietveld.calls.errors")
                .with_description("Calls that failed")
                .with_unit("{call}")
                .build(),
        }
    }

    pub(super) fn began(&self) {
        self.active.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn ended(&self, took: Duration, error_type: Option<&str>) {
        self.active.fetch_sub(1, Ordering::Relaxed);
        let Some(error_type) = error_type else {
            return self.duration.record(took.as_secs_f64(), &self.labels);
        };
        let [method, system] = self.labels.clone();
        let labels = [KeyValue::new("error.type", error_type.to_owned()), method, system];
        self.duration.record(took.as_secs_f64(), &labels);
        self.errors.add(1, &labels[..2]);
    }
}

/// A plain number that is read at each export, which spares every call two lookups by label.
/// Functions of one name share it, as they share their labels.
fn active(meter: &Meter, function: &str) -> Arc<AtomicI64> {
    static ALL: Mutex<BTreeMap<String, Arc<AtomicI64>>> = Mutex::new(BTreeMap::new());
    let register = || {
        let count = Arc::new(AtomicI64::new(0));
        let seen = count.clone();
        let labels = [KeyValue::new("rpc.method", function.to_owned())];
        meter
            .i64_observable_up_down_counter("rietveld.calls.active")
            .with_description("Calls in flight")
            .with_unit("{call}")
            .with_callback(move |export| export.observe(seen.load(Ordering::Relaxed), &labels))
            .build();
        count
    };
    let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
    all.entry(function.to_owned()).or_insert_with(register).clone()
}
