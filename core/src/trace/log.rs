//! The log entries that hold what callers are not told.

use std::any::Any;
use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::panic::Location;

use tracing::subscriber::NoSubscriber;

use crate::Error;

tokio::task_local! {
    static CAPTURED: RefCell<Vec<String>>;
}

/// Runs `work`, and returns the causes that its calls would have logged.
pub async fn capture_logs<T>(work: impl Future<Output = T>) -> (T, Vec<String>) {
    CAPTURED.scope(RefCell::default(), async { (work.await, CAPTURED.with(RefCell::take)) }).await
}

fn is_captured(cause: &str) -> bool {
    CAPTURED.try_with(|causes| causes.borrow_mut().push(cause.to_owned())).is_ok()
}

/// Logs the cause of an internal error, and returns what the caller gets instead.
pub fn internal(function: &str, cause: &str) -> Error {
    let trace_id = trace_id();
    if is_captured(cause) {
        return Error::internal(trace_id);
    }
    // The `Debug` form is quoted, so a caller's text inside the cause cannot forge a log line.
    // With no parent it stays out of exported spans: a database's message can quote a bound value.
    tracing::error!(target: "rietveld", parent: None, function, trace_id, ?cause, "internal error");
    unless_subscribed(format_args!(
        "internal error in `{function}`, trace id {trace_id}: {cause:?}"
    ));
    Error::internal(trace_id)
}

/// Logs a warning: `function` did `what`. The `cause` can hold anyone's text.
pub fn warn(function: &str, what: &str, cause: &str) {
    if is_captured(cause) {
        return;
    }
    tracing::warn!(target: "rietveld", function, ?cause, "{what}");
    unless_subscribed(format_args!("`{function}` {what}: {cause:?}"));
}

pub(crate) fn failure(
    function: &str,
    error: &(dyn std::error::Error + 'static),
    place: &Location<'_>,
) -> Error {
    internal(function, &format!("{} (at {place})", causes(error)))
}

/// An error and its sources as one text, less those that it quotes already.
pub fn causes(error: &(dyn std::error::Error + 'static)) -> String {
    let sources = std::iter::successors(error.source(), |error| error.source());
    sources.map(ToString::to_string).fold(error.to_string(), |text, source| {
        if text.contains(&source) { text } else { format!("{text}: {source}") }
    })
}

/// Logs a caught panic under the name of what was running, and returns what the caller gets instead.
pub fn report_panic(function: &str, payload: &(dyn Any + Send)) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    internal(function, &format!("panic: {text}"))
}

/// A program that set up no logging must still be able to find out why a call failed.
fn unless_subscribed(line: std::fmt::Arguments<'_>) {
    if tracing::dispatcher::get_default(tracing::Dispatch::is::<NoSubscriber>) {
        // Unlike `eprintln!`, this does not panic when standard error is closed.
        let _ = writeln!(std::io::stderr(), "rietveld: {line}");
    }
}

/// The current trace's id, or outside a trace a random one that still finds the log entry.
fn trace_id() -> String {
    crate::trace::id().unwrap_or_else(|| {
        let random = RandomState::new();
        format!("{:016x}{:016x}", random.hash_one(0), random.hash_one(1))
    })
}
