//! Reads values from a TOML file and from the environment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use config::{Config, Environment, File, FileFormat, Source};
use rietveld::Mistakes;
use rietveld::runtime::decode::to_utf8;
use serde_json::Value;

use super::schema::{Schema, is_same};
use crate::stderr::print_error;
use crate::suggest::suggest;

/// One value for one setting.
#[derive(Clone)]
pub(crate) struct SettingValue {
    pub(crate) setting: usize,
    pub(crate) raw: RawValue,
    /// As in `the flag --port`.
    pub(crate) source: String,
}

#[derive(Clone)]
pub(crate) enum RawValue {
    Json(Value),
    /// To be converted by the setting's type.
    Text(Vec<String>),
}

/// The values from all sources. A later value overrides an earlier one.
pub(crate) struct Sources<'a> {
    pub(crate) schema: &'a Schema,
    pub(crate) given: Vec<SettingValue>,
    pub(crate) mistakes: Mistakes,
}

impl<'a> Sources<'a> {
    pub(crate) fn new(schema: &'a Schema) -> Self {
        Self { schema, given: Vec::new(), mistakes: Mistakes::new() }
    }

    /// `value` is for the setting `key`, or is a table of those below it.
    pub(crate) fn add_json(&mut self, key: &str, value: Value, source: &str) {
        match (self.schema.find(key), value) {
            (Some(setting), value) => {
                self.given.push(SettingValue {
                    setting,
                    raw: RawValue::Json(value),
                    source: source.to_owned(),
                });
            }
            (None, Value::Object(table)) => {
                for (name, value) in table {
                    self.add_json(format!("{key}.{name}").trim_start_matches('.'), value, source);
                }
            }
            (None, _) => {
                let near = suggest(key, self.schema.settings.iter().map(|setting| &setting.key));
                self.mistakes.push(format!(
                    "{source} sets `{}`, which is no setting{near}",
                    key.escape_debug()
                ));
            }
        }
    }

    /// Reads the file that `--config` or else the variable names, and then the variables.
    pub(crate) fn add_file_and_environment(
        &mut self,
        flag: Option<PathBuf>,
        variables: &[(OsString, OsString)],
    ) {
        let config = format!("{}__CONFIG", self.schema.prefix);
        let (files, variables): (Vec<_>, Vec<_>) =
            variables.iter().partition(|(name, _)| name.eq_ignore_ascii_case(&config));
        let named = files.first().map(|(_, path)| PathBuf::from(path));
        if let Some(path) = flag.or(named).filter(|path| !path.as_os_str().is_empty()) {
            let source = format!("the file {path:?}");
            match read_toml(&path) {
                Ok(table) => self.add_json("", table, &source),
                Err(cause) => self.mistakes.push(format!("{source}: {cause}")),
            }
        }
        for (name, text) in variables {
            self.add_variable(&name.to_string_lossy(), text);
        }
    }

    fn add_variable(&mut self, name: &str, text: &OsString) {
        let schema = self.schema;
        let source = format!("the variable {}", name.escape_debug());
        let variables =
            [(name.to_owned(), text.to_string_lossy().into_owned())].into_iter().collect();
        let environment =
            Environment::with_prefix(&schema.prefix).separator("__").ignore_empty(true);
        let Some((key, _)) =
            environment.source(Some(variables)).collect().into_iter().flatten().next()
        else {
            // Only a warning: an orchestrator sets `NAME_PORT` for a service of that name.
            if let Some(meant) = schema
                .settings
                .iter()
                .find(|setting| is_same(&setting.variable, name) && !text.is_empty())
            {
                let name = name.escape_debug();
                let meant = &meant.variable;
                print_error(format_args!("the variable {name} is not read; did you mean {meant}?"));
            }
            return;
        };
        match (schema.find(&key), text.to_str()) {
            (Some(setting), Some(text)) => {
                // A file of variables that was saved on Windows leaves this behind.
                let raw = RawValue::Text(vec![text.trim_end_matches('\r').to_owned()]);
                self.given.push(SettingValue { setting, raw, source });
            }
            (Some(_), None) => self.mistakes.push(format!("{source} is not UTF-8 text")),
            (None, _) => {
                let near = suggest(name, schema.settings.iter().map(|setting| &setting.variable));
                self.mistakes.push(format!("{source} is no setting{near}"));
            }
        }
    }
}

fn read_toml(path: &Path) -> Result<Value, String> {
    let bytes = std::fs::read(path).map_err(|cause| format!("cannot read it: {cause}"))?;
    let text = to_utf8(&bytes)?;
    let file = File::from_str(&text, FileFormat::Toml);
    Config::builder().add_source(file).build().and_then(Config::try_deserialize).map_err(|error| {
        // The lines with a bar quote the file, which can hold secrets.
        let is_quote = |line: &&str| {
            line.trim_start_matches([' ', '0', '1', '2', '3', '4', '5', '6', '7', '8', '9'])
                .starts_with('|')
        };
        let text = error.to_string();
        text.lines()
            .filter(|line| !line.is_empty() && !is_quote(line))
            .collect::<Vec<_>>()
            .join(": ")
    })
}
