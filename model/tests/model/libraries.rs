use serde_json::json;

use crate::harness::{decode, encode, problems, round_trip};
use crate::models;

models! {
    struct Record {
        id: uuid::Uuid,
        link: url::Url,
        price: rust_decimal::Decimal,
        at: chrono::DateTime<chrono::Utc>,
        local: chrono::NaiveDateTime,
        instant: jiff::Timestamp,
        day: jiff::civil::Date,
        wait: jiff::SignedDuration,
        #[schemars(with = "String", extend("format" = "date-time"))]
        newer: jiff1::Timestamp,
    }
}

fn record() -> serde_json::Value {
    json!({
        "id": "67e55044-10b1-426f-9247-bb680e5fe0c8",
        "link": "https://example.com/a?b=c",
        "price": "19.90",
        "at": "2024-02-29T12:00:00+01:00",
        "local": "2024-02-29T12:00:00",
        "instant": "2024-02-29T12:00:00.5Z",
        "day": "2024-02-29",
        "wait": "-PT1.5S",
        "newer": "2024-02-29T12:00:00Z",
    })
}

#[test]
fn library_types_round_trip() {
    round_trip(&decode::<Record>(record()).unwrap());
    assert_eq!(decode::<rust_decimal::Decimal>("19.9").unwrap().to_string(), "19.9");
}

#[test]
fn a_bad_value_of_each_library_type_has_its_place() {
    for name in record().as_object().unwrap().keys() {
        let mut input = record();
        input[name] = "2023-02-29 no".into();
        let problems = problems::<Record>(input);
        assert_eq!(problems.len(), 1, "{problems:?}");
        assert!(problems[0].starts_with(&format!("/{name}: ")), "{problems:?}");
    }
}

#[test]
fn a_valid_time_that_is_past_the_year_9999_in_utc_is_read_and_fails_the_output_check() {
    let time =
        decode::<chrono::DateTime<chrono::Utc>>(json!("9999-12-31T22:59:59.5-08:30")).unwrap();
    assert_eq!(time.timestamp(), 253_402_327_799);
    let violation = encode(&time).unwrap_err().to_string();
    assert!(violation.contains("date-time") || violation.contains("RFC 3339"), "{violation}");
}
