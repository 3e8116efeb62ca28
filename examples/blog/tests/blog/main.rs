mod collector;
mod definition;
mod functions;
mod harness;
mod operation;
mod plugins;
mod telemetry;
