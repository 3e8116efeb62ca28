mod collector;
mod functions;
mod harness;
mod operation;
mod telemetry;
