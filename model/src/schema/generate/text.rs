//! Generates strings that have the length, format or pattern that a schema asks for.

use fastrand::Rng;
use serde_json::{Map, Value};

use super::pattern;
use crate::schema::ready_formats::ReadyFormat;
use crate::schema::shape::Shape;

const WORDS: [&str; 16] = [
    "amber", "bridge", "canal", "dune", "elm", "ferry", "garden", "harbour", "island", "juniper",
    "kite", "lantern", "meadow", "north", "orchard", "pebble",
];

const EDGE_CASES: [&str; 10] = ["", " ", "0", "é", "𝄞 ß", "a\nb", "\0", "'\"\\%_", "<b>&", "../x"];

fn word(rng: &mut Rng) -> &'static str {
    rng.choice(WORDS).unwrap_or_default()
}

/// A [`text`] for a shape of strings.
pub fn string(
    rng: &mut Rng,
    shape: &Shape,
    name: &str,
    wants_edge_case: bool,
    attempt: usize,
) -> String {
    // A format that only the type's parser checks is in the notes, not the constraints.
    let mut constraints = shape.constraints.clone();
    constraints
        .extend(shape.notes.get("format").map(|format| ("format".to_owned(), format.clone())));
    text(rng, &constraints, name, wants_edge_case, attempt)
}

/// A string for these constraints. `name` is its field's, which can hint at a format, and each further `attempt`
/// tries another way to meet them.
pub fn text(
    rng: &mut Rng,
    constraints: &Map<String, Value>,
    name: &str,
    wants_edge_case: bool,
    attempt: usize,
) -> String {
    let length = |keyword| {
        constraints.get(keyword).and_then(Value::as_u64).map(|length| length.min(100_000) as usize)
    };
    let least = length("minLength").unwrap_or(0);
    let most = length("maxLength");
    let pattern = constraints.get("pattern").and_then(Value::as_str);
    // Words are tried first, since most patterns only rule something out.
    let more = rng.u32(..=8 + 2 * least as u32);
    if let Some(text) = pattern
        .filter(|_| attempt % 2 == 1)
        .and_then(|pattern| pattern::matching(rng, pattern, more))
    {
        return text;
    }
    let format = constraints.get("format").and_then(Value::as_str);
    let hint = ["email", "url"]
        .into_iter()
        .find(|hint| attempt == 0 && !wants_edge_case && name.to_lowercase().ends_with(hint));
    if let Some(text) = format.or(hint).and_then(|format| formatted(rng, format)) {
        return text;
    }
    let (mut text, wanted) = match rng.u8(..if wants_edge_case { 6 } else { 1 }) {
        1..=3 => (rng.choice(EDGE_CASES).unwrap_or_default().to_owned(), least),
        4 => (String::new(), most.unwrap_or(1000).min(2000).max(least)),
        _ => (word(rng).to_owned(), least.max(if attempt % 4 == 2 { 0 } else { rng.usize(..24) })),
    };
    let mut count = text.chars().count();
    while count < wanted {
        let next = format!(" {}", word(rng));
        count += next.len();
        text += &next;
    }
    text.chars().take(most.unwrap_or(usize::MAX)).collect()
}

/// A key for a map whose keys have these constraints.
pub fn key(rng: &mut Rng, constraints: &Map<String, Value>) -> String {
    let listed =
        constraints.get("enum").and_then(Value::as_array).and_then(|all| rng.choice(all)?.as_str());
    // As short as can be, to fit any integer type.
    let matching = constraints
        .get("pattern")
        .and_then(Value::as_str)
        .and_then(|pattern| pattern::matching(rng, pattern, 0));
    listed.map(str::to_owned).or(matching).unwrap_or_else(|| text(rng, constraints, "", false, 2))
}

/// Hosts and addresses are those that are set aside for examples.
fn formatted(rng: &mut Rng, format: &str) -> Option<String> {
    let date = format!("{}-{:02}-{:02}", rng.u16(2020..2026), rng.u8(1..=12), rng.u8(1..=28));
    let time = format!("{:02}:{:02}:{:02}", rng.u8(..24), rng.u8(..60), rng.u8(..60));
    Some(match format {
        "email" | "idn-email" => format!("{}{}@example.com", word(rng), rng.u8(..)),
        "uri" | "url" | "iri" | "uri-reference" | "iri-reference" | "uri-template" => {
            format!("https://example.com/{}", word(rng))
        }
        "hostname" | "idn-hostname" => format!("{}.example.com", word(rng)),
        "ip" | "ipv4" => format!("192.0.2.{}", rng.u8(1..255)),
        "ipv6" => format!("2001:db8::{:x}", rng.u16(1..)),
        "uuid" => format!(
            "{:08x}-{:04x}-4{:03x}-8{:03x}-{:012x}",
            rng.u32(..),
            rng.u16(..),
            rng.u16(..0x1000),
            rng.u16(..0x1000),
            rng.u64(..1 << 48)
        ),
        "date" => date,
        "time" => format!("{time}Z"),
        "partial-time" => time,
        "date-time" => format!("{date}T{time}Z"),
        "partial-date-time" => format!("{date}T{time}"),
        "zoned-date-time" => format!("{date}T{time}+00:00[UTC]"),
        "duration" => format!("PT{}M", rng.u8(1..60)),
        "json-pointer" => format!("/{}", word(rng)),
        "relative-json-pointer" => format!("0/{}", word(rng)),
        "byte" => (0..8).map(|_| rng.alphanumeric()).collect(),
        other => (*rng.choice(ReadyFormat::named(other)?.examples)?).to_owned(),
    })
}
