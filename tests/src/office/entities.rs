use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use rietveld::{Entity, Related};
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

#[derive(Clone, Serialize, Deserialize, Entity)]
#[entity(table = "teams")]
pub struct Team {
    #[entity(key)]
    pub id: i32,
    pub name: String,
    pub staff: Related<Vec<Staff>>,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Staff {
    #[entity(key)]
    pub id: i32,
    #[entity(column = "full_name")]
    pub name: String,
    pub level: i32,
    pub salary: i64,
    #[entity(maskable)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
    pub colour: Option<Colour>,
    pub score: Option<f64>,
    pub active: bool,
    pub hired: DateTime<Utc>,
    #[entity(maskable)]
    pub bonus: Option<Decimal>,
    #[entity(without(order_by))]
    pub badge: Option<Uuid>,
    pub prefs: Prefs,
    pub team: Related<Team>,
    pub boss: Related<Option<Staff>>,
    #[entity(maskable, inverse = boss)]
    pub reports: Related<Vec<Staff>>,
    #[entity(through = "staff_skills")]
    pub skills: Related<Vec<Skill>>,
    #[entity(max_take = 50)]
    pub notes: Related<Vec<Note>>,
    #[entity(column = "pin_book, pin_page")]
    pub pinned: Related<Option<Note>>,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Colour {
    Red,
    Blue,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Prefs {
    theme: String,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
#[entity(table = "skills")]
pub struct Skill {
    #[entity(key)]
    pub code: Uuid,
    pub name: String,
    pub staff: Related<Vec<Staff>>,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
#[entity(table = "notes")]
pub struct Note {
    #[entity(key)]
    pub book: String,
    #[entity(key)]
    pub page: i32,
    pub text: String,
    #[entity(without(select))]
    pub public: bool,
    pub owner: Related<Staff>,
}

/// Its table has the column types and habits of a schema that others designed.
#[derive(Clone, Serialize, Deserialize, Entity)]
#[entity(table = "assets", has_next)]
pub struct Asset {
    #[entity(key)]
    pub id: i32,
    pub label: String,
    pub shelf: Option<String>,
    pub count: i32,
    pub spare: Option<bool>,
    pub price: Option<Decimal>,
    pub weight: Option<f32>,
    pub bought: Option<NaiveDate>,
    pub checked: Option<NaiveDateTime>,
    pub moved: DateTime<Utc>,
    pub chip: Option<Uuid>,
    #[entity(list_filters, maskable)]
    pub tags: Vec<String>,
    #[entity(list_filters, search_before_rules)]
    pub sizes: Option<Vec<i32>>,
    #[entity(list_filters)]
    pub colours: Vec<Colour>,
    #[entity(list_filters)]
    pub rates: Vec<Decimal>,
    #[entity(path_filters, maskable)]
    pub extra: Option<serde_json::Value>,
    pub holder: Related<Option<Staff>>,
    /// By a unique column that is neither the key nor a field.
    #[entity(column = "kit_serial")]
    pub kit: Related<Option<Asset>>,
    #[entity(inverse = kit)]
    pub parts: Related<Vec<Asset>>,
}
