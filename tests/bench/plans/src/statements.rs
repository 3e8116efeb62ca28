//! Collects the statements that Rietveld sends, with their values, from their spans.

use std::fmt::Debug;
use std::sync::Mutex;

use serde_json::Value;
use tracing::Subscriber;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

static SENT: Mutex<Vec<(String, Vec<Value>)>> = Mutex::new(Vec::new());

pub struct Statements;

/// Those since the last call.
pub fn take() -> Vec<(String, Vec<Value>)> {
    std::mem::take(&mut SENT.lock().unwrap())
}

impl Visit for Statements {
    fn record_str(&mut self, field: &Field, text: &str) {
        let mut sent = SENT.lock().unwrap();
        match (field.name(), sent.last_mut()) {
            ("db.query.text", _) => sent.push((text.to_owned(), Vec::new())),
            ("rietveld.sql.values", Some((_, values))) => {
                *values = serde_json::from_str(text).unwrap()
            }
            _ => {}
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn Debug) {}
}

impl<S: Subscriber> Layer<S> for Statements {
    fn on_new_span(&self, attributes: &Attributes<'_>, _: &Id, _: Context<'_, S>) {
        attributes.record(&mut Self);
    }

    fn on_record(&self, _: &Id, values: &Record<'_>, _: Context<'_, S>) {
        values.record(&mut Self);
    }
}
