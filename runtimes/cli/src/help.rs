//! Writes the text of `--help` for functions, flags and errors.

use std::ffi::OsStr;

use clap::builder::{PossibleValue, StringValueParser, TypedValueParser};
use clap::{Arg, Command};
use rietveld::Signature;
use rietveld::runtime::FunctionContract;
use rietveld::runtime::shape::{Catalog, Field, Kind};

use crate::terminal::Exit;

pub(crate) fn about(function: &Signature) -> String {
    let deprecation = function.deprecation.map(|note| format!("[deprecated: {note}] "));
    format!("{}{}", deprecation.unwrap_or_default(), function.description).trim().to_owned()
}

pub(crate) fn errors(function: &FunctionContract) -> Option<String> {
    let lines = function.errors.iter().map(|error| {
        format!("\n  {} (exit code {})  {}", error.code, Exit::code_of(error.kind), error.message)
    });
    (!function.errors.is_empty()).then(|| format!("Errors:{}", lines.collect::<String>()))
}

pub(crate) fn flag(field: Option<&Field>, required: bool) -> String {
    let notes = field.map(|field| field.notes.clone()).unwrap_or_default();
    let default = notes.get("default").filter(|default| !default.is_null());
    let words = [
        notes.description().map(|text| text.replace('\n', " ")),
        default.map(|default| format!("[default: {default}]")),
        required.then(|| "[required]".to_owned()),
        notes.is_deprecated().then(|| "[deprecated]".to_owned()),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// Names a flag's value after its type, such as `INTEGER`, and lists an enum's choices.
pub(crate) fn with_value_name<'a>(
    argument: Arg,
    kinds: impl Iterator<Item = &'a Kind>,
    catalog: &'a Catalog,
) -> Arg {
    let mut forms = Vec::new();
    let mut choices = Vec::new();
    for kind in kinds {
        let item = match kind {
            Kind::List(list) => &catalog[catalog.non_null(list.item)].kind,
            _ => kind,
        };
        let form = match item {
            Kind::Boolean => "BOOLEAN",
            Kind::Integer(_) => "INTEGER",
            Kind::Number => "NUMBER",
            Kind::String => "TEXT",
            Kind::Enum(all) => {
                choices.extend(all.iter().map(|choice| choice.value.clone()));
                "CHOICE"
            }
            _ => "JSON",
        };
        if !forms.contains(&form) {
            forms.push(form);
        }
    }
    argument.value_name(forms.join("|")).value_parser(SuggestedValues(choices))
}

/// A value parser that accepts any text, but suggests these values in help and completions.
#[derive(Clone)]
struct SuggestedValues(Vec<String>);

impl TypedValueParser for SuggestedValues {
    type Value = String;

    fn parse_ref(
        &self,
        command: &Command,
        argument: Option<&Arg>,
        text: &OsStr,
    ) -> Result<String, clap::Error> {
        StringValueParser::new().parse_ref(command, argument, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        (!self.0.is_empty()).then(|| Box::new(self.0.iter().map(PossibleValue::new)) as _)
    }
}
