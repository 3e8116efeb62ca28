use rietveld::Entity;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Entity)]
struct Keyless {
    #[entity(primary)]
    id: i64,
    #[serde(skip_serializing_if = "String::is_empty")]
    name: String,
}

#[derive(Serialize, Deserialize, schemars::JsonSchema, Entity)]
struct Twice {
    #[entity(key)]
    id: i64,
}

#[derive(Serialize, Deserialize, Entity)]
#[serde(rename_all(serialize = "camelCase"))]
struct Misplaced {
    #[entity(key, column = "a, b")]
    id: i64,
    #[entity(inverse = others, column = "parent")]
    parent: rietveld::Related<Misplaced>,
    #[entity(from = "a")]
    others: rietveld::Related<Vec<Misplaced>>,
}

fn main() {}
