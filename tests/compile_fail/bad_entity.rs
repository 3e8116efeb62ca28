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

fn main() {}
