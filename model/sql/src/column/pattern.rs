//! Writes a search for text.
//!
//! It uses `GLOB` and `~`, since `LIKE` and `lower()` treat letter case differently in the two databases.
//! PostgreSQL's trigram and prefix indexes serve `~` as they do `LIKE`.

use rietveld_model::query::Pattern;

use crate::dialect::Dialect;
use crate::parameter::{Parameter, Parameters};

/// `GLOB` tries a pattern at each place of a text. Beyond this length, the product of the two can take long.
const SHORT: usize = 16;

pub(super) fn matches(
    dialect: Dialect,
    text: &str,
    pattern: &Pattern,
    parameters: &mut Parameters,
) -> String {
    match dialect {
        Dialect::Sqlite => in_sqlite(text, pattern, parameters),
        Dialect::Postgres => {
            format!("{text} ~ CAST({} AS text)", parameters.bind_text(regular_expression(pattern)))
        }
    }
}

fn in_sqlite(text: &str, pattern: &Pattern, parameters: &mut Parameters) -> String {
    if pattern.at_start {
        return format!("{text} GLOB {}", parameters.bind_text(glob(pattern, true)));
    }
    // SQLite notices an interrupt only at a jump, and a row's searches would have none between them.
    let text = format!("CASE WHEN {text} IS NOT NULL THEN {text} END");
    let length = pattern.text.chars().count();
    let has_only_ascii_cases =
        || pattern.classes().all(|class| class.len() == 1 || class.iter().all(char::is_ascii));
    if length > SHORT && pattern.at_end {
        let from_end =
            parameters.bind(Parameter::Integer(-i64::try_from(length).unwrap_or(i64::MAX)));
        format!("substr({text}, {from_end}) GLOB {}", parameters.bind_text(glob(pattern, true)))
    } else if length > SHORT && !pattern.insensitive {
        format!("instr({text}, {}) > 0", parameters.bind_text(&pattern.text))
    } else if length > SHORT && has_only_ascii_cases() {
        format!(
            "instr(lower({text}), {}) > 0",
            parameters.bind_text(pattern.text.to_ascii_lowercase())
        )
    } else {
        format!("{text} GLOB {}", parameters.bind_text(glob(pattern, false)))
    }
}

fn glob(pattern: &Pattern, at_start: bool) -> String {
    let mut text = String::from(if at_start { "" } else { "*" });
    for class in pattern.classes() {
        match &class[..] {
            [only] if !"*?[".contains(*only) => text.push(*only),
            _ => add_class(&mut text, &class),
        }
    }
    text + if pattern.at_end { "" } else { "*" }
}

fn regular_expression(pattern: &Pattern) -> String {
    let mut text = String::from(if pattern.at_start { "^" } else { "" });
    for class in pattern.classes() {
        match &class[..] {
            [only] if only.is_ascii_punctuation() => text.extend(['\\', *only]),
            [only] => text.push(*only),
            _ => add_class(&mut text, &class),
        }
    }
    text + if pattern.at_end { "$" } else { "" }
}

fn add_class(text: &mut String, class: &[char]) {
    text.extend(['['].iter().chain(class).chain(&[']']));
}
