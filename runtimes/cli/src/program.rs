//! The program as clap sees it: a subcommand for each function.

use std::ffi::OsString;

use clap::builder::Resettable;
use clap::{Arg, ArgMatches, Command, value_parser};
use clap_complete::Shell;
use heck::ToKebabCase;
use rietveld::runtime::{Contract, Invoker};
use rietveld::{Credentials, Mistakes, Module, Signature};

use crate::flags::{self, Flag};
use crate::help;
use crate::terminal::Exit;

const COMPLETIONS: &str = "completions";

pub(crate) struct Program {
    command: Command,
    subcommands: Vec<Subcommand>,
}

pub(crate) struct Subcommand {
    name: String,
    pub(crate) signature: Signature,
    pub(crate) invoker: Invoker<Credentials>,
    pub(crate) flags: Vec<Flag>,
}

/// What a command line asks for.
pub(crate) enum ParsedCommand<'a> {
    Print(Vec<u8>),
    Call(&'a Subcommand, ArgMatches),
}

impl Program {
    pub(crate) fn new(
        name: &str,
        token_variable: &str,
        modules: &[Module<Credentials>],
        excluded: &[Signature],
    ) -> Result<Self, Mistakes> {
        let contracts = || modules.iter().map(Module::contract);
        Contract::check_together(contracts())?;
        let is_known = |signature: &&Signature| {
            contracts().any(|contract| contract.function(signature).is_some())
        };
        if let Some(unknown) = excluded.iter().find(|signature| !is_known(signature)) {
            return Err(format!("no module here has `{unknown}` to exclude").into());
        }
        let plain_names: Vec<String> = contracts()
            .flat_map(Contract::functions)
            .map(|function| kebab(&function.signature))
            .collect();
        let completions = Arg::new(COMPLETIONS)
            .long(COMPLETIONS)
            .value_name("SHELL")
            .value_parser(value_parser!(Shell))
            .ignore_case(true)
            .help("Print a script that completes these commands");
        let mut command = Command::new(name.to_owned())
            .bin_name(name)
            .no_binary_name(true)
            .about(contracts().next().map_or("", Contract::description).to_owned())
            .arg_required_else_help(true)
            .disable_help_subcommand(true)
            .args([completions, flags::token(token_variable)]);
        let mut subcommands = Vec::new();
        for module in modules {
            for function in module.contract().functions() {
                let signature = function.signature;
                let Some(invoker) =
                    module.invoker(&signature).filter(|_| !excluded.contains(&signature))
                else {
                    continue;
                };
                // `userId` and `userID` keep their own names.
                let plain = kebab(&signature);
                let wire_name = signature.to_string();
                let is_shared = plain_names.iter().filter(|other| **other == plain).count() > 1;
                let name = if is_shared { wire_name.clone() } else { plain };
                let (flags, arguments): (Vec<_>, Vec<_>) =
                    flags::for_function(module.contract(), function).into_iter().unzip();
                let about = help::about(&signature);
                command = command.subcommand(
                    Command::new(name.clone())
                        .aliases((wire_name != name).then_some(wire_name))
                        .about(about.split("\n\n").next().unwrap_or_default().replace('\n', " "))
                        .long_about(Resettable::from(about.contains("\n\n").then(|| about.into())))
                        .after_help(Resettable::from(help::errors(function).map(Into::into)))
                        .args(arguments),
                );
                subcommands.push(Subcommand { name, signature, invoker, flags });
            }
        }
        Ok(Self { command, subcommands })
    }

    pub(crate) fn parse(&self, arguments: Vec<OsString>) -> Result<ParsedCommand<'_>, Exit> {
        let mut command = self.command.clone();
        let mut matches = match command.try_get_matches_from_mut(arguments) {
            Ok(matches) => matches,
            Err(usage) if usage.use_stderr() => return Err(Exit::Usage(usage.to_string())),
            Err(help) => return Ok(ParsedCommand::Print(help.to_string().into_bytes())),
        };
        if let Some(shell) = matches.get_one::<Shell>(COMPLETIONS) {
            let mut script = Vec::new();
            let name = command.get_name().to_owned();
            if name.contains(' ') {
                return Err(Exit::Usage(format!(
                    "error: `{name}` is part of another program, so a shell cannot complete it\n"
                )));
            }
            clap_complete::generate(*shell, &mut self.command.clone(), &name, &mut script);
            // clap_complete spells a name with a hyphen in two ways for Bash, which then never match.
            let misspelt = name.replace('-', "__subcmd__");
            let script =
                String::from_utf8_lossy(&script).replace(&misspelt, &name.replace('-', "__"));
            return Ok(ParsedCommand::Print(script.into_bytes()));
        }
        let called = matches.remove_subcommand().and_then(|(name, matches)| {
            Some(ParsedCommand::Call(
                self.subcommands.iter().find(|known| known.name == name)?,
                matches,
            ))
        });
        called.ok_or_else(|| Exit::Usage(command.render_help().to_string()))
    }
}

fn kebab(function: &Signature) -> String {
    let names = function.namespace.into_iter().chain([function.name]);
    names.map(ToKebabCase::to_kebab_case).collect::<Vec<_>>().join(".")
}
