//! Calls a function through the runtimes that are not plain HTTP.

mod cli;
mod lambda;
mod mcp;
mod queue;

use rietveld::Signature;
use serde_json::Value;
use tokio::process::Command;

pub use self::cli::{Ran, flags};
pub use self::lambda::{answer_event, gateway, http_event};
pub use self::mcp::every_tool;
pub use self::queue::job;

pub fn fixture(runtime: &str) -> Command {
    let (mut command, piped) =
        (Command::new(env!("CARGO_BIN_EXE_fixture")), std::process::Stdio::piped);
    command.env_clear().env("FIXTURE", runtime).kill_on_drop(true);
    command.stdin(piped()).stdout(piped()).stderr(piped());
    command
}

/// A function that has only the names of another, for runtimes that choose by name.
fn untyped(of: Signature) -> rietveld::Function<Value, Value> {
    let mut function = match of.kind {
        rietveld::FunctionKind::Query => rietveld::Function::query(of.name),
        _ => rietveld::Function::mutation(of.name),
    };
    function = of.namespace.into_iter().fold(function, rietveld::Function::namespace);
    function = of.deprecation.into_iter().fold(function, rietveld::Function::deprecated);
    function.parameter(of.parameter).description(of.description)
}
