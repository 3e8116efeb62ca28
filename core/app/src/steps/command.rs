//! A subcommand that a plugin adds to the program.

use std::process::{ExitCode, Termination};

use clap::ArgMatches;
use futures_util::FutureExt;
use rietveld::__private::Ready;

use crate::services::{AppResult, Job, TaskWith};

pub(crate) struct Command {
    pub(crate) definition: clap::Command,
    pub(crate) job: Job<Ready<ArgMatches, AppResult<ExitCode>>>,
}

impl Command {
    pub(crate) fn new<A: clap::Args + 'static, T: Termination + 'static, N>(
        name: &str,
        about: &str,
        command: impl TaskWith<A, AppResult<T>, N>,
    ) -> Self {
        let job = Job::ready(command, |ended| ended.map(T::report)).map(|run| {
            Box::new(move |matches| match A::from_arg_matches(&matches) {
                Ok(arguments) => run(arguments),
                Err(error) => std::future::ready(Err(error.into())).boxed(),
            }) as Ready<ArgMatches, _>
        });
        let definition = A::augment_args(clap::Command::new(name.to_owned()));
        Self { definition: definition.about(about.to_owned()).long_about(None), job }
    }
}
