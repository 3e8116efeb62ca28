//! Sets up logs, and the export of traces and metrics over OTLP, from the standard `OTEL_*` variables.
//!
//! ```
//! # fn main() -> Result<(), rietveld::Mistakes> {
//! // Keep it until the program ends: dropping it sends what is left.
//! let _telemetry = rietveld_telemetry::start("blog")?;
//! tracing::info!("started");
//! # Ok(()) }
//! ```
//!
//! With no endpoint set, nothing is sent anywhere. [`TelemetrySetup`] has the few settings that no variable covers.

mod client;
mod environment;
mod logs;
mod providers;
mod setup;

pub use crate::logs::LogFormat;
pub use crate::setup::{Telemetry, TelemetrySetup, start};
