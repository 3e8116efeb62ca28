//! Input that would be costly to check is refused, and honest input of the same size is not.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};

use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::OutputCheck;
use rietveld_model::schema::shape::{Catalog, TypeRef};
use rietveld_model::{Problem, format, rule};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use crate::harness::{EncodeWith, Model, decode, encode, lenient, lines, lower, problems, whole};
use crate::models;

const STRONG: &str = r"(?=.*[A-Z])(?=.*\d).{8,}";

models! {
    struct Password(#[schemars(pattern(STRONG), length(max = 64))] String);
    #[derive(Eq, PartialOrd, Ord)]
    struct Unlimited(#[schemars(pattern(STRONG))] String);
    struct Login { user: String, #[schemars(pattern(STRONG))] password: Option<String> }
}

fn mismatch(place: &str) -> String {
    format!("{place}expected text that matches `{STRONG}`")
}

fn too_costly(place: &str) -> String {
    format!(
        "{place}too costly to check against the pattern `{STRONG}`; expected shorter or fewer texts"
    )
}

/// It matches, but only after a search of its first line from each of its characters.
fn costly_but_valid(index: usize) -> String {
    format!("{}\nPassword{index}", "a".repeat(300))
}

fn warnings<T: Model>() -> Vec<String> {
    rietveld_model::schema::warnings(&lower(TypeRef::input::<T>()).0)
        .iter()
        .map(str::to_owned)
        .collect()
}

#[test]
fn a_text_that_is_too_long_is_not_searched() {
    let long = "a".repeat(8000);
    assert_eq!(problems::<Password>(json!(long)), ["expected at most 64 characters"]);
    assert_eq!(
        lines(lenient::<Vec<Password>>(json!([long]))),
        ["/0: expected at most 64 characters"]
    );
    assert_eq!(encode(&Password(long)).unwrap_err().to_string(), "expected at most 64 characters");
    assert_eq!(problems::<Password>(json!("a".repeat(64))), [mismatch("")]);
}

#[test]
fn a_format_does_not_run_on_a_text_that_is_too_long() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    fn is_code(_: &str) -> bool {
        RUNS.fetch_add(1, Ordering::SeqCst);
        false
    }
    models! {
        struct Code(#[schemars(length(max = 4), transform = format("code", is_code))] String);
    }
    assert_eq!(problems::<Code>(json!("12345")), ["expected at most 4 characters"]);
    assert!(encode(&Code("12345".into())).is_err());
    assert_eq!(RUNS.load(Ordering::SeqCst), 0);
    assert_eq!(problems::<Code>(json!("1234")), ["expected text in the format `code`"]);
}

#[test]
fn keys_are_bounded_like_values() {
    models! {
        struct Short(#[schemars(extend("propertyNames" = {"maxLength": 64}))] BTreeMap<Unlimited, u8>);
    }
    let long = json!({"a".repeat(8000): 1});
    assert_eq!(problems::<Short>(&long), ["in a key: expected at most 64 characters"]);
    assert_eq!(problems::<Short>(json!({"weak": 1})), [mismatch("in a key: ")]);
    assert_eq!(problems::<BTreeMap<Unlimited, u8>>(&long), [too_costly("in a key: ")]);
    assert!(decode::<Short>(json!({"Password1": 1})).is_ok());
    assert!(warnings::<Short>().is_empty());
    assert!(warnings::<BTreeMap<Unlimited, u8>>()[0].contains("propertyNames"));
}

#[test]
fn one_long_text_is_refused_with_its_place() {
    let input = json!({"user": 1, "password": "a".repeat(100_000)});
    let expected =
        ["/user: expected a string, found a number".to_owned(), too_costly("/password: ")];
    assert_eq!(problems::<Login>(&input), expected);
    assert_eq!(lines(lenient::<Login>(&input)), expected);
    assert_eq!(encode(&Unlimited("a".repeat(100_000))).unwrap_err().to_string(), too_costly(""));
}

#[test]
fn the_texts_of_one_input_share_a_budget_that_the_next_input_gets_afresh() {
    let many: Vec<String> = (0..1000).map(costly_but_valid).collect();
    let found = problems::<Vec<Unlimited>>(json!(many));
    let (place, cause) = found[0].split_once(": ").unwrap();
    assert_eq!((found.len(), cause), (1, &*too_costly("")));
    assert!((1..999).contains(&place[1..].parse::<usize>().unwrap()), "{place}");
    assert!(decode::<Vec<Unlimited>>(json!(many[..2])).is_ok());
}

#[test]
fn the_texts_of_one_output_share_a_budget() {
    let many: Vec<Unlimited> = (0..1000).map(costly_but_valid).map(Unlimited).collect();
    assert!(encode(&many[..100].to_vec()).is_ok());
    assert!(encode(&many).unwrap_err().to_string().ends_with(&too_costly(": ")));
    assert!(whole::<Vec<Unlimited>>().encode(&many, OutputCheck::Ignore).is_ok());
}

#[test]
fn an_unfinished_search_never_lets_a_value_through() {
    fn unreached(_: &String) -> Result<(), Problem> {
        panic!("a rule got a value that was not checked");
    }
    models! {
        struct Weak(#[schemars(extend("not" = {"pattern": STRONG}))] String);
        struct Ruled(#[schemars(pattern(STRONG), transform = rule(unreached))] String);
    }
    let long = "a".repeat(8000);
    assert!(problems::<Weak>(json!(format!("{long}\nPassword1")))[0].contains("too costly"));
    assert_eq!(problems::<(Unlimited, Ruled)>(json!([long, "weak"])), [too_costly("/0: ")]);
}

#[test]
fn honest_input_passes_at_any_size() {
    models! {
        #[schemars(transform = rule(|_: &Post| Ok(())))]
        struct Post {
            #[schemars(pattern(r"^(?!.*<script).*$"))]
            ahead: String,
            #[schemars(pattern(r"^(?:(?!<script).)*$"))]
            tempered: String,
        }
    }
    let passwords = json!(vec!["correct horse battery Staple 1"; 5000]);
    assert_eq!(decode::<Vec<Password>>(&passwords).unwrap().len(), 5000);
    let text = "Some <b>bold</b> words, и ещё немного. ".repeat(10_000);
    for (ahead, tempered) in [(&*text, ""), ("", &*text)] {
        let post = lenient::<Post>(json!({"ahead": ahead, "tempered": tempered, "extra": 1}));
        assert!(encode(&post.unwrap()).is_ok());
    }
}

#[test]
fn a_backtracking_pattern_with_no_maximum_length_is_a_warning() {
    models! {
        struct Linear(#[schemars(pattern(r"^(?=.*\d)(a+)+\b$"))] String);
        struct Limited { #[schemars(extend("maxLength" = 64))] password: Unlimited }
        struct Recursive(#[schemars(pattern(r"(?=a)(a\g<1>?b)"), length(max = 9))] String);
    }
    let expected = format!(
        "`model::costs::Login`, field `password`: the pattern `{STRONG}` needs backtracking and has \
         no maximum length, so long text can be refused as too costly to check; add \
         `#[schemars(length(max = …))]`"
    );
    assert_eq!(warnings::<Login>(), [expected]);
    assert_eq!(warnings::<(Password, Linear, Limited)>(), [""; 0]);
    assert!(warnings::<Recursive>()[0].contains("cannot be bounded"));
    assert_eq!(
        rietveld_model::schema::warnings(&lower(TypeRef::output::<Login>()).0).iter().len(),
        0
    );
}

thread_local! {
    static SCHEMA: std::cell::RefCell<Value> = const { std::cell::RefCell::new(Value::Null) };
}

/// A type with whatever schema the test has set.
struct Dynamic;

impl JsonSchema for Dynamic {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Dynamic".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        SCHEMA.with_borrow(Value::clone).try_into().unwrap()
    }
}

fn dynamic(schema: &Value) -> (Catalog, Decoder) {
    SCHEMA.set(schema.clone());
    let catalog = lower(TypeRef::input::<Dynamic>()).0;
    let decoder = Decoder::new(&catalog, TypeRef::input::<Dynamic>()).unwrap();
    (catalog, decoder)
}

fn random_pattern(rng: &mut fastrand::Rng, depth: u8) -> String {
    let atoms = ["a", "b", "é", ".", "[ab]", "[^a]", r"\w", r"\s", "[à-ÿ]", "(?i:A)", r"\xE9"];
    let counts = ["", "", "", "*", "+", "?", "*?", "+?", "{2}", "{1,2}", "{2,}", "{0,2}?"];
    let part = |rng: &mut fastrand::Rng| {
        let count = rng.choice(counts).unwrap();
        match rng.u8(..if depth == 0 { 6 } else { 11 }) {
            0..5 => format!("{}{count}", rng.choice(atoms).unwrap()),
            5 => rng.choice(["^", "$", r"\b", r"\B"]).unwrap().to_owned(),
            6 => format!("(?:{}){count}", random_pattern(rng, depth - 1)),
            7 => {
                format!("(?:{}|{}){count}", random_pattern(rng, depth - 1), random_pattern(rng, 0))
            }
            8 | 9 => {
                format!("({}{})", rng.choice(["?=", "?!"]).unwrap(), random_pattern(rng, depth - 1))
            }
            _ => format!("({}{})", rng.choice(["?<=", "?<!"]).unwrap(), random_pattern(rng, 0)),
        }
    };
    (0..rng.u8(1..4)).map(|_| part(rng)).collect()
}

#[test]
fn patterns_match_what_they_match_in_jsonschema() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut bounded = 0;
    let mut verdicts = [0; 2];
    for _ in 0..std::env::var("PATTERNS").map_or(400, |count| count.parse().unwrap()) {
        let [first, second, third] = [2, 1, 1].map(|depth| random_pattern(&mut rng, depth));
        let pattern = match rng.u8(..5) {
            0 => format!(r"({second}){third}\1"),
            1 => format!(r"^(?:({second})|b)(?!\1){third}"),
            2 => format!(r"(?=({second}))\1{third}$"),
            3 => format!("^(?!{second}){first}$"),
            _ => format!("{first}(?={second})"),
        };
        let schema = json!({"type": "string", "pattern": pattern});
        let Ok(reference) = jsonschema::validator_for(&schema) else { continue };
        let (catalog, decoder) = dynamic(&schema);
        bounded += usize::from(
            rietveld_model::schema::warnings(&catalog).to_string().contains("no maximum length"),
        );
        for _ in 0..40 {
            let text: String = (0..rng.u8(..7))
                .map(|_| rng.choice("aaabbé \n".chars().collect::<Vec<_>>()).unwrap())
                .collect();
            let text = json!(text);
            let verdict = decoder.decode_json(&RawInput::json(text.to_string()));
            assert_eq!(
                verdict.is_ok(),
                reference.is_valid(&text),
                "{pattern} on {text}: {verdict:?}"
            );
            verdicts[usize::from(verdict.is_ok())] += 1;
        }
    }
    assert!(bounded > 350 && verdicts.iter().all(|count| *count > 1000), "{bounded} {verdicts:?}");
}

#[test]
fn items_are_unique_exactly_when_jsonschema_says_so() {
    let schema = json!({"type": "array", "uniqueItems": true});
    let reference = jsonschema::validator_for(&schema).unwrap();
    let decoder = dynamic(&schema).1;
    let long = format!("[{}", "0,".repeat(300));
    let items = [
        "1",
        "1.0",
        "-1",
        "-1.0",
        "1.5",
        "0",
        "-0.0",
        "1e30",
        "1e31",
        "18446744073709551615",
        "18446744073709551614",
        "true",
        "false",
        "null",
        r#""1""#,
        r#""\u0031""#,
        "[]",
        "{}",
        "[[1],[2,3]]",
        "[[1,2],[3]]",
        r#"{"a":1,"b":2}"#,
        r#"{"b":2,"a":1}"#,
        r#"{"a":2,"b":1}"#,
        r#"{"a":9,"b":2,"a":1}"#,
        &format!("{long}1]"),
        &format!("{long}2]"),
    ];
    let others: Vec<String> = (100..120).map(|number| number.to_string()).collect();
    for first in items {
        for second in items {
            let list = format!("[{first},{},{second}]", others.join(","));
            let is_unique = reference.is_valid(&serde_json::from_str(&list).unwrap());
            let verdict = decoder.decode_json(&RawInput::json(list));
            assert_eq!(verdict.is_ok(), is_unique, "{first} and {second}");
        }
    }
    let repeated: Vec<u8> = (0..40).chain([7]).collect();
    assert_eq!(problems::<BTreeSet<u8>>(json!(repeated)), ["expected no item twice"]);
}

#[test]
fn untagged_variants_that_serde_would_retry_at_every_level_are_bounded() {
    models! {
        #[serde(untagged)]
        enum Chain { A { next: Box<Chain>, a: u8 }, B { next: Box<Chain>, b: u8 }, End(bool) }
    }
    let chain =
        |depth, key: &str| (0..depth).fold(json!(true), |next, _| json!({"next": next, key: 1}));
    assert!(decode::<Chain>(chain(60, "a")).is_ok());
    assert!(decode::<Chain>(chain(8, "b")).is_ok());
    for found in [problems::<Chain>(chain(60, "b")), lines(lenient::<Chain>(chain(60, "b")))] {
        assert!(found[0].starts_with("/next/next/"), "{found:?}");
        assert!(found[0].ends_with("untagged enums; expected less nesting"), "{found:?}");
    }
    assert!(warnings::<Chain>()[0].contains("the untagged variants `A` and `B`"));
}

#[test]
fn untagged_variants_that_serde_reads_once_are_not_limited() {
    models! {
        #[serde(untagged)]
        enum Filter { And { and: Vec<Filter> }, Or { or: Vec<Filter> }, Is(bool) }
        struct Node { next: Option<Box<Node>>, #[serde(flatten)] kind: NodeKind }
        #[serde(untagged)]
        enum NodeKind { A { a: u8 }, B { b: u8 } }
        #[serde(tag = "type")]
        enum Partly { A { next: Box<Partly> }, B { next: Box<Partly> }, #[serde(untagged)] End(bool) }
    }
    let nested = |wrap: fn(Value) -> Value, end| (0..30).fold(end, |inner, _| wrap(inner));
    assert!(decode::<Filter>(nested(|inner| json!({"or": [inner]}), json!(true))).is_ok());
    assert!(decode::<Node>(nested(|next| json!({"next": next, "b": 1}), json!(null))).is_ok());
    assert!(
        decode::<Partly>(nested(|next| json!({"next": next, "type": "B"}), json!(true))).is_ok()
    );
    assert_eq!(warnings::<(Filter, Node, Partly)>(), [""; 0]);
}

#[test]
fn a_problem_deep_in_look_alike_variants_is_found() {
    models! {
        #[serde(untagged)]
        enum Twins { A { next: Box<Twins> }, B { next: Box<Twins> }, End(Password) }
    }
    let input = (0..15).fold(json!("weak"), |inner, _| json!({"next": inner}));
    assert_eq!(
        problems::<Twins>(input).last(),
        Some(&mismatch(&format!("{}: ", "/next".repeat(15))))
    );
}

#[test]
fn a_large_value_deep_inside_untagged_enums_is_refused() {
    models! {
        #[serde(untagged)]
        enum Tree { Leaf(u8), List(Vec<Tree>) }
    }
    let tree = |depth, leaves| (0..depth).fold(json!(vec![0; leaves]), |inner, _| json!([inner]));
    assert!(decode::<Tree>(tree(60, 500)).is_ok());
    assert!(decode::<Tree>(tree(2, 100_000)).is_ok());
    assert!(decode::<Value>(tree(60, 100_000)).is_ok());
    let expected =
        ["/0/0/0/0: too costly to read inside so many untagged enums; expected less nesting"];
    assert_eq!(problems::<Tree>(tree(60, 100_000)), expected);
    assert_eq!(lines(lenient::<Tree>(tree(60, 100_000))), expected);
}
