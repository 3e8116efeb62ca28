//! Runs an application in a test, with settings and services that the test chooses.

use std::ffi::OsString;
use std::future::pending;
use std::ops::Deref;
use std::process::ExitCode;
use std::sync::Arc;

use rietveld::Mistakes;
use serde_json::Value;

use crate::app::{App, discover, execute};
use crate::prepare::{ExternalInput, Prepared};
use crate::running::{AppState, Handle};
use crate::services::Factory;

type Rebind = Box<dyn FnOnce(&mut App) + Send>;

/// An application under test. It runs the real lifecycle, and opens no runtime.
#[must_use]
pub struct TestApp {
    app: App,
    external: ExternalInput,
    /// Recorded last, so that they win.
    rebinds: Vec<Rebind>,
}

/// A [`TestApp`] that has started. It derefs to its [`Handle`].
#[must_use = "call `stop` to run the shutdown hooks"]
pub struct Started {
    state: Arc<AppState>,
    handle: Handle,
}

opaque_debug::implement!(Started);

impl App {
    /// The application for a test, which reads nothing from outside and opens no port.
    pub fn test(self) -> TestApp {
        TestApp { app: self, external: ExternalInput::default(), rebinds: Vec::new() }
    }
}

impl TestApp {
    /// Gives a setting a value, which is stronger than any other.
    pub fn set(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.external.values.push((key.to_owned(), value.into()));
        self
    }

    /// Overrides a service.
    pub fn rebind<T: 'static>(mut self, factory: Factory<T>) -> Self {
        self.rebinds.push(Box::new(|app| _ = app.setup.rebind(factory)));
        self
    }

    /// Adds to its command line.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        self.external.arguments.extend(arguments.into_iter().map(Into::into));
        self
    }

    /// Adds to its environment, which starts empty.
    pub fn variable(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.external.variables.push((name.into(), value.into()));
        self
    }

    fn prepare(self) -> Result<Prepared, Mistakes> {
        let mut app = discover(self.app);
        for rebind in self.rebinds {
            rebind(&mut app);
        }
        app.prepare(self.external).map_err(|usage| usage.to_string().into())
    }

    /// Checks everything and runs nothing. It returns what the command `plan` prints.
    pub fn plan(self) -> Result<String, Mistakes> {
        let Prepared { plan, state, .. } = self.prepare()?;
        state.map(|_| plan)
    }

    /// Runs the hooks up to the ready ones. If one fails, all that had started is unwound.
    pub async fn start(self) -> Result<Started, Mistakes> {
        let state = self.prepare()?.state?;
        if let Err(mistakes) = state.once(async { Ok(()) }, pending()).await {
            return state.end(Err(mistakes)).await;
        }
        Ok(Started { handle: Handle(Arc::downgrade(&state)), state })
    }

    /// Runs the command that the [arguments](Self::arguments) name.
    pub async fn command(self) -> Result<ExitCode, Mistakes> {
        let prepared = self.prepare()?;
        if prepared.command.is_none() {
            return Err("the arguments name no command".to_owned().into());
        }
        Ok(execute(prepared, pending()).await?.unwrap_or(ExitCode::FAILURE))
    }
}

impl Started {
    /// Runs the shutdown hooks, and closes what factories opened.
    pub async fn stop(self) -> Result<(), Mistakes> {
        self.state.end(Ok(())).await
    }
}

impl Deref for Started {
    type Target = Handle;

    fn deref(&self) -> &Handle {
        &self.handle
    }
}
