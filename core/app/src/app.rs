use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryFutureExt;
use rietveld::Mistakes;
use rietveld::runtime::until_signalled;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::assembly::Assembler;
use crate::command_line::{self, Extras, Line};
use crate::handle::Core;
use crate::lifecycle::interrupted;
use crate::plan::{self, Action, Arrangement, Origin, Tree};
use crate::plugin::discover;
use crate::services::Wiring;
use crate::settings::{Given, Schema, Sources};
use crate::{Handle, Plugin, Role, Setup, TestApp};

/// A program made of plugins.
#[must_use = "call `run` or `test`"]
pub struct App {
    pub(crate) setup: Setup,
    extras: Extras,
    /// The index of the plugin `app`.
    own: Option<usize>,
}

/// The plugin that every application has, for its settings.
struct Own;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
struct OwnSettings {
    /// What this process is there for
    roles: Vec<Role>,
    /// Plugins to switch on, or with `-` before the name, off
    plugins: Vec<String>,
    /// How long each shutdown hook may take
    shutdown_seconds: u32,
}

impl Default for OwnSettings {
    fn default() -> Self {
        Self { roles: vec![Role::Web, Role::Worker], plugins: Vec::new(), shutdown_seconds: 5 }
    }
}

impl Plugin for Own {
    const NAME: &str = "app";
    type Settings = OwnSettings;

    fn setup(&self, _: &mut Setup) {}
}

/// What comes from outside the program.
#[derive(Default)]
pub(crate) struct Outside {
    pub(crate) arguments: Vec<OsString>,
    pub(crate) variables: Vec<(OsString, OsString)>,
    /// A test's, stronger than all others.
    pub(crate) values: Vec<(String, Value)>,
}

pub(crate) struct Prepared {
    pub(crate) plan: String,
    pub(crate) command: Option<(String, clap::ArgMatches)>,
    pub(crate) core: Result<Arc<Core>, Mistakes>,
}

impl App {
    /// The application whose root is this plugin. Its name starts the names of the variables.
    pub fn new(root: impl Plugin) -> Self {
        let mut setup = Setup::new(root);
        let own = setup.install(Own, Origin::Child);
        Self { setup, extras: Extras::default(), own }
    }

    /// Installs one more plugin under the root, after its own.
    pub fn plugin(mut self, plugin: impl Plugin) -> Self {
        self.setup.child(plugin);
        self
    }

    /// The same for a plugin that is off until the setting `app.plugins` names it. It does nothing
    /// where a plugin of that type is installed anyway.
    pub fn optional(mut self, plugin: impl Plugin) -> Self {
        self.setup.offer(plugin);
        self
    }

    /// The first line of `--help`.
    pub fn about(mut self, about: &str) -> Self {
        self.extras.about = about.to_owned();
        self
    }

    /// A short flag for a setting, as in `alias("port", "web.port")`.
    pub fn alias(mut self, flag: &str, key: &str) -> Self {
        self.extras.aliases.push((flag.to_owned(), key.to_owned()));
        self
    }

    /// A flag that adds to the setting `app.plugins`, as in `switch("no-demo", "-storage.demo", "…")`.
    pub fn switch(mut self, flag: &str, plugin: &str, help: &str) -> Self {
        self.extras.switches.push((flag.to_owned(), plugin.to_owned(), help.to_owned()));
        self
    }

    /// The application for a test, which reads nothing from outside and opens no port.
    pub fn test(self) -> TestApp {
        TestApp::new(self)
    }

    /// Reads the flags, the environment and the file, and runs a command or else serves until Ctrl-C
    /// or SIGTERM. It prints all mistakes, and then returns 1, 2 for wrong usage, or 130 for a
    /// command that a signal has cut off.
    pub async fn run(self) -> ExitCode {
        let arguments = std::env::args_os().skip(1).collect();
        let variables = std::env::vars_os().collect();
        let name = self.setup.name();
        let ended =
            match discover(self).prepare(Outside { arguments, variables, values: Vec::new() }) {
                Ok(prepared) => {
                    // A second signal ends a service well, and interrupts a command.
                    let given_up = prepared.command.is_none().then_some(ExitCode::SUCCESS);
                    let ended = until_signalled(|stop| prepared.run(stop)).await;
                    let code = ended.and_then(|ended| ended.unwrap_or(Ok(given_up)));
                    code.map(|code| code.unwrap_or_else(|| interrupted(name)))
                }
                Err(usage) => {
                    let _ = usage.print();
                    return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
                }
            };
        ended.unwrap_or_else(|mistakes| {
            say(format_args!("{name}: {mistakes}"));
            ExitCode::FAILURE
        })
    }

    pub(crate) fn prepare(self, outside: Outside) -> Result<Prepared, clap::Error> {
        let Self { setup, extras, own } = self;
        let tree = setup.finish();
        let mut mistakes = tree.mistakes.clone();
        let schema = Schema::new(&tree, &mut mistakes);
        let usual = Arrangement::new(&tree, &[]);
        // Which plugins are on is a setting, which only those that are on by default can patch.
        let first = patches(&tree, &usual, &schema).given;
        let mut parse = |plan: &Arrangement| {
            command_line::parse(
                &tree,
                &schema,
                &extras,
                &plan.steps,
                &first,
                &outside.arguments,
                &mut mistakes,
            )
        };
        let Line { config, given, switches, .. } = parse(&usual)?;

        let mut sources = Sources::new(&schema);
        sources.add_outside(config, &outside.variables);
        sources.given.extend(given);
        outside
            .values
            .into_iter()
            .for_each(|(key, value)| sources.add_json(&key, value, "the test"));
        let own_settings = |given: &[Given]| {
            let settings =
                own.and_then(|own| schema.resolve(&tree, own, given).ok()?.downcast().ok());
            settings.map_or_else(OwnSettings::default, |settings| *settings)
        };
        let switches =
            [own_settings(&[&*first, &sources.given].concat()).plugins, switches].concat();
        let plan = Arrangement::new(&tree, &switches);
        let command = parse(&plan)?.command;
        let patches = patches(&tree, &plan, &schema);
        mistakes.gather(sources.mistakes.or(()));
        let given = [patches.given, sources.given].concat();
        mistakes.gather(plan.mistakes.clone().or(()));
        mistakes.gather(patches.mistakes.or(()));

        let mut wiring = Wiring::new();
        for plugin in plan.plugins() {
            let settings = mistakes.gather(schema.resolve(&tree, plugin, &given));
            wiring.add_settings(plugin, tree.plugins[plugin].settings.key, settings);
        }
        let OwnSettings { roles, shutdown_seconds, .. } = own_settings(&given);
        if roles.contains(&Role::Command) {
            mistakes.push("the setting `app.roles` takes `web` and `worker`; a command has the role `command` by itself");
        }
        let roles = if command.is_some() { vec![Role::Command] } else { roles };
        let text = plan::print(&tree, &plan);
        let core = Arc::new(Core::default());
        let assembly =
            Assembler::assemble(tree, &plan, &roles, wiring, Handle(Arc::downgrade(&core)));
        if let Some(mut assembly) = mistakes.gather(assembly) {
            assembly.roles = roles;
            assembly.grace = Duration::from_secs(shutdown_seconds.into());
            core.assembly.get_or_init(|| assembly);
        }
        Ok(Prepared { plan: text, command, core: mistakes.or(core) })
    }
}

fn patches<'a>(tree: &Tree, plan: &Arrangement, schema: &'a Schema) -> Sources<'a> {
    let mut sources = Sources::new(schema);
    for step in &plan.steps {
        if let Action::Patch(key, value) = &tree.steps[*step].action {
            let source = format!("`{}`", tree.address(*step));
            if !tree.steps[*step].roles.is_empty() {
                sources
                    .mistakes
                    .push(format!("{source} cannot have a role, since roles are a setting"));
            }
            sources.add_json(key, value.clone(), &source);
        }
    }
    sources
}

impl Prepared {
    /// `None` for a command that `stop` has cut off.
    pub(crate) async fn run(
        self,
        stop: impl Future<Output = ()>,
    ) -> Result<Option<ExitCode>, Mistakes> {
        let Some((name, matches)) = self.command else {
            return self.core?.serve(stop).await.map(|()| Some(ExitCode::SUCCESS));
        };
        if name == "plan" {
            // A reader that has seen enough is no failure.
            let _ = std::io::stdout().write_all(self.plan.as_bytes());
            return self.core.map(|_| Some(ExitCode::SUCCESS));
        }
        let core = self.core?;
        let assembly = core.assembly();
        let ended = if name == "script" {
            let Some(name) = matches.get_one::<String>("name") else {
                let names: String =
                    assembly.scripts.iter().map(|script| format!("{}\n", script.name)).collect();
                let _ = std::io::stdout().write_all(names.as_bytes());
                return Ok(Some(ExitCode::SUCCESS));
            };
            let script = assembly.script(name)?;
            let script = core.run(script, |script| core.unheeding(script));
            core.once(script.map_ok(|()| ExitCode::SUCCESS), stop).await
        } else {
            let command = assembly.commands.iter().find(|(known, _)| *known == name);
            let (_, command) =
                command.ok_or_else(|| format!("the command `{name}` is switched off"))?;
            core.once(core.run(command, |command| core.unheeding(command)(matches)), stop).await
        };
        core.end(ended).await
    }
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
pub(crate) fn say(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{line}");
}
