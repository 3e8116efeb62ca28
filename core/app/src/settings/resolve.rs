//! Turns the strongest value of each setting into a plugin's struct.

use rietveld::runtime::decode::RawInput;
use rietveld::{Mistakes, Problem};
use serde_json::{Map, json};

use super::schema::{Schema, Setting};
use super::sources::{RawValue, SettingValue};
use crate::services::Value;

impl Schema {
    /// Decodes a plugin's settings. Where `given` has several values for a setting, the last wins.
    pub(crate) fn resolve(&self, plugin: usize, given: &[SettingValue]) -> Result<Value, Mistakes> {
        let settings =
            self.settings.iter().enumerate().filter(|(_, setting)| setting.plugin == plugin);
        let last_value = |index| given.iter().rfind(|given| given.setting == index);
        let chosen: Vec<_> =
            settings.map(|(index, setting)| (setting, last_value(index))).collect();
        let mut members = Map::new();
        let mut texts = Vec::new();
        for (setting, raw) in
            chosen.iter().filter_map(|(setting, given)| Some((setting, &(*given)?.raw)))
        {
            let name = &setting.field.name;
            match raw {
                RawValue::Json(value) => _ = members.insert(name.clone(), value.clone()),
                RawValue::Text(all) if setting.is_list => {
                    let items = all.iter().flat_map(|text| text.split(',')).map(str::trim);
                    let before = texts.len();
                    texts.extend(items.filter(|item| !item.is_empty()).map(|item| (name, item)));
                    if texts.len() == before {
                        members.insert(name.clone(), json!([]));
                    }
                }
                RawValue::Text(all) => texts.extend(all.iter().map(|text| (name, text.as_str()))),
            }
        }
        let mut input = if members.is_empty() {
            RawInput::none()
        } else {
            RawInput::json(json!(members).to_string())
        };
        for (name, text) in texts {
            input.add_text(vec![name.clone()], text);
        }

        let section = &self.sections[plugin];
        let mut mistakes = Mistakes::new();
        let Some(decoder) = &self.decoders[plugin] else { return Err(mistakes) };
        (section.settings.decode)(decoder, input).map_err(|problems| {
            for problem in problems.as_slice() {
                let field = problem.pointer().split('/').nth(1);
                mistakes.push(
                    match chosen.iter().find(|(setting, _)| Some(&*setting.field.name) == field) {
                        Some((setting, given)) => explain(setting, *given, problem),
                        None => format!("the settings of `{}`: {problem}", section.path),
                    },
                );
            }
            mistakes
        })
    }
}

fn explain(setting: &Setting, given: Option<&SettingValue>, problem: &Problem) -> String {
    let Setting { key, variable, .. } = setting;
    let Some(SettingValue { source, .. }) = given else {
        let flag = setting.flag();
        return format!(
            "the setting `{key}` has no value; set it in the file, or with {variable} or --{flag}"
        );
    };
    // Our own messages never quote a value, but those of a type's `Deserialize` can.
    let is_from_decoder = problem.message().starts_with("expected");
    let cause =
        if setting.is_secret && !is_from_decoder { "it is not valid" } else { problem.message() };
    let inside =
        problem.pointer().splitn(3, '/').nth(2).map(|path| format!(" at /{}", path.escape_debug()));
    format!("the setting `{key}` from {source}{}: {cause}", inside.unwrap_or_default())
}
