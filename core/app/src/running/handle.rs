//! The service through which plugins and tests reach the running application.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use futures_util::FutureExt;
use rietveld::{Credentials, Error, ErrorKind, Mistakes, Module};
use serde_json::{Map, Value};

use super::state::AppState;
use crate::plugin::Installed;
use crate::services::{Service, upgrade};
use crate::steps::Role;
use crate::suggest::suggest;

/// The running application, as a service. It does not keep the application alive.
#[derive(Clone)]
pub struct Handle(pub(crate) Weak<AppState>);

opaque_debug::implement!(Handle);

impl Handle {
    pub(crate) fn state(&self) -> Result<Arc<AppState>, Mistakes> {
        upgrade(&self.0)
    }

    /// A singleton, a transient service or a plugin's settings. Taking it as a parameter is better,
    /// since that is checked before the start.
    pub async fn get<T: Service>(&self) -> Result<T, Mistakes> {
        self.state()?.assembly().container.get().await.map_err(|failure| failure.text().into())
    }

    /// Whether a service of this type is bound.
    pub fn is_bound<T: Service>(&self) -> bool {
        self.state().is_ok_and(|state| state.assembly().container.is_bound::<T>())
    }

    /// Whether the process runs in this role.
    pub fn has_role(&self, role: Role) -> bool {
        self.state().is_ok_and(|state| state.assembly().roles.contains(&role))
    }

    /// The plugins that are on, in the order of the plan.
    pub fn plugins(&self) -> Vec<Installed> {
        self.state().map(|state| state.assembly().plugins.clone()).unwrap_or_default()
    }

    /// The plugin with this dotted name, if it is on.
    pub fn plugin(&self, name: &str) -> Option<Installed> {
        self.plugins().into_iter().find(|plugin| plugin.name == name)
    }

    /// The module of this name, with all that plugins have added, to serve or to call.
    pub fn module(&self, name: &str) -> Result<Module<Credentials>, Mistakes> {
        let state = self.state()?;
        let all = || state.assembly().modules.iter().map(|(_, module)| module);
        all().find(|module| module.contract().name() == name).cloned().ok_or_else(|| {
            let near = suggest(name, all().map(|module| module.contract().name()));
            format!("no plugin has the module `{name}`{near}").into()
        })
    }

    /// Calls a function by its plugin's dotted name and its wire name, as in `billing.invoice.send`.
    pub async fn call_json(
        &self,
        name: &str,
        credentials: Credentials,
        input: Value,
    ) -> Result<Value, Error> {
        let state = self.state().map_err(|ended| Error::unavailable(ended.to_string()))?;
        let mut all = Vec::new();
        for (prefix, module) in &state.assembly().modules {
            for function in
                module.contract().functions().iter().map(|function| function.signature.to_string())
            {
                if name.strip_prefix(prefix) == Some(&function) {
                    return module.call_json(&function, credentials, input).await;
                }
                all.push(format!("{prefix}{function}"));
            }
        }
        let message = format!("No plugin has the function {name:?}{}", suggest(name, all));
        Err(Error::new(ErrorKind::NotFound, "unknownFunction", message))
    }

    /// Runs a script by its plugin's dotted name and its own, as in `storage.vacuum`.
    pub async fn script(&self, name: &str) -> Result<(), Mistakes> {
        let state = self.state()?;
        state.run(state.assembly().script(name)?, |script| script).await
    }

    /// What the statistics hooks say now, each under its plugin's dotted name and its own. One that
    /// fails gives `{"error": …}`.
    pub async fn statistics(&self) -> Map<String, Value> {
        let Ok(state) = self.state() else { return Map::new() };
        let mut all = Map::new();
        for hook in &state.assembly().statistics {
            let failed = |cause: Mistakes| serde_json::json!({"error": cause.to_string()});
            all.insert(
                hook.name.clone(),
                state.run(hook, |hook| hook).await.unwrap_or_else(failed),
            );
        }
        all
    }

    /// Whether the ready hooks have run, and shutdown has not begun.
    pub fn is_ready(&self) -> bool {
        self.state().is_ok_and(|state| {
            state.is_ready.load(Ordering::Relaxed) && !state.stopping.is_cancelled()
        })
    }

    /// Ends when shutdown begins, for a task that a hook has spawned. A command or a script that asks
    /// for it is cut off only by a second signal.
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        let token = self.state().map(|state| {
            state.is_stop_watched.store(true, Ordering::Relaxed);
            state.stopping.clone().cancelled_owned()
        });
        futures_util::future::OptionFuture::from(token.ok()).map(drop)
    }

    /// Has an application that serves shut down, as SIGTERM does.
    pub fn shut_down(&self) {
        if let Ok(state) = self.state() {
            state.stopping.cancel();
        }
    }
}
