//! An input with the awkward parts that ordinary types have, and a function that checks by hand
//! each constraint that the decoder should have enforced.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike, NaiveDate, Utc};
use rietveld::{Module, Outcome, Patch, handler};
use rietveld_tests::kinds::{Adjacent, External, Internal, Method, Range, Untagged};
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Booking {
    #[schemars(regex(pattern = "^[A-Z]{2}-[0-9]+$"))]
    code: String,
    #[serde(flatten)]
    payment: Method,
    #[serde(flatten)]
    nights: Option<Range>,
    #[serde(default)]
    #[schemars(length(max = 3))]
    guests: Vec<Guest>,
    #[serde(default)]
    rooms: BTreeMap<u16, Room>,
    #[serde(default)]
    labels: BTreeMap<String, Option<Room>>,
    note: Patch<String>,
    lead: Patch<Guest>,
    id: Option<Uuid>,
    made_at: Option<DateTime<Utc>>,
    day: Option<NaiveDate>,
    price: Option<Decimal>,
    external: Option<External>,
    internal: Option<Internal>,
    adjacent: Option<Adjacent>,
    untagged: Option<Untagged>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Guest {
    #[schemars(length(min = 1, max = 8))]
    name: String,
    #[schemars(email)]
    email: Option<String>,
    #[schemars(range(min = 18, max = 120))]
    age: Option<u8>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Room {
    Single,
    Shared {
        #[schemars(range(min = 2, max = 6))]
        beds: i64,
    },
    Suite {
        #[serde(flatten)]
        holder: Guest,
    },
}

#[rietveld::module(name = "bookings")]
pub mod api {
    #[mutation]
    async fn book(input: Booking) -> Booking;
}

pub fn module() -> Module {
    api::implement(api::Functions { book: handler(book) }).build().unwrap()
}

async fn book(mut booking: Booking) -> Outcome<Booking> {
    // A valid time with an offset can be outside these years in UTC, where RFC 3339 cannot write it.
    booking.made_at.take_if(|time| !(0..=9999).contains(&time.year()));
    let (letters, digits) = booking.code.split_once('-').unwrap();
    assert!(letters.len() == 2 && letters.bytes().all(|byte| byte.is_ascii_uppercase()));
    assert!(!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()));
    assert!(booking.guests.len() <= 3);
    booking.guests.iter().for_each(check_guest);
    if let Patch::Value(guest) = &booking.lead {
        check_guest(guest);
    }
    for room in booking.rooms.values().chain(booking.labels.values().flatten()) {
        match room {
            Room::Single => {}
            Room::Shared { beds } => assert!((2..=6).contains(beds)),
            Room::Suite { holder } => check_guest(holder),
        }
    }
    Ok(booking)
}

fn check_guest(guest: &Guest) {
    assert!((1..=8).contains(&guest.name.chars().count()));
    assert!(guest.email.as_ref().is_none_or(|email| email.contains('@')));
    assert!(guest.age.is_none_or(|age| (18..=120).contains(&age)));
}
