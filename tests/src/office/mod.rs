//! A graph with every kind of field and relation, the same rows in memory and in both databases,
//! and functions that are careful with them or careless.

mod entities;
mod functions;
mod memory;
mod sql;

use serde_json::{Value, json};

pub use self::entities::{Asset, Colour, Note, Skill, Staff, Team};
pub use self::functions::{Store, api, module};
pub use self::sql::Database;

/// Rows as JSON objects, by the names of their columns.
#[derive(Clone, Debug, Default)]
pub struct Tables {
    pub teams: Vec<Value>,
    pub staff: Vec<Value>,
    pub skills: Vec<Value>,
    pub staff_skills: Vec<Value>,
    pub notes: Vec<Value>,
    pub assets: Vec<Value>,
}

pub fn uuid(number: u64) -> String {
    format!("{:x}0000000-0000-4000-8000-00000000000{:x}", number * 7 % 16, number % 16)
}

impl Tables {
    /// Ada leads Bob and Cy, who is in another team. Each has five notes, of which the odd are public.
    pub fn sample() -> Self {
        let person = |id: u64, name: &str, salary: u32, colour: Option<&str>, team: u8| {
            json!({
                "id": id, "full_name": name, "level": id, "salary": salary, "phone": format!("555-{id}"),
                "colour": colour, "score": null, "active": true, "hired": format!("202{id}-01-01T00:00:00Z"),
                "bonus": null, "badge": null, "prefs": {"theme": "dark"}, "team_id": team,
                "boss_id": (id > 1).then_some(1), "pin_book": null, "pin_page": null,
            })
        };
        let notes = ["Ada", "Bob", "Cy"].into_iter().zip(1..).flat_map(|(book, owner)| {
            (1..=5).map(move |page| {
                json!({"book": book, "page": page, "text": format!("{book} {page}"), "public": page % 2 == 1, "owner_id": owner})
            })
        });
        let asset = |id: u8, more: Value| {
            let mut asset = json!({
                "id": id, "serial": 10 - id, "label": format!("Desk {id}"), "shelf": null, "count": 1, "spare": null,
                "price": null, "weight": null, "bought": null, "checked": null, "moved": "2024-01-01T00:00:00Z",
                "chip": null, "tags": [], "sizes": null, "colours": [], "rates": [], "extra": null,
                "holder_id": 1, "kit_serial": null,
            });
            asset.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
            asset
        };
        Self {
            teams: vec![json!({"id": 1, "name": "Core"}), json!({"id": 2, "name": "Ops"})],
            staff: vec![
                person(1, "Ada", 300, Some("RED"), 1),
                person(2, "Bob", 100, Some("BLUE"), 1),
                person(3, "Cy", 200, None, 2),
            ],
            skills: vec![
                json!({"code": uuid(1), "name": "100% Rust"}),
                json!({"code": uuid(2), "name": "Éa_SQL"}),
            ],
            staff_skills: [(1, 1), (1, 2), (3, 2)]
                .map(|(id, skill)| json!({"staff_id": id, "skill_code": uuid(skill)}))
                .into(),
            notes: notes.collect(),
            assets: vec![
                asset(
                    1,
                    json!({"tags": ["red", "new"], "sizes": [1, 2], "colours": ["RED"], "extra": {"zip": "1011", "floor": 3}}),
                ),
                asset(
                    2,
                    json!({"tags": ["red"], "kit_serial": 9, "extra": {"zip": 1011, "rooms": [{"name": "Hall"}]}}),
                ),
                asset(3, json!({"sizes": [], "kit_serial": 9, "rates": ["0.10"]})),
            ],
        }
    }
}
