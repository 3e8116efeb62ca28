//! Goes from the recorded tree to an application that is ready to start, or to all its mistakes.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use rietveld::Mistakes;
use serde_json::Value;

use super::app_plugin::OwnSettings;
use super::assembler::Assembler;
use super::command_line::{self, Extras, Line};
use crate::plan::{self, Plan};
use crate::plugin::Tree;
use crate::running::{Core, Handle};
use crate::services::Wiring;
use crate::settings::{Given, Schema, Section, Sources};
use crate::steps::{Action, Role};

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

/// `app_plugin` is the index of the plugin `app`. The error is wrong usage, or a request for help.
pub(crate) fn prepare(
    tree: Tree,
    extras: &Extras,
    app_plugin: Option<usize>,
    outside: Outside,
) -> Result<Prepared, clap::Error> {
    let mut mistakes = tree.mistakes.clone();
    let schema = Schema::new(tree.name, sections(&tree), &mut mistakes);
    let usual = Plan::new(&tree, &[]);
    // Which plugins are on is a setting, which only those that are on by default can patch.
    let first = patches(&tree, &usual, &schema).given;
    let mut parse = |plan: &Plan| {
        command_line::parse(
            &tree,
            &schema,
            extras,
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
    outside.values.into_iter().for_each(|(key, value)| sources.add_json(&key, value, "the test"));
    let own_settings = |given: &[Given]| {
        let settings =
            app_plugin.and_then(|plugin| schema.resolve(plugin, given).ok()?.downcast().ok());
        settings.map_or_else(OwnSettings::default, |settings| *settings)
    };
    let switches = [own_settings(&[&*first, &sources.given].concat()).plugins, switches].concat();
    let plan = Plan::new(&tree, &switches);
    let command = parse(&plan)?.command;
    let patches = patches(&tree, &plan, &schema);
    mistakes.gather(sources.mistakes.or(()));
    let given = [patches.given, sources.given].concat();
    mistakes.gather(plan.mistakes.clone().or(()));
    mistakes.gather(patches.mistakes.or(()));

    let mut wiring = Wiring::new();
    for plugin in plan.plugins() {
        let settings = mistakes.gather(schema.resolve(plugin, &given));
        wiring.add_settings(plugin, tree.plugins[plugin].settings.key, settings);
    }
    let OwnSettings { roles, shutdown_seconds, .. } = own_settings(&given);
    if roles.contains(&Role::Command) {
        mistakes.push("the setting `app.roles` takes `web` and `worker`; a command has the role `command` by itself");
    }
    let roles = if command.is_some() { vec![Role::Command] } else { roles };
    let text = plan::print(&tree, &plan);
    let core = Arc::new(Core::default());
    let assembly = Assembler::assemble(tree, &plan, &roles, wiring, Handle(Arc::downgrade(&core)));
    if let Some(mut assembly) = mistakes.gather(assembly) {
        assembly.roles = roles;
        assembly.grace = Duration::from_secs(shutdown_seconds.into());
        core.assembly.get_or_init(|| assembly);
    }
    Ok(Prepared { plan: text, command, core: mistakes.or(core) })
}

fn sections(tree: &Tree) -> Vec<Section> {
    let plugins = tree.plugins.iter().enumerate();
    plugins
        .map(|(index, plugin)| Section {
            path: plugin.path.clone(),
            key_prefix: tree.below(index, ""),
            settings: plugin.settings,
        })
        .collect()
}

/// The defaults that the plan's `patch` steps give.
fn patches<'a>(tree: &Tree, plan: &Plan, schema: &'a Schema) -> Sources<'a> {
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
