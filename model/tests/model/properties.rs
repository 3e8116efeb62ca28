//! The planned codec against the slow way: `jsonschema` on the schema that schemars generates.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rietveld_model::decode::RawInput;
use rietveld_model::encode::{OutputCheck, Selected, Selection, to_json};
use rietveld_model::schema::UnknownFields;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::harness::{EncodeWith, decoder, text, typed, whole};
use crate::models;

models! {
    struct Sample {
        #[schemars(length(min = 1, max = 3))]
        name: String,
        #[schemars(email)]
        email: Option<String>,
        #[schemars(range(min = 1, max = 5))]
        stars: u8,
        #[schemars(range(max = 2.5))]
        ratio: f64,
        #[schemars(length(max = 2), inner(regex(pattern = "^[a-z]*$")))]
        tags: Vec<String>,
        set: BTreeSet<u8>,
        map: BTreeMap<u8, Level>,
        pair: (bool, Level),
        parts: Vec<Part>,
        #[serde(flatten)]
        method: Method,
    }
    enum Level { Low, High }
    enum Method { Card(#[schemars(length(max = 3))] String), Split { parts: u8 } }
    #[serde(tag = "kind")]
    enum Part { Empty, Nested(Group), Either { value: Either } }
    struct Group { parts: Vec<Part> }
    #[serde(untagged)]
    enum Either { Count(u8), Text(#[schemars(length(min = 2))] String), Flag { on: bool } }
}

fn sample() -> Value {
    json!({
        "name": "né", "email": "a@b.c", "stars": 3, "ratio": 0.5, "tags": ["a", ""],
        "set": [1, 2], "map": {"1": "Low"}, "pair": [true, "High"],
        "parts": [
            {"kind": "Either", "value": 1},
            {"kind": "Nested", "parts": [{"kind": "Empty"}, {"kind": "Either", "value": {"on": true}}]},
        ],
        "Card": "abc",
    })
}

fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(7);
    TestRunner::new(Config { cases, rng_seed, failure_persistence: None, ..Config::default() })
}

fn places(value: &Value, pointer: String, all: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(i, v)| places(v, format!("{pointer}/{i}"), all));
        }
        Value::Object(members) => {
            members.iter().for_each(|(k, v)| places(v, format!("{pointer}/{k}"), all));
        }
        _ => {}
    }
    all.push(pointer);
}

/// The sample with some values replaced or removed. No unknown field is ever added.
fn mutated() -> impl Strategy<Value = Value> {
    let replacements = json!([
        null, true, 0, 1, 2, 5, 6, 255, 256, -1, 2.5, 2.6, "", "a", "ab", "abcd", "A", "x@y.z",
        "Low", "High", [], {}, [1, 1], ["a", "b", "c"], {"on": false}, {"kind": "Empty"}
    ]);
    let replacement = prop::sample::select(replacements.as_array().unwrap().clone());
    prop::collection::vec((any::<Index>(), prop::option::weighted(0.8, replacement)), 0..3)
        .prop_map(|edits| {
            let mut value = sample();
            for (place, replacement) in edits {
                let mut all = Vec::new();
                places(&value, String::new(), &mut all);
                all.pop();
                let pointer = place.get(&all);
                let (parent, last) = pointer.rsplit_once('/').unwrap();
                match (replacement, value.pointer_mut(parent).unwrap()) {
                    (None, Value::Object(members)) => drop(members.shift_remove(last)),
                    (None, Value::Array(items)) => drop(items.remove(last.parse().unwrap())),
                    (new, _) => *value.pointer_mut(pointer).unwrap() = new.unwrap(),
                }
            }
            value
        })
}

fn slow(settings: SchemaSettings) -> jsonschema::Validator {
    let schema = settings.into_generator().into_root_schema_for::<Sample>();
    jsonschema::options().should_validate_formats(true).build(schema.as_value()).unwrap()
}

#[test]
fn the_planned_output_check_agrees_with_jsonschema() {
    let (plan, slow) = (whole::<Sample>(), slow(SchemaSettings::default().for_serialize()));
    let verdicts = std::cell::RefCell::new([0, 0]);
    let check = |value: Value| {
        let fast = plan.encode(&value, OutputCheck::Throw);
        prop_assert_eq!(fast.is_ok(), slow.is_valid(&value), "{:?}", fast.as_ref().err());
        verdicts.borrow_mut()[usize::from(fast.is_ok())] += 1;
        if let Ok(encoded) = fast {
            prop_assert_eq!(serde_json::from_slice::<Value>(&encoded.json).unwrap(), value);
        }
        Ok(())
    };
    runner(2000).run(&mutated(), check).unwrap();
    assert!(verdicts.borrow().iter().all(|count| *count > 400), "{verdicts:?}");
}

#[test]
fn decoding_agrees_with_jsonschema_and_always_finds_a_place() {
    let decoder = decoder::<Sample>().unknown_fields(UnknownFields::Ignore);
    let slow = slow(SchemaSettings::default().for_deserialize());
    let check = |value: Value| {
        match decoder.decode::<Sample>(RawInput::json(value.to_string())) {
            Ok(read) => {
                prop_assert!(slow.is_valid(&value));
                prop_assert_eq!(read, serde_json::from_value(value).unwrap());
            }
            Err(problems) => {
                prop_assert!(!slow.is_valid(&value), "{problems}");
                for problem in problems.as_slice() {
                    let (parent, _) = problem.pointer().rsplit_once('/').unwrap_or_default();
                    prop_assert!(value.pointer(parent).is_some(), "{problem}");
                }
            }
        }
        Ok(())
    };
    runner(2000).run(&mutated(), check).unwrap();
}

#[test]
fn any_json_is_written_byte_for_byte_like_serde_json() {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        "[\\x00-\\x7fé𝄞]{0,40}".prop_map(Value::from),
    ];
    let json = leaf.prop_recursive(4, 32, 5, |inner| {
        let members = prop::collection::vec(("[\\x00-\\x7f]{0,4}", inner.clone()), 0..5);
        prop_oneof![
            prop::collection::vec(inner, 0..5).prop_map(Value::from),
            members.prop_map(|members| Value::Object(members.into_iter().collect())),
        ]
    });
    let check = |value: Value| {
        prop_assert_eq!(to_json(&value).unwrap(), value.to_string().into_bytes());
        Ok(())
    };
    runner(500).run(&json, check).unwrap();
}

#[test]
fn any_selection_gives_its_members_in_its_order() {
    models! {
        struct Row { a: u8, #[serde(skip_serializing_if = "Option::is_none")] b: Option<u8>, c: Vec<u8>, d: String }
    }
    let names =
        prop::collection::vec(prop::sample::select(vec!["a", "b", "c", "d", "fixed"]), 0..8);
    let check = |(names, b): (Vec<&str>, Option<u8>)| {
        let row = Row { a: 1, b, c: vec![2, 3], d: "\"".into() };
        let mut source = json!(row);
        source["fixed"] = 9.into();
        let keyed = names.iter().enumerate().map(|(index, name)| (format!("k{index}"), *name));
        let members = keyed.clone().map(|(key, name)| match name {
            "fixed" => Selected::constant(key, 9),
            _ => Selected::field(key, name, Selection::All),
        });
        let plan = typed::<Vec<Row>>(&Selection::Members(members.collect()));
        let expected =
            Value::Object(keyed.map(|(key, name)| (key, source[name].clone())).collect());
        let encoded = plan.encode(&[&row, &row], OutputCheck::Throw).unwrap();
        prop_assert_eq!(text(&encoded), json!([expected, expected]).to_string());
        Ok(())
    };
    runner(200).run(&(names, any::<Option<u8>>()), check).unwrap();
}
