//! The built-in plugin `app`, which holds the settings of the application itself.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::plugin::{Plugin, Setup};
use crate::steps::Role;

/// The plugin that every application has, for its settings.
pub(crate) struct AppPlugin;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct AppSettings {
    /// What this process is there for
    pub(super) roles: Vec<Role>,
    /// Plugins to switch on, or with `-` before the name, off
    pub(super) plugins: Vec<String>,
    /// How long each shutdown hook may take
    pub(super) shutdown_seconds: u32,
}

impl Default for AppSettings {
    fn default() -> Self {
        Self { roles: vec![Role::Web, Role::Worker], plugins: Vec::new(), shutdown_seconds: 5 }
    }
}

impl Plugin for AppPlugin {
    const NAME: &str = "app";
    type Settings = AppSettings;

    fn setup(&self, _: &mut Setup) {}
}
