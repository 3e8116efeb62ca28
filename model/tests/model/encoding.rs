use std::collections::BTreeMap;

use rietveld_model::encode::{OutputCheck, Selected, Selection, to_json};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};

use crate::harness::{EncodeWith, encode, round_trip, text, typed, whole};
use crate::models;

models! {
    struct Point { x: i32, y: f32 }
    enum External { Unit, Newtype(Point), Tuple(u8, String), Struct { a: u8, b: u8 } }
    #[serde(tag = "type")]
    enum Internal { Unit, Newtype(Point), Struct { a: u8 } }
    #[serde(tag = "t", content = "c")]
    enum Adjacent { Unit, Newtype(Point), Tuple(u8, String), Struct { a: u8 } }
    #[serde(untagged)]
    enum Untagged { Unit, Newtype(Point), Text(String), Number { v: u8 }, Flag { v: bool } }
    struct Folder { entries: Vec<Entry> }
    #[serde(tag = "kind")]
    enum Entry { File { name: String }, Sub(Folder) }
    struct User { name: String, #[schemars(email)] email: Option<String>, score: f64 }
}

fn field(name: &str) -> Selected {
    Selected::field(name, name, Selection::All)
}

fn user(email: &str, score: f64) -> User {
    User { name: "Ada".into(), email: Some(email.into()), score }
}

#[test]
fn every_serde_form_is_written_as_serde_json_writes_it() {
    let point = || Point { x: -1, y: 0.1 };
    round_trip(&vec![
        External::Unit,
        External::Newtype(point()),
        External::Tuple(1, "a\"\n\u{1}é".into()),
        External::Struct { a: 1, b: 2 },
    ]);
    round_trip(&vec![Internal::Unit, Internal::Newtype(point()), Internal::Struct { a: 1 }]);
    round_trip(&vec![
        Adjacent::Unit,
        Adjacent::Newtype(point()),
        Adjacent::Tuple(1, "a".into()),
        Adjacent::Struct { a: 1 },
    ]);
    round_trip(&vec![
        Untagged::Unit,
        Untagged::Newtype(point()),
        Untagged::Text("a".into()),
        Untagged::Number { v: 1 },
        Untagged::Flag { v: true },
    ]);
    let file = Entry::File { name: "a".into() };
    round_trip(&Folder { entries: vec![Entry::Sub(Folder { entries: vec![file] })] });
    round_trip(&(
        BTreeMap::from([(1_u8, 'x')]),
        [1_u8, 2],
        (),
        Some(u128::MAX),
        json!({"a": [null]}),
    ));
    round_trip(&Ok::<u8, String>(1));
}

#[test]
fn flattened_structs_enums_and_maps_round_trip() {
    models! {
        struct Flat {
            id: u8,
            #[serde(flatten)] point: Point,
            #[serde(flatten)] external: External,
            #[serde(flatten)] adjacent: Adjacent,
        }
        struct Open { id: u8, #[serde(flatten)] rest: BTreeMap<String, u8> }
    }
    let point = Point { x: 1, y: 2.0 };
    round_trip(&Flat {
        id: 1,
        point,
        external: External::Struct { a: 1, b: 2 },
        adjacent: Adjacent::Unit,
    });
    round_trip(&Open { id: 1, rest: BTreeMap::from([("a\"".into(), 2)]) });
}

#[test]
fn raw_json_is_checked_and_trimmed_like_any_value() {
    #[derive(Serialize, JsonSchema)]
    struct Raw(#[schemars(with = "Point")] Box<serde_json::value::RawValue>);
    let raw = |json: &str| encode(&Raw(serde_json::from_str(json).unwrap()));
    assert_eq!(raw(r#"{ "y": 1.5, "secret": 1, "x": 2 }"#).unwrap(), r#"{"x":2,"y":1.5}"#);
    assert_eq!(raw("7").unwrap_err().to_string(), "expected an object, found a number");
}

#[test]
fn the_check_decides_about_constraints_only() {
    let plan = whole::<Vec<User>>();
    let bad = vec![user("a@b.c", 1.0), user("nope", 1.0)];
    let reason = "/1/email: expected text in the format `email`";
    assert_eq!(plan.encode(&bad, OutputCheck::Throw).unwrap_err().to_string(), reason);

    let logged = plan.encode(&bad, OutputCheck::Log).unwrap();
    assert_eq!(text(&logged), json!(bad).to_string());
    assert_eq!(logged.tolerated.iter().map(ToString::to_string).collect::<Vec<_>>(), [reason]);
    assert!(plan.encode(&bad, OutputCheck::Ignore).unwrap().tolerated.is_empty());

    for check in [OutputCheck::Throw, OutputCheck::Log, OutputCheck::Ignore] {
        let nan = plan.encode(&vec![user("a@b.c", f64::NAN)], check).unwrap_err();
        assert_eq!(nan.to_string(), "/0/score: expected a finite number, found NaN");
    }
    assert!(encode(&External::Newtype(Point { x: 0, y: f32::INFINITY })).is_err());
    assert!(to_json(&Some(f64::NAN)).is_err());
}

#[test]
fn a_field_that_the_schema_lacks_never_leaves() {
    #[derive(Serialize, JsonSchema)]
    enum Account {
        Open {
            name: &'static str,
            #[schemars(skip)]
            hash: &'static str,
        },
    }
    for check in [OutputCheck::Throw, OutputCheck::Ignore] {
        let encoded = whole::<Account>().encode(&Account::Open { name: "a", hash: "b" }, check);
        assert_eq!(text(&encoded.unwrap()), r#"{"Open":{"name":"a"}}"#);
    }
}

#[test]
fn a_selection_reorders_renames_repeats_and_fills() {
    let selection = Selection::Members(vec![
        Selected::constant("__typename", "User"),
        field("score"),
        Selected::field("a", "name", Selection::All),
        field("email"),
        Selected::field("b", "name", Selection::All),
    ]);
    let plan = typed::<Vec<User>>(&selection);
    let encoded = plan.encode(&json!([{"name": "Ada", "score": 1}]), OutputCheck::Throw).unwrap();
    assert_eq!(
        text(&encoded),
        r#"[{"__typename":"User","score":1,"a":"Ada","email":null,"b":"Ada"}]"#
    );
    assert_eq!(plan.depth(), 1);
}

#[test]
fn aliases_of_a_variants_payload_are_independent() {
    let part = |key, name| Selected::field(key, "Struct", Selection::Members(vec![field(name)]));
    let nothing = || Selection::Members(Vec::new());
    let plan = typed::<Vec<External>>(&Selection::Variants(vec![
        Selection::Members(vec![Selected::whole("value", Selection::All)]),
        nothing(),
        nothing(),
        Selection::Members(vec![part("first", "b"), part("second", "a")]),
    ]));
    let values = [External::Struct { a: 1, b: 2 }, External::Unit, External::Tuple(1, "a".into())];
    assert_eq!(
        text(&plan.encode(&values, OutputCheck::Throw).unwrap()),
        r#"[{"first":{"b":2},"second":{"a":1}},{"value":"Unit"},{}]"#
    );
    assert_eq!(plan.depth(), 2);
}

#[test]
fn a_typed_plan_nulls_the_nearest_nullable_place() {
    let plan =
        typed::<Vec<Option<User>>>(&Selection::Members(vec![field("email"), field("score")]));
    let encoded =
        plan.encode(&[user("nope", 1.0), user("a@b.c", f64::NAN)], OutputCheck::Throw).unwrap();
    assert_eq!(text(&encoded), r#"[{"email":null,"score":1.0},null]"#);
    let paths: Vec<_> = encoded.nulled.iter().map(|v| v.selected_path()).collect();
    assert_eq!(json!(paths), json!([[0, "email"], [1, "score"]]));
}

#[test]
fn the_path_for_the_caller_holds_no_key_of_a_map() {
    models! { struct Scores { by_email: Option<BTreeMap<String, f64>> } }
    let scores = Scores { by_email: Some(BTreeMap::from([("ada@example.com".into(), f64::NAN)])) };
    let plan = typed::<Scores>(&Selection::Members(vec![field("by_email")]));
    let encoded = plan.encode(&scores, OutputCheck::Throw).unwrap();
    assert_eq!(json!(encoded.nulled[0].selected_path()), json!(["by_email"]));
}

#[test]
fn a_failing_or_bottomless_serialize_is_a_violation() {
    struct Endless;
    impl Serialize for Endless {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq([Endless])
        }
    }
    let plan = whole::<Value>();
    let violation = plan.encode(&Endless, OutputCheck::Ignore).unwrap_err();
    assert!(violation.to_string().ends_with("nested more than 127 levels deep"));
    let unkeyed = plan.encode(&BTreeMap::from([((1, 2), 3)]), OutputCheck::Ignore).unwrap_err();
    assert_eq!(unkeyed.to_string(), "a map's key is not a string");
}
