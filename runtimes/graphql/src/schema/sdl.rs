//! Writes the pieces of GraphQL's definition language.

use rietveld::runtime::shape::Notes;
use serde_json::json;

/// A description. GraphQL's strings read JSON's escapes.
pub(super) fn description(text: Option<&str>) -> String {
    text.filter(|text| !text.is_empty())
        .map(|text| format!("{}\n", json!(text)))
        .unwrap_or_default()
}

pub(super) fn deprecated(note: Option<&str>) -> String {
    match note {
        None => String::new(),
        Some("") => " @deprecated".to_owned(),
        Some(note) => format!(" @deprecated(reason: {})", json!(note)),
    }
}

/// A field or an enum value with its notes.
pub(super) fn entry(notes: &Notes, text: &str) -> String {
    let deprecation = deprecated(notes.is_deprecated().then_some(""));
    format!("{}{text}{deprecation}\n", description(notes.description()))
}

/// The definitions of arguments in parentheses, unless there are none.
pub(super) fn arguments(definitions: &str) -> String {
    if definitions.is_empty() { String::new() } else { format!("({definitions})") }
}
