//! Goes from the recorded tree to an application that is ready to start, or to all its mistakes.

use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use rietveld::Mistakes;
use serde_json::Value;

use super::app_plugin::AppSettings;
use super::assembler::Assembler;
use super::command_line::{self, ParsedArguments, ProgramFlags};
use crate::plan::{self, Plan};
use crate::plugin::Tree;
use crate::running::{AppState, Handle};
use crate::services::Wiring;
use crate::settings::{Schema, Section, SettingValue, Sources};
use crate::steps::{Action, Role};

/// What comes from outside the program.
#[derive(Default)]
pub(crate) struct ExternalInput {
    pub(crate) arguments: Vec<OsString>,
    pub(crate) variables: Vec<(OsString, OsString)>,
    /// Settings from `TestApp::set`, which override all other sources.
    pub(crate) values: Vec<(String, Value)>,
}

/// An application that has been checked and not started.
pub(crate) struct Prepared {
    /// The plan as text, which can be printed even if there are mistakes.
    pub(crate) plan: String,
    pub(crate) command: Option<(String, clap::ArgMatches)>,
    pub(crate) state: Result<Arc<AppState>, Mistakes>,
}

/// `app_plugin` is the index of the plugin `app`. The error is wrong usage, or a request for help.
pub(crate) fn prepare(
    tree: Tree,
    program_flags: &ProgramFlags,
    app_plugin: Option<usize>,
    external: ExternalInput,
) -> Result<Prepared, clap::Error> {
    let mut mistakes = tree.mistakes.clone();
    let schema = Schema::new(tree.name, sections(&tree), &mut mistakes);
    let default_plan = Plan::new(&tree, &[]);
    // The plan depends on the setting `app.plugins`, and patches of settings depend on the plan. So
    // that setting is read first, with the patches of the plugins that are on by default.
    let default_patches = patches(&tree, &default_plan, &schema).given;
    let mut parse = |plan: &Plan| {
        command_line::parse(
            &tree,
            &schema,
            program_flags,
            &plan.steps,
            &default_patches,
            &external.arguments,
            &mut mistakes,
        )
    };
    let ParsedArguments { config, given, switches, .. } = parse(&default_plan)?;

    let mut sources = Sources::new(&schema);
    sources.add_file_and_environment(config, &external.variables);
    sources.given.extend(given);
    for (key, value) in external.values {
        sources.add_json(&key, value, "the test");
    }
    let app_settings = |given: &[SettingValue]| {
        let settings =
            app_plugin.and_then(|plugin| schema.resolve(plugin, given).ok()?.downcast().ok());
        settings.map_or_else(AppSettings::default, |settings| *settings)
    };
    let switches =
        [app_settings(&[&*default_patches, &sources.given].concat()).plugins, switches].concat();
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
    let AppSettings { roles, shutdown_seconds, .. } = app_settings(&given);
    if roles.contains(&Role::Command) {
        mistakes.push("the setting `app.roles` takes `web` and `worker`; a command has the role `command` by itself");
    }
    let roles = if command.is_some() { vec![Role::Command] } else { roles };
    let text = plan::print(&tree, &plan);
    let state = Arc::new(AppState::default());
    let assembly = Assembler::assemble(tree, &plan, &roles, wiring, Handle(Arc::downgrade(&state)));
    if let Some(mut assembly) = mistakes.gather(assembly) {
        assembly.roles = roles;
        assembly.shutdown_timeout = Duration::from_secs(shutdown_seconds.into());
        state.assembly.get_or_init(|| assembly);
    }
    Ok(Prepared { plan: text, command, state: mistakes.or(state) })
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
