use std::collections::{BTreeMap, BTreeSet};

use rietveld_model::decode::RawInput;
use rietveld_model::{Patch, Problem, format, rule};
use serde_json::json;

use crate::harness::{decode, decoder, encode, lenient, lines, problems};
use crate::models;

models! {
    #[serde(rename_all = "camelCase")]
    struct Signup {
        #[schemars(length(min = 2, max = 5))]
        user_name: String,
        #[schemars(email)]
        email: String,
        #[schemars(range(min = 18))]
        age: u8,
        #[schemars(length(max = 2), inner(regex(pattern = "^[a-z]+$")))]
        tags: Vec<String>,
    }
    struct Range { min: u32, max: u32 }
    struct Search { text: String, #[serde(flatten)] range: Option<Range> }
    #[serde(untagged)]
    enum Lookup { ById { id: u32 }, ByEmail { email: String } }
    #[serde(tag = "type")]
    enum Figure { Circle { radius: f32 }, Dot }
    enum Method { Cash, Card(String), Iban(String) }
}

#[test]
fn every_problem_comes_at_once_with_its_pointer() {
    let input =
        json!({"userName": "x", "email": "no", "age": 300, "tags": ["ok", "A/B", 7], "x~/": 1});
    assert_eq!(
        problems::<Signup>(input),
        [
            "/userName: expected at least 2 characters",
            "/email: expected text in the format `email`",
            "/age: expected at most 255",
            "/tags: expected at most 2 items",
            "/tags/1: expected text that matches `^[a-z]+$`",
            "/tags/2: expected a string, found a number",
            "/x~0~1: unknown field; expected one of `userName`, `email`, `age`, `tags`",
        ]
    );
}

#[test]
fn another_letter_case_is_named_as_the_cause() {
    assert_eq!(
        problems::<Signup>(json!({"user_name": "Ada", "email": "a@b.c", "age": 20, "tags": []})),
        [
            "/user_name: unknown field; it is spelled `userName`, exactly",
            "/userName: missing; expected a string",
        ]
    );
    assert_eq!(
        problems::<Figure>(json!({"type": "dot"})),
        ["/type: expected one of `Circle`, `Dot`; it is spelled `Dot`, exactly"]
    );
}

#[test]
fn problems_stop_at_the_cap() {
    let input = RawInput::json(json!(vec!["x"; 10_000]).to_string());
    let problems = decoder::<Vec<u8>>().max_problems(3).decode::<Vec<u8>>(input).unwrap_err();
    assert_eq!((problems.as_slice().len(), problems.is_truncated()), (3, true));
    assert!(!decode::<Vec<u8>>(json!(["x"])).unwrap_err().is_truncated());
}

#[test]
fn json_is_not_coerced() {
    assert_eq!(problems::<u32>("\"5\""), ["expected an integer, found a string"]);
    assert_eq!(problems::<u32>("1.5"), ["expected an integer, found a fraction"]);
    assert_eq!(problems::<String>("5"), ["expected a string, found a number"]);
    assert_eq!(problems::<Range>("[1,2]"), ["expected an object, found a list"]);
}

#[test]
fn numbers_keep_to_their_rust_type() {
    assert_eq!(decode::<u64>(u64::MAX).unwrap(), u64::MAX);
    assert_eq!(decode::<i128>(i128::MIN).unwrap(), i128::MIN);
    assert_eq!(problems::<i32>(2_147_483_648_u32), ["expected at most 2147483647"]);
    assert_eq!(problems::<u32>(-1), ["expected at least 0"]);
    assert_eq!(problems::<f32>("1e39").len(), 1);
    assert_eq!(decode::<f32>(f32::MAX).unwrap(), f32::MAX);
}

#[test]
fn what_only_serde_refuses_still_has_a_place() {
    assert_eq!(
        problems::<Vec<Range>>(r#"[{"min":1,"min":2,"max":3}]"#),
        ["/0: duplicate field `min`"]
    );
    let [problem] = &problems::<Vec<std::net::SocketAddr>>(json!(["nowhere"]))[..] else {
        panic!()
    };
    assert!(problem.starts_with("/0: invalid socket address"), "{problem}");
}

#[test]
fn malformed_and_overly_nested_json_say_where() {
    assert_eq!(
        problems::<Range>("{\n\"min\" 1}"),
        ["not valid JSON: expected `:` at line 2 column 7"]
    );
    assert!(problems::<serde_json::Value>("[".repeat(100_000))[0].contains("limit of 64 levels"));
}

#[test]
fn a_flattened_option_hides_nothing() {
    assert_eq!(decode::<Search>(json!({"text": "a"})).unwrap().range, None);
    let full = decode::<Search>(json!({"text": "a", "min": 1, "max": 2})).unwrap();
    assert_eq!(full.range, Some(Range { min: 1, max: 2 }));
    assert_eq!(
        problems::<Search>(json!({"text": "a", "min": "many", "max": 2})),
        ["/min: expected an integer, found a string"]
    );
    assert_eq!(
        problems::<Vec<Search>>(json!([{"text": "a", "min": 1}])),
        ["/0/min: is read only together with other fields, which are missing"]
    );
}

#[test]
fn a_field_that_is_not_written_back_is_not_taken_for_lost() {
    models! {
        struct Login {
            #[serde(skip_serializing)]
            password: String,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            scopes: Vec<String>,
        }
    }
    assert_eq!(decode::<Login>(json!({"password": "p", "scopes": []})).unwrap().password, "p");
}

#[test]
fn a_flattened_optional_enum_hides_nothing_under_either_option() {
    models! { struct Order { id: u8, #[serde(flatten)] method: Option<Method> } }
    for read in [decode::<Order> as fn(String) -> _, lenient::<Order>] {
        let read = |json: serde_json::Value| read(json.to_string());
        assert_eq!(read(json!({"id": 1})).unwrap().method, None);
        assert_eq!(read(json!({"id": 1, "Cash": null})).unwrap().method, Some(Method::Cash));
        assert_eq!(
            lines(read(json!({"id": 1, "Card": 5}))),
            ["/Card: expected a string, found a number"]
        );
        assert!(read(json!({"id": 1, "Card": "a", "Iban": "b"})).is_err());
    }
}

#[test]
fn a_union_is_explained_by_its_nearest_variant() {
    assert_eq!(
        problems::<Lookup>(json!({"id": "seven"})),
        ["/id: expected an integer, found a string"]
    );
    assert_eq!(problems::<Lookup>(json!({}))[0], "fits none of the variants `ById`, `ByEmail`");
    assert_eq!(
        problems::<Figure>(json!({"type": "Circle"})),
        ["/radius: missing; expected a number"]
    );
    assert_eq!(problems::<Figure>(json!({})), ["/type: expected one of `Circle`, `Dot`"]);
    assert_eq!(
        problems::<Method>(json!("Cheque")),
        ["expected `Cash`, or an object with `Card`, or an object with `Iban`, found a string"]
    );
}

#[test]
fn look_alike_untagged_variants_cannot_make_explaining_exponential() {
    models! {
        #[serde(untagged)]
        enum Twins { A { next: Box<Twins> }, B { next: Box<Twins> }, End(bool) }
    }
    let input = (0..100).fold(json!(0), |inner, _| json!({"next": inner}));
    assert!(!problems::<Twins>(input).is_empty());
}

#[test]
fn ignored_fields_are_dropped_at_every_depth_and_an_alias_is_still_checked() {
    models! {
        struct Note {
            #[serde(default, alias = "t")]
            #[schemars(length(max = 3))]
            title: String,
            figures: Vec<Figure>,
        }
        #[serde(deny_unknown_fields)]
        struct Strict { id: u8 }
    }
    let too_long = json!({"t": "too long", "figures": []});
    assert_eq!(lines(lenient::<Note>(too_long)), ["/title: expected at most 3 characters"]);
    let input = json!({"u": "too long", "figures": [{"type": "Dot", "radius": 1, "x": 1}]});
    let expected = Note { title: String::new(), figures: vec![Figure::Dot] };
    assert_eq!(lenient::<Note>(&input).unwrap(), expected);
    assert_eq!(problems::<Note>(&input).len(), 3);
    assert_eq!(
        lines(lenient::<Strict>(json!({"id": 1, "x": 1}))),
        ["/x: unknown field; expected `id`"]
    );
}

#[test]
fn a_patch_has_three_states_even_when_flattened_or_tagged() {
    models! {
        struct Edit { #[schemars(length(max = 3))] nickname: Patch<String> }
        #[serde(tag = "op")]
        enum Command { Edit { id: u8, #[serde(flatten)] edit: Edit } }
    }
    let states = [
        (json!({}), Patch::Absent),
        (json!({"nickname": null}), Patch::Null),
        (json!({"nickname": "Z"}), Patch::Value("Z".to_owned())),
    ];
    for (mut json, nickname) in states {
        let edit = Edit { nickname };
        assert_eq!(decode::<Edit>(&json).unwrap(), edit);
        assert_eq!(encode(&edit).unwrap(), json.to_string());
        (json["op"], json["id"]) = ("Edit".into(), 1.into());
        assert_eq!(decode::<Command>(&json).unwrap(), Command::Edit { id: 1, edit });
    }
    assert_eq!(
        problems::<Edit>(json!({"nickname": "long"})),
        ["/nickname: expected at most 3 characters"]
    );
    let foreign = serde_json::to_string(&Edit { nickname: Patch::Absent }).unwrap_err();
    assert!(foreign.to_string().contains("skip_serializing_if"));
}

#[test]
fn own_formats_and_rules_hold_wherever_their_type_appears() {
    fn is_slug(text: &str) -> bool {
        !text.contains(' ')
    }
    fn in_order(stay: &Stay) -> Result<(), Problem> {
        if stay.from < stay.to { Ok(()) } else { Err(Problem::new("/to", "expected a later day")) }
    }
    models! {
        #[schemars(transform = format("slug", is_slug))]
        struct Slug(String);
        #[serde(deny_unknown_fields)]
        #[schemars(transform = rule(in_order))]
        struct Stay { from: u8, to: u8 }
        struct Booking { slug: Slug, others: Vec<Option<Stay>>, #[serde(flatten)] stay: Option<Stay> }
    }
    let input =
        json!({"slug": "a b", "others": [null, {"from": 2, "to": 1}, {"from": "x", "to": 1}]});
    assert_eq!(
        problems::<Booking>(input),
        [
            "/slug: expected text in the format `slug`",
            "/others/1/to: expected a later day",
            "/others/2/from: expected an integer, found a string",
        ]
    );
    let flattened = json!({"slug": "a", "others": [], "from": 2, "to": 1});
    assert_eq!(problems::<Booking>(flattened), ["/to: expected a later day"]);
    assert!(decode::<Booking>(json!({"slug": "a", "others": []})).is_ok());
    assert_eq!(
        encode(&vec![Stay { from: 2, to: 1 }]).unwrap_err().to_string(),
        "/0: /to: expected a later day"
    );
}

#[test]
fn constraints_on_containers_hold() {
    assert_eq!(problems::<BTreeSet<u8>>(json!([1, 1])), ["expected no item twice"]);
    assert_eq!(
        problems::<BTreeMap<u8, bool>>(json!({"x": true})),
        ["in a key: expected text that matches `^\\d+$`"]
    );
    assert_eq!(problems::<(u8, bool)>(json!([1])), ["expected exactly 2 items"]);
}

#[test]
fn json_reads_the_same_however_it_was_saved() {
    let json = "{\r\n\t\"id\": \"né𝄞\"\r\n}\r\n";
    let marked = format!("\u{feff}{json}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; 5] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(json, u16::to_le_bytes),
        utf16(json, u16::to_be_bytes),
    ];
    type Map = BTreeMap<String, String>;
    for bytes in saved {
        assert_eq!(decoder::<Map>().decode::<Map>(RawInput::json(bytes)).unwrap()["id"], "né𝄞");
    }
    let latin1 = RawInput::json(&b"{\n\"id\": \"n\xe9\"}"[..]);
    assert_eq!(
        lines(decoder::<Map>().decode::<Map>(latin1)),
        ["the text is not UTF-8 (byte 10 on line 2); use UTF-8"]
    );
}

#[test]
fn no_input_reads_as_the_empty_value_where_there_is_one() {
    assert_eq!(decode::<Option<u8>>("").unwrap(), None);
    assert_eq!(problems::<Range>(" \n").len(), 2);
    assert_eq!(problems::<u8>(""), ["missing; expected an integer"]);
}
