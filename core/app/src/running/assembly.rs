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
pub(crate) struct Entry<T> {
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
    /// Each with what the dotted names of its functions start with.
    pub(crate) modules: Vec<(String, Module<Credentials>)>,
    pub(crate) listeners: Vec<Listener<Entry<Ready<Value, AppResult>>>>,
    pub(crate) hooks: Vec<(Phase, Entry<Pending<AppResult>>)>,
    pub(crate) statistics: Vec<Entry<Pending<AppResult<Value>>>>,
    pub(crate) runtimes: Vec<Entry<Pending<AppResult<Serve>>>>,
    pub(crate) commands: Vec<(String, Entry<RunCommand>)>,
    pub(crate) scripts: Vec<Entry<Pending<AppResult>>>,
    pub(crate) roles: Vec<Role>,
    /// How long each shutdown hook may take.
    pub(crate) grace: Duration,
}

impl Assembly {
    pub(crate) fn script(&self, name: &str) -> Result<&Entry<Pending<AppResult>>, Mistakes> {
        self.scripts.iter().find(|script| script.name == name).ok_or_else(|| {
            let near = suggest(name, self.scripts.iter().map(|script| &script.name));
            format!("no plugin has the script {name:?}{near}").into()
        })
    }
}
