//! Strings in JSON that stand for numbers and booleans.

use std::collections::BTreeMap;

use rietveld_model::Problems;
use rietveld_model::decode::RawInput;
use rietveld_model::schema::UnknownFields;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::harness::{Model, decoder, lines, problems};
use crate::models;

fn cast<T: Model>(json: Value) -> Result<T, Problems> {
    let [refusing, ignoring] = [UnknownFields::Refuse, UnknownFields::Ignore].map(|unknown| {
        let decoder = decoder::<T>().cast_strings(true).unknown_fields(unknown);
        decoder.decode::<T>(RawInput::json(json.to_string()))
    });
    assert_eq!(json!(refusing), json!(ignoring));
    refusing
}

models! {
    struct Order {
        #[serde(alias = "number")]
        #[schemars(range(max = 10))]
        count: u8,
        gift: Option<bool>,
        note: String,
        weights: BTreeMap<String, Vec<f64>>,
    }
}

#[test]
fn strings_are_cast_only_if_asked() {
    let input = json!({"number": "5", "gift": "true", "note": "7", "weights": {"a": ["1.5", 2]}});
    assert_eq!(
        json!(cast::<Order>(input.clone()).unwrap()),
        json!({"count": 5, "gift": true, "note": "7", "weights": {"a": [1.5, 2.0]}})
    );
    assert_eq!(problems::<Order>(input).len(), 3);
    assert_eq!(cast::<u64>(json!("18446744073709551615")).unwrap(), u64::MAX);
}

#[test]
fn a_cast_value_has_to_meet_its_constraints() {
    let input = json!({"count": "11", "gift": "yes", "note": 7, "weights": {"a": ["NaN", ""]}});
    assert_eq!(
        lines(cast::<Order>(input)),
        [
            "/count: expected at most 10",
            "/gift: expected true or false or null, found a string",
            "/note: expected a string, found a number",
            "/weights/a/0: expected a number, found a string",
            "/weights/a/1: expected a number, found a string",
        ]
    );
    assert_eq!(lines(cast::<u8>(json!("1.5"))), ["expected an integer, found a fraction"]);
}

#[test]
fn a_union_that_accepts_the_string_keeps_it() {
    models! {
        #[serde(untagged)]
        enum Name { Number(u8), Text(String) }
        #[serde(untagged)]
        enum Id { Number(u8), Uuid(Uuid) }
        #[serde(untagged)]
        enum Holder { Number { value: u8 }, Text { value: String } }
        #[serde(tag = "type")]
        enum Tagged { Number { value: u8 }, Text { value: String } }
    }
    let input = json!(["5", "5", {"value": "5"}, {"type": "Number", "value": "5"}, {"a": "5"}]);
    let (name, id, holder, tagged, free) =
        cast::<(Name, Id, Holder, Tagged, Value)>(input).unwrap();
    assert_eq!(name, Name::Text("5".into()));
    assert_eq!(id, Id::Number(5));
    assert_eq!(holder, Holder::Text { value: "5".into() });
    assert_eq!(tagged, Tagged::Number { value: 5 });
    assert_eq!(free, json!({"a": "5"}));
}
