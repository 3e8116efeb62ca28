//! A union's variant is found from the value's outermost level, and otherwise from its JSON. Both ways agree.

use std::collections::BTreeMap;

use fastrand::Rng;
use rietveld_model::encode::{OutputCheck, Plan, Selected, Selection};
use rietveld_model::schema::shape::{Kind, TypeRef};
use rietveld_model::{Patch, Problem, rule};
use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use crate::harness::{EncodeWith, Model, encode, lower, text, typed, whole};
use crate::models;

models! {
    struct Point { x: u8, y: u8 }
    #[serde(tag = "kind")]
    enum Internal { Dot, At(Point), Named { name: String, x: Option<u8> } }
    #[serde(tag = "kind", content = "x")]
    enum Adjacent { Dot, At(Point), Count(u8) }
    enum External { Dot, At(Point), Count(u8), Pair(u8, u8), Named { name: String }, Only(Single) }
    enum Single { Dot }
    #[serde(untagged)]
    enum Untagged {
        Nothing,
        Small(u8),
        Large(i64),
        Ratio(f64),
        Level(Single),
        Flag(bool),
        Short { name: String },
        Long { name: String, x: u8, y: Patch<u8> },
        At(Point),
        Tagged(Internal),
        List(Vec<u8>),
    }
    #[serde(untagged)]
    enum Loose { Bounded(#[schemars(range(max = 5))] u8), Ratio(f32), Text(String), At(Point), Map(BTreeMap<String, u8>) }
    struct Flattened { name: String, #[serde(flatten)] first: Internal, #[serde(flatten)] second: Corner }
    enum Corner { At(Point), Count(u8) }
}

fn json(rng: &mut Rng, depth: u8) -> Value {
    const KEYS: [&str; 9] = ["kind", "x", "y", "name", "At", "Count", "Named", "Only", "other"];
    let leaves = json!([
        null, true, 0, 7, 300, -1, 1.0, 1.5, 1e30, "Dot", "At", "Count", "Named", "", [], [1, 2],
        {"x": 1, "y": 2}, {"name": "a"}
    ]);
    if depth == 0 || rng.u8(..4) == 0 {
        return rng.choice(leaves.as_array().unwrap()).unwrap().clone();
    }
    let members = (0..rng.u8(..5)).map(|_| match KEYS[rng.usize(..KEYS.len())] {
        "kind" if rng.u8(..8) > 0 => {
            ("kind", json!(["Dot", "At", "Count", "Named"][rng.usize(..4)]))
        }
        key @ ("x" | "y" | "Count") if rng.u8(..4) > 0 => (key, json!(rng.u8(..))),
        "name" if rng.u8(..8) > 0 => ("name", json!("a")),
        key => (key, json(rng, depth - 1)),
    });
    members.collect()
}

/// A plan that writes only which variant a value is.
fn naming<T: Model>() -> Plan {
    let (catalog, shape) = lower(TypeRef::output::<T>());
    let Kind::Union(union) = &catalog[catalog.non_null(shape)].kind else { panic!("no union") };
    let name = |name: &str| Selection::Members(vec![Selected::constant("is", name)]);
    typed::<T>(&Selection::Variants(union.variants.iter().map(|v| name(&v.name)).collect()))
}

/// Raw JSON shows nothing of itself, so it takes the slow path.
fn both_ways_agree<T: Model>() {
    let mut written = 0;
    for plan in [whole::<T>(), naming::<T>()] {
        let rng = &mut Rng::with_seed(1);
        for _ in 0..4000 {
            let value = json(rng, 2);
            let quick = plan.encode(&value, OutputCheck::Throw).ok();
            let slow = plan.encode(&to_raw_value(&value).unwrap(), OutputCheck::Throw).ok();
            let parsed = |encoded| serde_json::from_str::<Value>(text(encoded)).unwrap();
            assert_eq!(quick.as_ref().map(parsed), slow.as_ref().map(parsed), "{value}");
            written += usize::from(quick.is_some());
        }
    }
    assert!(written > 200, "{written}");
}

#[test]
fn the_quick_choice_of_a_variant_agrees_with_the_slow_one() {
    both_ways_agree::<Internal>();
    both_ways_agree::<Adjacent>();
    both_ways_agree::<External>();
    both_ways_agree::<Untagged>();
    both_ways_agree::<Option<Loose>>();
    both_ways_agree::<Flattened>();
}

#[test]
fn a_member_that_is_absent_does_not_count_against_a_variant() {
    let name = |value: Untagged| {
        text(&naming::<Untagged>().encode(&value, OutputCheck::Throw).unwrap()).to_owned()
    };
    assert_eq!(
        name(Untagged::Long { name: "a".into(), x: 1, y: Patch::Absent }),
        r#"{"is":"Long"}"#
    );
    assert_eq!(name(Untagged::Short { name: "a".into() }), r#"{"is":"Short"}"#);
    assert_eq!(name(Untagged::Large(300)), r#"{"is":"Large"}"#);
    assert_eq!(name(Untagged::Ratio(0.5)), r#"{"is":"Ratio"}"#);
}

#[test]
fn a_rule_is_checked_on_what_was_written_wherever_its_type_stands() {
    models! {
        #[schemars(transform = rule(Span::is_in_order))]
        struct Span { from: u8, to: u8 }
        struct Booking { id: u8, #[serde(flatten)] span: Span, others: Vec<Option<Span>>, then: Option<Then> }
        #[serde(tag = "kind")]
        enum Then { Again(Span), Never }
    }
    impl Span {
        fn is_in_order(&self) -> Result<(), Problem> {
            if self.from < self.to {
                Ok(())
            } else {
                Err(Problem::new("/to", "expected a later day"))
            }
        }
    }
    let span = |to| Span { from: 1, to };
    let booking = |[flat, other, again]: [u8; 3]| Booking {
        id: 1,
        span: span(flat),
        others: vec![None, Some(span(other))],
        then: Some(Then::Again(span(again))),
    };
    let fine = booking([2, 2, 2]);
    assert_eq!(encode(&fine).unwrap(), serde_json::to_string(&fine).unwrap());
    for (days, place) in [([0, 2, 2], ""), ([2, 0, 2], "/others/1"), ([2, 2, 0], "/then")] {
        let message = encode(&booking(days)).unwrap_err().to_string();
        assert!(
            message.starts_with(place) && message.contains("expected a later day"),
            "{message}"
        );
        let logged = whole::<Booking>().encode(&booking(days), OutputCheck::Log).unwrap();
        assert_eq!(logged.tolerated.len(), 1);
        assert_eq!(text(&logged), serde_json::to_string(&booking(days)).unwrap());
    }
}
