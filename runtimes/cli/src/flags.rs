//! Derives a function's command-line flags from its input, its retrieve and the module's metadata.

use std::path::PathBuf;

use clap::{Arg, ArgAction, value_parser};
use heck::ToKebabCase;
use rietveld::runtime::shape::{Catalog, Field, Kind, ShapeId};
use rietveld::runtime::{Contract, FileCount, FunctionContract, IDEMPOTENCY_KEY, InputPart};

use crate::help;

pub(crate) const TOKEN: &str = "token";

pub(crate) struct Flag {
    /// Its long name, and its id for clap.
    pub(crate) name: String,
    pub(crate) kind: FlagKind,
}

/// Which part of the call a flag supplies.
pub(crate) enum FlagKind {
    Json,
    JsonFile,
    /// Text for this place in the input.
    Text(Vec<String>),
    /// The file for this place in the input, or the files if it is a list.
    Files {
        path: Vec<String>,
        is_list: bool,
    },
    /// This argument of the retrieve.
    Retrieve(String),
    /// This field of the metadata.
    Metadata(String),
    IdempotencyKey,
}

pub(crate) fn token(variable: &str) -> Arg {
    Arg::new(TOKEN)
        .long(TOKEN)
        .value_name("TOKEN")
        .allow_hyphen_values(true)
        .global(true)
        .help(format!("A bearer token. Other users can see arguments, so prefer the variable [env: {variable}]"))
}

pub(crate) fn for_function(contract: &Contract, function: &FunctionContract) -> Vec<(Flag, Arg)> {
    let mut flags = Flags { catalog: contract.catalog(), all: Vec::new() };
    if function.input.is_some() {
        let json = Arg::default().help_heading("Input");
        flags.add(
            "json",
            "input",
            FlagKind::Json,
            json.clone()
                .value_name("JSON")
                .allow_negative_numbers(true)
                .help("The input as JSON. Flags add to it"),
        );
        let file =
            json.value_name("FILE").value_parser(value_parser!(PathBuf)).conflicts_with("json");
        flags.add(
            "json-file",
            "input",
            FlagKind::JsonFile,
            file.help("The same from a file, or from standard input for `-`"),
        );
    }
    if let Some(retrieve) = &function.retrieve
        && let Kind::Object(arguments) = &flags.catalog[retrieve.arguments()].kind
    {
        for field in &arguments.fields {
            flags.add_retrieve(field, retrieve.allowed().accepts(&field.name));
        }
    }
    for field in contract.metadata() {
        let argument = flags.argument(&[field.shape]).help(help::flag(Some(field), field.required));
        flags.add(
            &field.name,
            "metadata",
            FlagKind::Metadata(field.name.clone()),
            argument.help_heading("Metadata"),
        );
    }
    if function.signature.takes_idempotency_key {
        let help = "Run it at most once for this key; a repeat prints the first answer";
        let argument = Arg::default().value_name("KEY").help(help).help_heading("Metadata");
        flags.add(IDEMPOTENCY_KEY, "metadata", FlagKind::IdempotencyKey, argument);
    }
    let first_part = flags.all.len();
    for part in function.input_parts(flags.catalog) {
        flags.add_part(part);
    }
    // Input fields were added last, so that they are the ones renamed in a clash. Move them to the
    // front, where the help should list them.
    flags.all.rotate_left(first_part);
    flags.all
}

struct Flags<'a> {
    catalog: &'a Catalog,
    all: Vec<(Flag, Arg)>,
}

impl Flags<'_> {
    /// Adds a flag. While its name is taken, `group-` is put in front of it.
    fn add(&mut self, name: &str, group: &str, kind: FlagKind, argument: Arg) {
        let mut name = name.to_kebab_case();
        while ["", "help", TOKEN].contains(&&*name)
            || self.all.iter().any(|(other, _)| other.name == name)
        {
            name = format!("{group}-{name}");
        }
        let argument = argument.id(name.clone()).long(name.clone());
        self.all.push((Flag { name, kind }, argument));
    }

    fn add_part(&mut self, part: InputPart) {
        let path: Vec<String> = part.field.iter().map(|field| field.name.clone()).collect();
        let (kind, argument) = match part.files.map(|count| count == FileCount::Many) {
            Some(is_list) => (
                FlagKind::Files { path, is_list },
                Arg::default()
                    .value_name("FILE")
                    .value_parser(value_parser!(PathBuf))
                    .action(if is_list { ArgAction::Append } else { ArgAction::Set }),
            ),
            None => (FlagKind::Text(path), self.argument(&part.shapes)),
        };
        let argument = argument.help(help::flag(part.field.as_ref(), part.required));
        self.add(&part.name, "input", kind, argument.help_heading("Input"));
    }

    /// Adds a retrieve flag. A disabled one is hidden but still accepted, so that the pipeline can
    /// say why it is refused.
    fn add_retrieve(&mut self, field: &Field, is_on: bool) {
        let several =
            |form: &'static str| Arg::default().value_name(form).action(ArgAction::Append);
        let (argument, example) = match &*field.name {
            "select" => (several("FIELDS"), " As in `id,author.name`, or JSON."),
            "where" => (several("FILTER"), " As in `title.contains=rust`, or JSON."),
            "orderBy" => {
                (several("KEYS").allow_hyphen_values(true), " As in `-createdAt,id`, or JSON.")
            }
            "after" => (Arg::default().value_name("CURSOR").allow_hyphen_values(true), ""),
            _ => (self.argument(&[field.shape]), ""),
        };
        let argument = argument
            .help(help::flag(Some(field), false) + example)
            .help_heading("Retrieve")
            .hide(!is_on);
        self.add(&field.name, "retrieve", FlagKind::Retrieve(field.name.clone()), argument);
    }

    /// A flag that accepts any text. Validation is left to the pipeline, which runs the guards
    /// first.
    fn argument(&self, shapes: &[ShapeId]) -> Arg {
        let catalog = self.catalog;
        let kinds = || {
            shapes
                .iter()
                .flat_map(|shape| catalog.alternatives(*shape))
                .map(|shape| &catalog[shape].kind)
        };
        let argument = Arg::default().allow_negative_numbers(true);
        let argument = if kinds().all(|kind| matches!(kind, Kind::Boolean)) {
            argument.num_args(0..=1).default_missing_value("true")
        } else if kinds().any(|kind| matches!(kind, Kind::List(_) | Kind::Tuple(_))) {
            argument.action(ArgAction::Append)
        } else {
            argument
        };
        help::with_value_name(argument, kinds(), catalog)
    }
}
