//! What each attribute of serde and adapter of serde_with does to an input and to an output. The tables in
//! docs/serde.md have to say the same.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::time::{Duration, SystemTime};

use rietveld_model::schema::input_type;
use rietveld_model::schema::shape::Catalog;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};
use serde_with::base64::Base64;
use serde_with::formats::CommaSeparator;
use serde_with::hex::Hex;
use serde_with::{
    BoolFromInt, DefaultOnError, DefaultOnNull, DisplayFromStr, DurationMilliSeconds,
    DurationSeconds, Map, NoneAsEmptyString, OneOrMany, PickFirst, Same, StringWithSeparator,
    TimestampSeconds, VecSkipError, serde_as, skip_serializing_none,
};

use crate::harness::{Model, decode, encode, input_warnings, lenient, output_warnings};
use crate::models;

/// What becomes of an input that serde can read. It must not arrive as anything else than serde makes of it.
fn as_input<T: Model + PartialEq + Debug>(input: &Value) -> &'static str {
    if Catalog::new([input_type::<T>()]).is_err() {
        return "mistake";
    }
    if !input_warnings::<T>().is_empty() {
        return "warning";
    }
    let expected: T = serde_json::from_str(&input.to_string()).unwrap();
    let Ok(value) = decode::<T>(input) else { return "refused" };
    assert_eq!(value, expected);
    assert_eq!(lenient::<T>(input).unwrap(), expected);
    "works"
}

/// What becomes of that value as an output. It must not be sent as anything else than serde writes.
fn as_output<T: Model>(value: &T) -> &'static str {
    if !output_warnings::<T>().is_empty() {
        return "warning";
    }
    let Ok(json) = encode(value) else { return "internal" };
    assert_eq!(json, serde_json::to_string(value).unwrap());
    "works"
}

/// The first cells of each row of a table.
#[derive(Default)]
struct Table(Vec<String>);

impl Table {
    fn row<T: Model + PartialEq + Debug>(&mut self, name: &str, input: Value) {
        self.row_with(name, &input, serde_json::from_str::<T>(&input.to_string()).unwrap());
    }

    fn row_with<T: Model + PartialEq + Debug>(&mut self, name: &str, input: &Value, output: T) {
        self.0.push(format!("| {name} | {} | {} |", as_input::<T>(input), as_output(&output)));
    }

    /// The table under this heading has exactly these rows.
    fn assert_documented(&self, heading: &str) {
        let page = include_str!("../../../docs/serde.md");
        let lines = page
            .lines()
            .skip_while(|line| *line != heading)
            .skip_while(|line| !line.starts_with('|'));
        let documented: Vec<&str> =
            lines.take_while(|line| line.starts_with('|')).skip(2).collect();
        let agrees = documented.len() == self.0.len()
            && documented.iter().zip(&self.0).all(|(line, row)| line.starts_with(row));
        assert!(agrees, "{heading} should have these rows:\n{}", self.0.join("\n"));
    }
}

/// Adds the row of a type `T`, which the items define, and an input for it.
macro_rules! row {
    ($table:ident, $name:literal, $input:tt, $($item:item)*) => {{
        models! { $($item)* }
        $table.row::<T>($name, json!($input));
    }};
}

fn as_text<S: Serializer>(number: &u8, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

fn from_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
}

models! {
    struct Point { x: u8, y: u8 }
}

#[test]
fn container_attributes() {
    let mut table = Table::default();
    row!(table, "`rename`, `rename_all`", {"firstName": "a"},
        #[serde(rename = "Person", rename_all = "camelCase")] struct T { first_name: String });
    row!(table, "`rename_all(serialize, deserialize)`", {"first-name": "a"},
        #[serde(rename_all(serialize = "camelCase", deserialize = "kebab-case"))] struct T { first_name: String });
    row!(table, "`rename_all_fields`", {"A": {"firstName": "a"}},
        #[serde(rename_all_fields = "camelCase")] enum T { A { first_name: String } });
    row!(table, "`deny_unknown_fields`", {"x": 1}, #[serde(deny_unknown_fields)] struct T { x: u8 });
    {
        models! {
            #[serde(deny_unknown_fields)]
            struct T { id: u8, #[serde(flatten)] kind: Kind }
            #[serde(tag = "type")]
            enum Kind { A { x: u8 }, B { y: u8 }, C { z: u8 } }
        }
        let name = "`deny_unknown_fields` around a flattened, internally tagged enum";
        table.row_with(name, &json!({}), T { id: 1, kind: Kind::A { x: 1 } });
    }
    row!(table, "`tag`", {"type": "A", "x": 1, "y": 2}, #[serde(tag = "type")] enum T { A(Point), B });
    row!(table, "`tag` on a struct", {"type": "T", "x": 1}, #[serde(tag = "type")] struct T { x: u8 });
    {
        models! { #[serde(tag = "type")] enum T { A(String), B } }
        table.row_with(
            "`tag` on an enum with a variant such as `A(String)`",
            &json!({"type": "B"}),
            T::A("a".into()),
        );
    }
    row!(table, "`tag` and `content`", {"t": "A", "c": [1, 2]}, #[serde(tag = "t", content = "c")] enum T { A(u8, u8), B });
    row!(table, "`untagged`", {"x": 1, "y": 2}, #[serde(untagged)] enum T { A(u8), B(Point) });
    row!(
        table,
        "`default`",
        {},
        #[derive(Default)]
        #[serde(default)]
        struct T {
            x: u8,
        }
    );
    row!(
        table,
        "`transparent`",
        1,
        #[serde(transparent)]
        struct T {
            x: u8,
        }
    );
    {
        models! { #[serde(from = "u8", into = "u8")] struct T { x: u8 } }
        impl From<u8> for T {
            fn from(x: u8) -> Self {
                Self { x }
            }
        }
        impl From<T> for u8 {
            fn from(value: T) -> Self {
                value.x
            }
        }
        table.row::<T>("`from`, `into`", json!(1));
    }
    {
        models! { #[serde(try_from = "i64")] struct T { x: u8 } }
        impl TryFrom<i64> for T {
            type Error = std::num::TryFromIntError;

            fn try_from(x: i64) -> Result<Self, Self::Error> {
                Ok(Self { x: x.try_into()? })
            }
        }
        table.row::<T>("`try_from`", json!(1));
    }
    {
        #[derive(Serialize, Deserialize, JsonSchema)]
        #[serde(remote = "std::ops::Range<u8>")]
        struct Remote {
            start: u8,
            end: u8,
        }
        row!(table, "`remote`", {"x": {"start": 1, "end": 2}}, struct T { #[serde(with = "Remote")] x: std::ops::Range<u8> });
    }
    row!(table, "`bound`, `crate`, `expecting`", {"x": 1},
        #[serde(bound = "", crate = "serde", expecting = "a thing")] struct T { x: u8 });
    {
        #[derive(Debug, PartialEq, Deserialize, JsonSchema)]
        #[serde(variant_identifier)]
        enum T {
            A,
        }
        impl Serialize for T {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str("A")
            }
        }
        table.row::<T>("`variant_identifier`", json!("A"));
    }
    table.assert_documented("### Containers");
}

#[test]
fn variant_attributes() {
    let mut table = Table::default();
    row!(table, "`rename`, `rename_all`", {"a": {"X": 1}},
        enum T { #[serde(rename = "a", rename_all = "UPPERCASE")] A { x: u8 } });
    row!(
        table,
        "`rename(serialize, deserialize)`",
        "in",
        enum T {
            #[serde(rename(serialize = "out", deserialize = "in"))]
            A,
            B,
        }
    );
    row!(
        table,
        "`alias`",
        "a",
        enum T {
            #[serde(alias = "a")]
            A,
            B,
        }
    );
    row!(table, "`other`", {"type": "C"}, #[serde(tag = "type")] enum T { A, #[serde(other)] B });
    row!(
        table,
        "`untagged`",
        "c",
        enum T {
            A,
            #[serde(untagged)]
            B(String),
        }
    );
    row!(
        table,
        "`skip_deserializing`",
        "A",
        enum T {
            A,
            #[serde(skip_deserializing)]
            #[allow(dead_code)]
            B,
        }
    );
    {
        models! { enum T { A, #[serde(skip)] B } }
        table.row_with("`skip`, `skip_serializing`", &json!("A"), T::B);
    }
    row!(table, "`serialize_with`, `deserialize_with`: another JSON type", {"A": "1"},
        enum T { #[serde(serialize_with = "as_text", deserialize_with = "from_text")] A(u8), B });
    row!(table, "the same, with `#[schemars(with)]`", {"A": "1"},
        enum T { #[serde(serialize_with = "as_text", deserialize_with = "from_text")] #[schemars(with = "String")] A(u8), B });
    table.assert_documented("### Variants");
}

#[test]
fn field_attributes() {
    let mut table = Table::default();
    row!(table, "`rename`", {"y": 1}, struct T { #[serde(rename = "y")] x: u8 });
    row!(table, "`rename(serialize, deserialize)`", {"in": 1}, struct T { #[serde(rename(serialize = "out", deserialize = "in"))] x: u8 });
    row!(table, "`#[schemars(rename)]` alone", {"x": 1}, struct T { #[schemars(rename = "y")] x: Option<u8> });
    row!(table, "`alias`", {"y": 1}, struct T { #[serde(alias = "y")] x: Option<u8> });
    row!(
        table,
        "`default`",
        {},
        struct T {
            #[serde(default)]
            x: u8,
        }
    );
    row!(table, "`flatten`: a struct, a map, an enum or an `Option`", {"x": 1, "y": 2, "A": 3, "more": 4},
        struct T { #[serde(flatten)] point: Option<Point>, #[serde(flatten)] kind: Kind, #[serde(flatten)] rest: BTreeMap<String, u8> }
        enum Kind { A(u8), B(u8) });
    {
        models! {
            struct T { #[serde(flatten)] inner: Inner }
            struct Inner { map: BTreeMap<u8, u8> }
        }
        let output = T { inner: Inner { map: BTreeMap::from([(1, 2)]) } };
        table.row_with("`flatten`: integer keys or a `u128` inside", &json!({}), output);
    }
    row!(table, "`skip`", {"x": 1}, struct T { x: u8, #[serde(skip)] y: u8 });
    row!(table, "`skip_serializing`, `skip_deserializing`", {"x": 1},
        struct T { #[serde(skip_serializing)] x: u8, #[serde(skip_deserializing)] y: u8 });
    row!(
        table,
        "`skip_serializing_if`",
        {},
        struct T {
            #[serde(skip_serializing_if = "Option::is_none")]
            x: Option<u8>,
        }
    );
    row!(table, "`serialize_with`, `deserialize_with`: another JSON type", {"x": "1"},
        struct T { #[serde(serialize_with = "as_text", deserialize_with = "from_text")] x: u8 });
    row!(table, "the same, or `with`, with `#[schemars(with)]`", {"x": "1"},
        struct T { #[serde(with = "serde_with::As::<DisplayFromStr>")] #[schemars(with = "String")] x: u8 });
    row!(table, "`deserialize_with` on an `Option` with no `default`", {"x": 1},
        struct T { #[serde(deserialize_with = "Option::deserialize")] x: Option<u8> });
    row!(table, "`bound`", {"x": "a"}, struct T { #[serde(bound = "")] x: Cow<'static, str> });
    table.assert_documented("### Fields");
}

#[test]
fn serde_with_adapters() {
    let mut rows = Vec::new();
    /// The adapter with the schema that serde_with gives it, and then with that of the field's own type.
    macro_rules! adapter {
        ($adapter:tt, $ty:ty, $input:tt) => {{
            #[serde_as]
            #[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
            struct With {
                #[serde_as(as = $adapter)]
                x: $ty,
            }
            #[serde_as(schemars = false)]
            #[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
            struct Without {
                #[serde_as(serialize_as = $adapter, deserialize_as = $adapter)]
                x: $ty,
            }
            let input = json!({"x": $input});
            let mut table = Table::default();
            table.row::<With>(concat!("`", $adapter, "`"), input.clone());
            let without: Without = serde_json::from_value(input.clone()).unwrap();
            rows.push(format!("{} {} | {} |", table.0[0], as_input::<Without>(&input), as_output(&without)));
        }};
    }
    adapter!("DisplayFromStr", u32, "5");
    adapter!("BTreeMap<DisplayFromStr, Same>", BTreeMap<u32, u8>, {"5": 1});
    adapter!("NoneAsEmptyString", Option<String>, "");
    adapter!("Base64", Vec<u8>, "aGk=");
    adapter!("Hex", Vec<u8>, "6869");
    adapter!("BoolFromInt", bool, 1);
    adapter!("DurationSeconds<u64>", Duration, 5);
    adapter!("DurationMilliSeconds<String>", Duration, "5");
    adapter!("TimestampSeconds<i64>", SystemTime, 5);
    adapter!("OneOrMany<Same>", Vec<u8>, 5);
    adapter!("StringWithSeparator<CommaSeparator, u8>", Vec<u8>, "1,2");
    adapter!("Map<Same, Same>", Vec<(String, u8)>, {"a": 1});
    adapter!("PickFirst<(Same, DisplayFromStr)>", u8, "5");
    adapter!("DefaultOnNull", u8, null);
    adapter!("DefaultOnError", u8, "x");
    adapter!("VecSkipError<Same>", Vec<u8>, [1, "x"]);
    Table(rows).assert_documented("### serde_with");
}

#[test]
fn serde_withs_double_option_and_skip_serializing_none_work() {
    #[skip_serializing_none]
    #[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
    struct Edit {
        #[serde(default, with = "serde_with::rust::double_option")]
        #[schemars(with = "Option<u8>")]
        age: Option<Option<u8>>,
        name: Option<String>,
    }
    for input in [json!({}), json!({"age": null}), json!({"age": 1, "name": "a"})] {
        assert_eq!(as_input::<Edit>(&input), "works");
        assert_eq!(encode(&decode::<Edit>(&input).unwrap()).unwrap(), input.to_string());
    }
    assert_eq!(output_warnings::<Edit>(), [""; 0]);
}
