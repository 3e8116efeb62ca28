//! Multiplies `$ref`, `allOf`, `anyOf` and `oneOf` out into a flat list of alternatives.
//!
//! schemars writes a struct with a flattened enum as properties beside a `oneOf`, and an internally
//! tagged newtype as properties beside a `$ref`. After expansion each alternative lists all of its
//! own members, which is what the codec and GraphQL need.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::keywords::{DEFINITIONS, Keywords, keywords_of, sole_reference, take_notes};
use crate::schema::shape::Notes;

/// Past these, a schema is enforced as it stands instead of being expanded.
const MOST_ALTERNATIVES: usize = 4096;
const DEEPEST: usize = 32;

#[derive(Clone)]
pub(super) struct Alternative {
    /// The names of the branches that were taken to get here.
    pub(super) labels: Vec<String>,
    pub(super) notes: Notes,
    pub(super) keywords: Keywords,
}

pub(super) struct Expansion<'a> {
    definitions: &'a HashMap<&'a str, &'a Value>,
    /// Whether any `anyOf` or `oneOf` was met.
    pub(super) branched: bool,
    /// Whether all of them were `oneOf`.
    pub(super) exclusive: bool,
}

impl<'a> Expansion<'a> {
    pub(super) fn new(definitions: &'a HashMap<&'a str, &'a Value>) -> Self {
        Self { definitions, branched: false, exclusive: true }
    }

    /// The alternatives of a schema, or `None` where parts of it cannot be merged.
    pub(super) fn expand(&mut self, keywords: Keywords) -> Option<Vec<Alternative>> {
        self.schema(keywords, 0)
    }

    fn schema(&mut self, mut keywords: Keywords, depth: usize) -> Option<Vec<Alternative>> {
        if depth == DEEPEST {
            return None;
        }
        take_notes(&mut keywords);
        let mut factors = Vec::new();
        if let Some(reference) = keywords.shift_remove("$ref") {
            let target = self.definitions.get(reference.as_str()?.strip_prefix(DEFINITIONS)?)?;
            factors.push(self.schema(keywords_of(target), depth + 1)?);
        }
        if let Some(parts) = keywords.shift_remove("allOf") {
            for part in parts.as_array()? {
                factors.push(self.schema(keywords_of(part), depth + 1)?);
            }
        }
        for choice in ["oneOf", "anyOf"] {
            if let Some(branches) = keywords.shift_remove(choice) {
                self.branched = true;
                self.exclusive &= choice == "oneOf";
                let alone = depth == 0 && keywords.is_empty() && factors.is_empty();
                factors.push(self.branches(branches.as_array()?, alone, depth)?);
            }
        }
        let base = Alternative { labels: Vec::new(), notes: Notes::default(), keywords };
        factors.into_iter().try_fold(vec![base], |so_far, factor| product(&so_far, &factor))
    }

    /// With nothing to merge into them (`alone`), branches that name a type keep doing so.
    fn branches(&mut self, list: &[Value], alone: bool, depth: usize) -> Option<Vec<Alternative>> {
        let mut alternatives = Vec::new();
        for branch in list {
            let mut keywords = keywords_of(branch);
            let label = label(&keywords);
            let mut notes = take_notes(&mut keywords);
            notes.0.shift_remove("title");
            let expanded = if alone && sole_reference(&keywords).is_some() {
                vec![Alternative { labels: Vec::new(), notes: Notes::default(), keywords }]
            } else {
                self.schema(keywords, depth + 1)?
            };
            for mut alternative in expanded {
                alternative.labels.splice(0..0, label.clone());
                alternative.notes.0.extend(notes.0.clone());
                alternatives.push(alternative);
            }
        }
        Some(alternatives)
    }
}

/// A branch's name: its tag, its one key, its title or the type it refers to.
fn label(branch: &Keywords) -> Option<String> {
    let properties = branch.get("properties").and_then(Value::as_object);
    let tag = properties.and_then(|all| all.values().find_map(|p| p.get("const")?.as_str()));
    let key = properties.filter(|all| all.len() == 1).and_then(|all| all.keys().next());
    let text = |keyword| branch.get(keyword).and_then(Value::as_str);
    // An untagged variant's title is its Rust name, unless a doc comment's heading replaced it.
    let title = text("title").filter(|title| !title.contains(' '));
    let label = text("const").or(tag).or(title).or(key.map(String::as_str));
    label.or_else(|| sole_reference(branch)).map(str::to_owned)
}

fn product(left: &[Alternative], right: &[Alternative]) -> Option<Vec<Alternative>> {
    if left.len().saturating_mul(right.len()) > MOST_ALTERNATIVES {
        return None;
    }
    let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a.clone(), b.clone())));
    pairs
        .map(|(mut a, b)| {
            if would_pair_up(&a.keywords, &b.keywords) {
                return None;
            }
            a.labels.extend(b.labels);
            a.notes.0.extend(b.notes.0);
            b.keywords.into_iter().try_for_each(|(key, v)| merge(&mut a.keywords, key, v))?;
            Some(a)
        })
        .collect()
}

/// Whether merging would give a keyword a neighbour that changes its meaning, as `then` does for `if`.
fn would_pair_up(first: &Keywords, second: &Keywords) -> bool {
    const GROUPS: [&[&str]; 3] = [
        &["if", "then", "else"],
        &["contains", "minContains", "maxContains"],
        &["prefixItems", "items"],
    ];
    GROUPS.iter().any(|group| {
        let has_any =
            |keywords: &Keywords| group.iter().any(|keyword| keywords.contains_key(*keyword));
        has_any(first)
            && has_any(second)
            && group.iter().any(|keyword| first.get(*keyword) != second.get(*keyword))
    })
}

fn merge(into: &mut Keywords, keyword: String, value: Value) -> Option<()> {
    match (keyword.as_str(), into.get_mut(&keyword), value) {
        (_, None, value) => drop(into.insert(keyword, value)),
        (_, Some(present), value) if *present == value => {}
        ("required", Some(Value::Array(present)), Value::Array(more)) => present.extend(more),
        ("properties", Some(Value::Object(present)), Value::Object(more)) => {
            for (name, schema) in more {
                match present.get_mut(&name) {
                    Some(other) if *other != schema => *other = json!({"allOf": [other, schema]}),
                    _ => drop(present.insert(name, schema)),
                }
            }
        }
        _ => return None,
    }
    Some(())
}
