//! The parts of an application that has passed its checks. They do not change while it runs.

use std::process::ExitCode;
use std::time::Duration;

use clap::ArgMatches;
use rietveld::__private::Ready;
use rietveld::{Credentials, Mistakes, Module};
use serde_json::Value;

use crate::plugin::Installed;
use crate::services::{AppResult, Container, Pending, Wired};
use crate::steps::{Listener, Phase, Role, Serve};
use crate::suggest::suggest;

/// A step that runs outside calls.
pub(crate) struct Runnable<T> {
    pub(crate) address: String,
    /// Its plugin's dotted name and its own.
    pub(crate) name: String,
    pub(crate) job: Wired<T>,
}

type RunCommand = Ready<ArgMatches, AppResult<ExitCode>>;

/// The steps of the process's roles.
#[derive(Default)]
pub(crate) struct Assembly {
    pub(crate) container: Container,
    /// The singletons to make at the start.
    pub(crate) eager: Vec<usize>,
    pub(crate) plugins: Vec<Installed>,
    /// Each module with its plugin's prefix, as in `billing.`.
    pub(crate) modules: Vec<(String, Module<Credentials>)>,
    pub(crate) listeners: Vec<Listener<Runnable<Ready<Value, AppResult>>>>,
    pub(crate) hooks: Vec<(Phase, Runnable<Pending<AppResult>>)>,
    pub(crate) statistics: Vec<Runnable<Pending<AppResult<Value>>>>,
    pub(crate) runtimes: Vec<Runnable<Pending<AppResult<Serve>>>>,
    pub(crate) commands: Vec<(String, Runnable<RunCommand>)>,
    pub(crate) scripts: Vec<Runnable<Pending<AppResult>>>,
    pub(crate) roles: Vec<Role>,
    /// How long each shutdown hook may take.
    pub(crate) shutdown_timeout: Duration,
}

impl Assembly {
    pub(crate) fn script(&self, name: &str) -> Result<&Runnable<Pending<AppResult>>, Mistakes> {
        self.scripts.iter().find(|script| script.name == name).ok_or_else(|| {
            let near = suggest(name, self.scripts.iter().map(|script| &script.name));
            format!("no plugin has the script {name:?}{near}").into()
        })
    }
}
