//! `App`, which collects the plugins and the extra flags of a program.

use crate::plugin::{Origin, Plugin, Setup};
use crate::prepare::{AppPlugin, ExternalInput, Prepared, ProgramFlags, prepare};

/// A program made of plugins.
#[must_use = "call `run` or `test`"]
pub struct App {
    pub(crate) setup: Setup,
    program_flags: ProgramFlags,
    /// The index of the plugin `app`.
    app_plugin: Option<usize>,
}

impl App {
    /// The application whose root is this plugin. Its name starts the names of the variables.
    pub fn new(root: impl Plugin) -> Self {
        let mut setup = Setup::new(root);
        let app_plugin = setup.install(AppPlugin, Origin::Child);
        Self { setup, program_flags: ProgramFlags::default(), app_plugin }
    }

    /// Installs one more plugin under the root, after its own.
    pub fn plugin(mut self, plugin: impl Plugin) -> Self {
        self.setup.child(plugin);
        self
    }

    /// Installs a plugin under the root that is off until the setting `app.plugins` names it. It does
    /// nothing where a plugin of that type is installed anyway.
    pub fn optional(mut self, plugin: impl Plugin) -> Self {
        self.setup.offer(plugin);
        self
    }

    /// The first line of `--help`.
    pub fn about(mut self, about: &str) -> Self {
        self.program_flags.about = about.to_owned();
        self
    }

    /// A short flag for a setting, as in `alias("port", "web.port")`.
    pub fn alias(mut self, flag: &str, key: &str) -> Self {
        self.program_flags.aliases.push((flag.to_owned(), key.to_owned()));
        self
    }

    /// A flag that adds to the setting `app.plugins`, as in `switch("no-demo", "-storage.demo", "…")`.
    pub fn switch(mut self, flag: &str, plugin: &str, help: &str) -> Self {
        self.program_flags.switches.push((flag.to_owned(), plugin.to_owned(), help.to_owned()));
        self
    }

    pub(crate) fn prepare(self, external: ExternalInput) -> Result<Prepared, clap::Error> {
        prepare(self.setup.finish(), &self.program_flags, self.app_plugin, external)
    }
}
