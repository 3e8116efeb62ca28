//! Runs an application as a program: reads its arguments, serves or runs a command, and exits.

use std::io::Write;
use std::process::ExitCode;

use futures_util::TryFutureExt;
use rietveld::Mistakes;
use rietveld::runtime::until_signalled;

use super::builder::App;
use super::registry::discover;
use crate::prepare::{ExternalInput, Prepared};
use crate::stderr::print_error;

impl App {
    /// Reads the flags, the environment and the file, and runs a command or else serves until Ctrl-C
    /// or SIGTERM. It prints all mistakes, and then returns 1, 2 for wrong usage, or 130 for a
    /// command that a signal has cut off.
    pub async fn run(self) -> ExitCode {
        let arguments = std::env::args_os().skip(1).collect();
        let variables = std::env::vars_os().collect();
        let name = self.setup.name();
        let prepared = match discover(self).prepare(ExternalInput {
            arguments,
            variables,
            values: Vec::new(),
        }) {
            Ok(prepared) => prepared,
            Err(usage) => {
                let _ = usage.print();
                return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
            }
        };
        // After a second signal a server still exits with success, and a command counts as interrupted.
        let after_second_signal = prepared.command.is_none().then_some(ExitCode::SUCCESS);
        let ended = until_signalled(|stop| execute(prepared, stop)).await;
        match ended.and_then(|ended| ended.unwrap_or(Ok(after_second_signal))) {
            Ok(Some(code)) => code,
            Ok(None) => {
                print_error(format_args!("{name}: interrupted"));
                ExitCode::from(130)
            }
            Err(mistakes) => {
                print_error(format_args!("{name}: {mistakes}"));
                ExitCode::FAILURE
            }
        }
    }
}

/// Runs the command, or serves if there is none. It returns `None` if `stop` interrupts a command.
pub(crate) async fn execute(
    prepared: Prepared,
    stop: impl Future<Output = ()>,
) -> Result<Option<ExitCode>, Mistakes> {
    let Some((name, matches)) = prepared.command else {
        return prepared.state?.serve(stop).await.map(|()| Some(ExitCode::SUCCESS));
    };
    if name == "plan" {
        // A reader that has seen enough is no failure.
        let _ = std::io::stdout().write_all(prepared.plan.as_bytes());
        return prepared.state.map(|_| Some(ExitCode::SUCCESS));
    }
    let state = prepared.state?;
    let assembly = state.assembly();
    let ended = if name == "script" {
        let Some(name) = matches.get_one::<String>("name") else {
            let names: String =
                assembly.scripts.iter().map(|script| format!("{}\n", script.name)).collect();
            let _ = std::io::stdout().write_all(names.as_bytes());
            return Ok(Some(ExitCode::SUCCESS));
        };
        let script = assembly.script(name)?;
        let script = state.run(script, |script| state.reset_stop_watch(script));
        state.once(script.map_ok(|()| ExitCode::SUCCESS), stop).await
    } else {
        let command = assembly.commands.iter().find(|(known, _)| *known == name);
        let (_, command) =
            command.ok_or_else(|| format!("the command `{name}` is switched off"))?;
        state
            .once(state.run(command, |command| state.reset_stop_watch(command)(matches)), stop)
            .await
    };
    state.end(ended).await
}
