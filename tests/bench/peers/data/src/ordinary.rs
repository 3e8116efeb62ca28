//! Lists of 300 values of ordinary types. `ordinary.py` has the same formulas.

use std::sync::LazyLock;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// Declares one enum in each of serde's taggings, and a struct that flattens one. `$derive` is added to each.
#[macro_export]
macro_rules! events {
    ($($derive:path)?) => {
        $crate::events!(@enum [$($derive)?] #[serde(tag = "type")] Internal);
        $crate::events!(@enum [$($derive)?] #[serde(tag = "type", content = "data")] Adjacent);
        $crate::events!(@enum [$($derive)?] External);
        $crate::events!(@enum [$($derive)?] #[serde(untagged)] Untagged);

        #[derive(Serialize, Deserialize, $($derive)?)]
        pub struct Audit {
            author: String,
            revision: i32,
        }

        #[derive(Serialize, Deserialize, $($derive)?)]
        pub struct Entry {
            id: i32,
            #[serde(flatten)]
            audit: Audit,
            #[serde(flatten)]
            event: Internal,
        }
    };
    (@enum [$($derive:path)?] $(#[$tagging:meta])? $name:ident) => {
        #[derive(Serialize, Deserialize, $($derive)?)]
        $(#[$tagging])?
        pub enum $name {
            Click { x: i32, y: i32, target: String },
            Key { code: String, repeat: bool },
            Scroll { delta: i32, page: String },
        }
    };
}

events!();

macro_rules! event {
    ($name:ident, $i:expr) => {
        match $i % 3 {
            0 => $name::Click {
                x: $i * 7 % 1920,
                y: $i * 13 % 1080,
                target: format!("button-{}", $i),
            },
            1 => $name::Key { code: format!("Key{}", $i % 26), repeat: $i % 2 == 0 },
            _ => $name::Scroll { delta: $i - 150, page: format!("/articles/{}", $i) },
        }
    };
}

#[derive(Serialize)]
pub struct Stay {
    id: i32,
    guest: String,
    from: i32,
    to: i32,
}

#[derive(Serialize)]
pub struct Reading {
    id: Uuid,
    at: DateTime<Utc>,
    value: f64,
    sensor: String,
}

#[derive(Serialize)]
pub struct Member {
    pub id: i32,
    pub name: String,
    pub email: String,
    pub team: String,
    pub role: String,
    pub active: bool,
}

/// The caller's team. Members of any other are hidden.
pub const TEAM: &str = "research";

type List<T> = LazyLock<Vec<T>>;

fn list<T>(item: fn(i32) -> T) -> Vec<T> {
    (1..=300).map(item).collect()
}

pub static INTERNAL: List<Internal> = List::new(|| list(|i| event!(Internal, i)));
pub static ADJACENT: List<Adjacent> = List::new(|| list(|i| event!(Adjacent, i)));
pub static EXTERNAL: List<External> = List::new(|| list(|i| event!(External, i)));
pub static UNTAGGED: List<Untagged> = List::new(|| list(|i| event!(Untagged, i)));
pub static ENTRIES: List<Entry> = List::new(|| list(entry));
pub static STAYS: List<Stay> = List::new(|| list(stay));
pub static READINGS: List<Reading> = List::new(|| list(reading));
pub static MEMBERS: List<Member> = List::new(|| list(member));

fn entry(i: i32) -> Entry {
    let audit = Audit { author: format!("Author {}", i % 10), revision: i % 5 };
    Entry { id: i, audit, event: event!(Internal, i) }
}

fn stay(i: i32) -> Stay {
    Stay { id: i, guest: format!("Guest {i}"), from: i, to: i + 3 }
}

fn reading(i: i32) -> Reading {
    const START_OF_2025: i64 = 1_735_689_600;
    Reading {
        id: Uuid::from_u64_pair(0x4000, 0x8000 << 48 | i as u64),
        at: DateTime::from_timestamp(START_OF_2025 + i64::from(i), 0).expect("a time in range"),
        value: f64::from(i) / 8.0 + 0.01,
        sensor: format!("AB-{i:04}"),
    }
}

fn member(i: i32) -> Member {
    Member {
        id: i,
        name: format!("Member {i}"),
        email: format!("member{i}@example.com"),
        team: if i % 3 == 0 { "sales" } else { TEAM }.to_owned(),
        role: if i % 3 == 1 { "staff" } else { "guest" }.to_owned(),
        active: i % 2 == 0,
    }
}
