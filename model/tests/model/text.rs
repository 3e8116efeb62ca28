use std::collections::BTreeMap;

use rietveld_model::Problems;
use rietveld_model::decode::RawInput;
use serde_json::json;

use crate::harness::{Model, decoder, lines};
use crate::models;

fn with_body<T: Model>(body: &str, pairs: &[(&str, &str)]) -> Result<T, Problems> {
    let mut input = RawInput::json(body.to_owned());
    for (path, text) in pairs {
        input.add_text(path.split_terminator('.').map(str::to_owned).collect(), *text);
    }
    decoder::<T>().decode(input)
}

fn read<T: Model>(pairs: &[(&str, &str)]) -> Result<T, Problems> {
    with_body("", pairs)
}

models! {
    struct Paging { size: u32, code: String }
    struct Query { #[serde(flatten)] paging: Paging, tag: Option<Vec<String>> }
    enum Level { Low, High }
    #[serde(tag = "by")]
    enum Key { Number { value: u32 }, Name { value: String } }
}

#[test]
fn text_is_converted_by_the_schema_before_serde_sees_it() {
    let query = read::<Query>(&[("size", "20"), ("code", "007")]).unwrap();
    assert_eq!(query, Query { paging: Paging { size: 20, code: "007".into() }, tag: None });
    assert!(read::<bool>(&[("", "TRUE")]).unwrap());
    assert_eq!(read::<Level>(&[("", "high")]).unwrap(), Level::High);
    assert_eq!(read::<u64>(&[("", "18446744073709551615")]).unwrap(), u64::MAX);
    assert_eq!(read::<Option<u8>>(&[("", "")]).unwrap(), None);
    assert_eq!(read::<Option<String>>(&[("", "null")]).unwrap(), Some("null".into()));
}

#[test]
fn a_list_is_a_repeated_key_or_indexes() {
    assert_eq!(read::<Vec<String>>(&[("", "[\"a\"]")]).unwrap(), ["[\"a\"]"]);
    assert_eq!(read::<Vec<u8>>(&[("", "1"), ("", "2")]).unwrap(), [1, 2]);
    assert_eq!(read::<Vec<u8>>(&[("10000", "2"), ("3", "1")]).unwrap(), [1, 2]);
    assert_eq!(read::<(u8, String)>(&[("", "1"), ("", "2")]).unwrap(), (1, "2".into()));
    assert_eq!(read::<BTreeMap<u8, u8>>(&[("3", "1")]).unwrap(), BTreeMap::from([(3, 1)]));
}

#[test]
fn nested_values_come_in_parts_or_as_json() {
    let expected = vec![Paging { size: 1, code: "2".into() }];
    assert_eq!(read::<Vec<Paging>>(&[("0.size", "1"), ("0.code", "2")]).unwrap(), expected);
    assert_eq!(read::<Vec<Paging>>(&[("", &json!(expected).to_string())]).unwrap(), expected);
}

#[test]
fn the_tag_decides_how_a_variants_field_is_read() {
    assert_eq!(read::<Key>(&[("value", "7"), ("by", "Number")]).unwrap(), Key::Number { value: 7 });
    let name = Key::Name { value: "7".into() };
    assert_eq!(read::<Key>(&[("value", "7"), ("by", "Name")]).unwrap(), name);
}

#[test]
fn text_that_does_not_convert_is_a_problem() {
    for text in ["NaN", "inf", "1e999", "1,5", ""] {
        assert_eq!(lines(read::<f64>(&[("", text)])), ["expected a number, found a string"]);
    }
    assert_eq!(
        lines(read::<Paging>(&[("size", "1"), ("size", "2"), ("code", "a"), ("code.x", "b")])),
        [
            "/code: given both as a value and in parts",
            "/size: expected an integer, found a list",
            "/code: expected a string, found an object",
        ]
    );
    let deep = "a.".repeat(10_000);
    assert_eq!(
        lines(read::<serde_json::Value>(&[(&deep, "")])),
        ["/a: nested more than 32 levels deep"]
    );
}

#[test]
fn text_joins_a_body_unless_they_disagree() {
    let expected = Paging { size: 1, code: "a".into() };
    assert_eq!(with_body::<Paging>(r#"{"code":"a"}"#, &[("size", "1")]).unwrap(), expected);
    assert_eq!(
        with_body::<Paging>(r#"{"code":"a","size":1}"#, &[("size", "1")]).unwrap(),
        expected
    );
    assert_eq!(
        lines(with_body::<Paging>(r#"{"code":"a","size":2}"#, &[("size", "1")])),
        ["/size: given twice, with different values"]
    );
}

models! {
    #[serde(untagged)]
    enum Lookup { Id(uuid::Uuid), Local(chrono::NaiveDateTime), Number(u32) }
    #[serde(untagged)]
    enum Label { Code(Code), Number(u32) }
    struct Code(#[schemars(length(min = 3))] String);
    #[serde(untagged)]
    enum Fee { Amount(rust_decimal::Decimal), Waived(bool) }
}

#[test]
fn text_stays_a_string_only_if_a_string_variant_accepts_it() {
    let id = uuid::Uuid::from_u128(7);
    assert_eq!(read::<Lookup>(&[("", "5")]).unwrap(), Lookup::Number(5));
    assert_eq!(read::<Lookup>(&[("", &id.to_string())]).unwrap(), Lookup::Id(id));
    assert!(matches!(read(&[("", "2025-01-31T09:30:00")]), Ok(Lookup::Local(_))));
    assert!(read::<Lookup>(&[("", "five")]).is_err());
    assert_eq!(read::<Label>(&[("", "12")]).unwrap(), Label::Number(12));
    assert_eq!(read::<Label>(&[("", "123")]).unwrap(), Label::Code(Code("123".into())));
    assert_eq!(read::<Fee>(&[("", "true")]).unwrap(), Fee::Waived(true));
    let digits = "12345678901234567.891";
    assert_eq!(read::<Fee>(&[("", digits)]).unwrap(), Fee::Amount(digits.parse().unwrap()));
}

#[test]
fn a_malformed_decimal_is_shown_the_form_and_not_the_pattern() {
    let expected = ["expected a decimal number, such as 12.50"];
    for text in ["1e-3", "1e-7", "1,5"] {
        assert_eq!(lines(read::<rust_decimal::Decimal>(&[("", text)])), expected);
        assert_eq!(crate::harness::problems::<rust_decimal::Decimal>(json!(text)), expected);
    }
}
