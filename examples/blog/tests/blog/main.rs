mod collector;
mod functions;
mod harness;
mod operation;
mod plugins;
mod telemetry;
