//! Defines and parses the command line: a flag for each setting, and the subcommands.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, value_parser};
use rietveld::Mistakes;
use serde_json::Value;

use crate::plugin::Tree;
use crate::settings::{RawValue, Schema, Setting, SettingValue};
use crate::steps::Action;
use crate::suggest::suggest;

pub(crate) const BUILT_IN: [&str; 3] = ["help", "plan", "script"];

/// The flags that a program adds.
#[derive(Default)]
pub(crate) struct ProgramFlags {
    pub(crate) about: String,
    /// A flag and the key of its setting.
    pub(crate) aliases: Vec<(String, String)>,
    /// A flag, what it adds to `app.plugins`, and its help.
    pub(crate) switches: Vec<(String, String, String)>,
}

/// What a command line says.
#[derive(Default)]
pub(crate) struct ParsedArguments {
    pub(crate) config: Option<PathBuf>,
    pub(crate) given: Vec<SettingValue>,
    pub(crate) switches: Vec<String>,
    pub(crate) command: Option<(String, ArgMatches)>,
}

pub(crate) fn parse(
    tree: &Tree,
    schema: &Schema,
    program_flags: &ProgramFlags,
    steps: &[usize],
    patched: &[SettingValue],
    arguments: &[OsString],
    mistakes: &mut Mistakes,
) -> Result<ParsedArguments, clap::Error> {
    let flags = flags(tree, schema, program_flags, patched, mistakes);
    let mut program = clap::Command::new(tree.name)
        .about(program_flags.about.clone())
        .args(&flags)
        .no_binary_name(true)
        .bin_name(tree.name);
    let mut commands = vec![
        clap::Command::new("plan").about("Print the plugins and their steps, and check them"),
        clap::Command::new("script")
            .about("Run a plugin's script, or list them")
            .arg(Arg::new("name")),
    ];
    // Where two commands have the same name, the one in the plan comes later and wins.
    for step in tree.steps.iter().chain(steps.iter().map(|step| &tree.steps[*step])) {
        if let Action::Command(command) = &step.action
            && let definition = &command.definition
            && !BUILT_IN.contains(&definition.get_name())
        {
            commands.retain(|other| other.get_name() != definition.get_name());
            commands.push(definition.clone());
        }
    }
    for command in commands {
        // Flags can also follow a command, unless it has one of that name.
        let free = flags
            .iter()
            .filter(|flag| !command.get_arguments().any(|argument| clashes(argument, flag)));
        let free: Vec<Arg> = free.map(|flag| flag.clone().hide(true)).collect();
        program = program.subcommand(command.args(free));
    }
    let mut matches = program.try_get_matches_from_mut(arguments)?;
    if let Some(reordered) = hoist_program_flags(&program, &flags, &matches, arguments) {
        matches = program.try_get_matches_from(reordered)?;
    }
    let mut parsed =
        ParsedArguments { command: matches.remove_subcommand(), ..ParsedArguments::default() };
    for matches in [&matches]
        .into_iter()
        .chain(parsed.command.as_ref().map(|(_, command_matches)| command_matches))
    {
        parsed.config = matches.try_get_one(" config").ok().flatten().cloned().or(parsed.config);
        for (index, setting) in schema.settings.iter().enumerate() {
            if let Ok(Some(texts)) = matches.try_get_many::<String>(&format!(" {}", setting.key)) {
                let alias =
                    program_flags.aliases.iter().find(|(_, key)| schema.find(key) == Some(index));
                let source = format!(
                    "the flag --{}",
                    alias.map_or_else(|| setting.flag(), |(flag, _)| flag.clone())
                );
                parsed.given.push(SettingValue {
                    setting: index,
                    raw: RawValue::Text(texts.cloned().collect()),
                    source,
                });
            }
        }
        let is_set =
            |flag: &str| matches.try_get_one(&format!(" --{flag}")).ok().flatten() == Some(&true);
        parsed.switches.extend(
            program_flags
                .switches
                .iter()
                .filter(|(flag, ..)| is_set(flag))
                .map(|(_, switch, _)| switch.clone()),
        );
    }
    Ok(parsed)
}

/// A command with trailing arguments would swallow the program's flags. This returns the arguments
/// with those flags moved ahead of the trailing ones. Flags after a `--` stay where they are.
fn hoist_program_flags<'a>(
    program: &clap::Command,
    flags: &[Arg],
    matches: &ArgMatches,
    arguments: &'a [OsString],
) -> Option<Vec<&'a OsString>> {
    let (name, command_matches) = matches.subcommand()?;
    let rest = program
        .find_subcommand(name)?
        .get_positionals()
        .find(|rest| rest.is_trailing_var_arg_set())?;
    let (before, passed) = arguments.split_at(
        arguments.len().checked_sub(command_matches.get_raw(rest.get_id().as_str())?.len())?,
    );
    if before.last()? == "--" {
        return None;
    }
    let mut taken = Vec::new();
    let mut left = Vec::new();
    let mut passed = passed.iter();
    while let Some(argument) = passed.next() {
        let text = argument.to_string_lossy();
        let name = text.strip_prefix("--").and_then(|text| text.split('=').next());
        match name.and_then(|name| flags.iter().find(|flag| names(flag).contains(&name))) {
            Some(flag) => {
                let has_value = flag.get_action().takes_values()
                    && !flag.is_require_equals_set()
                    && !text.contains('=');
                match has_value.then(|| passed.next()) {
                    // The flag lacks its value. If moved, it would take another argument as one.
                    Some(None) => left.push(argument),
                    value => taken.extend([argument].into_iter().chain(value.flatten())),
                }
            }
            None if text == "--" => left.extend(passed.by_ref()),
            None => left.push(argument),
        }
    }
    Some(before.iter().chain(taken).chain(left).collect())
}

fn names(flag: &Arg) -> Vec<&str> {
    flag.get_all_aliases().into_iter().flatten().chain(flag.get_long()).collect()
}

fn clashes(flag: &Arg, other: &Arg) -> bool {
    names(flag).iter().any(|name| names(other).contains(name))
}

/// The program's flags. Their clap ids start with a space, so that they cannot clash with the ids
/// of a command's arguments.
fn flags(
    tree: &Tree,
    schema: &Schema,
    program_flags: &ProgramFlags,
    patched: &[SettingValue],
    mistakes: &mut Mistakes,
) -> Vec<Arg> {
    let config =
        Arg::new(" config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
    let config =
        config.help(format!("Read settings from this TOML file [env: {}__CONFIG]", schema.prefix));
    let patch = |at: usize| match &patched.iter().rfind(|given| given.setting == at)?.raw {
        RawValue::Json(value) => Some(value),
        RawValue::Text(_) => None,
    };
    let settings = schema.settings.iter().enumerate();
    let mut all: Vec<Arg> =
        settings.map(|(at, setting)| flag(tree, setting, patch(at))).chain([config]).collect();
    let mut is_free = |all: &[Arg], name: &str| {
        let is_free = name != "help" && !all.iter().any(|flag| names(flag).contains(&name));
        if !is_free {
            mistakes.push(format!("the flag --{name} is taken; rename it"));
        }
        is_free
    };
    let mut unknown_aliases = Vec::new();
    for (name, key) in &program_flags.aliases {
        match schema.find(key) {
            Some(at) if is_free(&all, name) => all[at] = all[at].clone().visible_alias(name),
            Some(_) => {}
            None => unknown_aliases.push((name, key)),
        }
    }
    for (name, _, help) in &program_flags.switches {
        if is_free(&all, name) {
            all.push(
                Arg::new(format!(" --{name}")).long(name).help(help).action(ArgAction::SetTrue),
            );
        }
    }
    for (name, key) in unknown_aliases {
        let near = suggest(key, schema.settings.iter().map(|setting| &setting.key));
        mistakes.push(format!("the flag --{name} stands for `{key}`, which is no setting{near}"));
    }
    all
}

fn flag(tree: &Tree, setting: &Setting, patch: Option<&Value>) -> Arg {
    let notes = &setting.field.notes;
    let default = match patch
        .or(notes.get("default"))
        .filter(|default| !default.is_null() && !setting.is_secret)
    {
        Some(default) => format!(" [default: {default}]"),
        None if setting.field.required && patch.is_none() => " [required]".to_owned(),
        None => String::new(),
    };
    let about = notes.description().unwrap_or_default().replace('\n', " ");
    let flag = Arg::new(format!(" {}", setting.key))
        .long(setting.flag())
        .value_name(&setting.form)
        .help(format!("{about}{default} [env: {}]", setting.variable).trim().to_owned())
        .help_heading(format!("Settings of {}", tree.plugins[setting.plugin].path))
        .allow_negative_numbers(true);
    match setting {
        Setting { is_boolean: true, .. } => {
            flag.num_args(0..=1).require_equals(true).default_missing_value("true")
        }
        Setting { is_list: true, .. } => flag.action(ArgAction::Append),
        _ => flag,
    }
}
