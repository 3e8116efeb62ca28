//! The comparison of serde with the schema, which runs when a module is built.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, SocketAddr};
use std::num::NonZero;
use std::time::{Duration, SystemTime};

use rietveld_model::schema::shape::{Catalog, TypeRef};
use rietveld_model::{Patch, Problem, rule};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};
use serde_with::{As, DisplayFromStr};

use crate::harness::{Model, decode, input_warnings, output_warnings};
use crate::models;

/// The warnings without the module path of their types.
fn short(warnings: Vec<String>) -> Vec<String> {
    warnings.iter().map(|warning| warning.replace("model::round_trip::", "")).collect()
}

fn assert_starts<const N: usize>(warnings: Vec<String>, starts: [&str; N]) {
    let warnings = short(warnings);
    assert_eq!(warnings.len(), N, "{warnings:#?}");
    for (warning, start) in warnings.iter().zip(starts) {
        assert!(warning.starts_with(start), "{warnings:#?}");
    }
}

#[test]
fn each_field_of_another_type_than_published_is_named() {
    models! {
        struct Order { note: String, lines: Vec<Option<Line>> }
        #[serde(tag = "type")]
        enum Line {
            Free,
            Paid {
                count: u32,
                #[serde(serialize_with = "As::<DisplayFromStr>::serialize")]
                #[serde(deserialize_with = "As::<DisplayFromStr>::deserialize")]
                cents: u32,
                #[serde(serialize_with = "As::<DisplayFromStr>::serialize")]
                #[serde(deserialize_with = "As::<DisplayFromStr>::deserialize")]
                taxed: bool,
            },
        }
    }
    assert_eq!(
        short(input_warnings::<Order>())[0],
        "`Line`, field `cents`: the schema says an integer, which serde refuses, since it expects a string; \
         give the type that it reads in `#[schemars(with = \"…\")]`"
    );
    assert_starts(input_warnings::<Order>(), ["`Line`, field `cents`", "`Line`, field `taxed`"]);
    assert_starts(
        output_warnings::<Order>(),
        [
            "`Line`, field `cents`: the schema says an integer, but serde writes a string",
            "`Line`, field `taxed`: the schema says true or false, but serde writes a string",
        ],
    );
}

#[test]
fn names_and_requirements_that_differ_are_found() {
    models! {
        struct Profile {
            #[schemars(rename = "nick")]
            nickname: Option<String>,
            #[schemars(with = "Option<Shade>")]
            colour: Option<Colour>,
        }
        enum Colour { Red, Blue }
        enum Shade { Red, Navy }
        struct Edit {
            #[serde(deserialize_with = "Option::deserialize")]
            first: Option<u8>,
            #[serde(deserialize_with = "Option::deserialize")]
            second: Option<u8>,
            #[schemars(skip)]
            hidden: u8,
        }
    }
    assert_starts(
        input_warnings::<Profile>(),
        [
            "`Profile`, field `nick`: the schema has it, but serde does not read it",
            "`Profile`, field `colour`: the schema has the variant `Navy`, which serde does not know",
        ],
    );
    assert_starts(
        output_warnings::<Profile>(),
        [
            "`Profile`, field `nick`: the schema has it, but serde does not write it, and writes `nickname`",
        ],
    );
    assert_starts(
        input_warnings::<Edit>(),
        [
            "`Edit`, field `first`: the schema says that it can be left out, but serde requires it",
            "`Edit`, field `second`: the schema says",
            "`Edit`, field `hidden`: serde requires it, but the schema does not have it",
        ],
    );
}

#[test]
fn what_serdes_buffer_cannot_read_is_found_wherever_it_buffers() {
    fn is_found<T: Model>(input: Value) {
        assert_starts(
            input_warnings::<T>(),
            [
                "`Stock`, field `counts`: serde cannot read a map with integer keys under `flatten`",
                "`Stock`, field `total`: serde cannot read an integer of 128 bits",
            ],
        );
        assert!(decode::<T>(input).is_err());
    }
    models! {
        struct Stock {
            counts: Option<BTreeMap<u32, u32>>,
            total: Option<u128>,
        }
        struct Flat { id: u8, #[serde(flatten)] stock: Stock }
        #[serde(tag = "type")]
        enum Internal { Stock(Stock) }
        #[serde(untagged)]
        enum Untagged { Id(u8), Stock(Stock) }
        #[serde(tag = "t", content = "c")]
        enum Adjacent { Stock(Stock) }
        struct Keys { #[serde(flatten)] counts: BTreeMap<i8, u32> }
    }
    let owner =
        |warnings: Vec<String>, name: &str| warnings.iter().all(|warning| warning.contains(name));
    is_found::<Untagged>(json!({"counts": {"1": 2}}));
    for warnings in [input_warnings::<Flat>(), input_warnings::<Internal>()] {
        assert_eq!(warnings.len(), 2, "{warnings:#?}");
        assert!(owner(warnings, ": serde cannot read a"));
    }
    assert_starts(input_warnings::<Keys>(), ["`Keys`: serde cannot read a map with integer keys"]);
    assert_starts(input_warnings::<Stock>(), []);
    assert_starts(input_warnings::<Adjacent>(), []);
}

#[test]
fn a_number_under_an_internal_tag_is_a_mistake_that_says_so() {
    models! { #[serde(tag = "type")] enum Amount { Euros(u8) } }
    let mistakes = Catalog::new([TypeRef::input::<Amount>()]).unwrap_err();
    assert!(mistakes.to_string().contains("give that variant a named field"), "{mistakes}");
}

#[test]
fn ordinary_types_and_those_that_refuse_more_than_they_publish_get_no_warning() {
    fn some<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u8>, D::Error> {
        u8::deserialize(deserializer).map(Some)
    }
    fn never<T>(_: &T) -> Result<(), Problem> {
        Err(Problem::new("", "never"))
    }
    fn embedded<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
        String::deserialize(deserializer)?;
        serde_json::from_str("5").map_err(D::Error::custom)
    }
    models! {
        #[serde(try_from = "String")]
        struct Picky(String);
        struct Range { min: u8, max: Picky }
        #[serde(untagged)]
        enum Either { Map(BTreeMap<String, Picky>), Picky(Picky), Tree(Vec<Either>) }
        #[schemars(transform = rule(never::<Refusing>))]
        struct Refusing {
            picky: Picky,
            either: Either,
            by_number: BTreeMap<u8, Picky>,
            #[serde(deserialize_with = "embedded")]
            json: String,
            #[schemars(with = "Value")]
            lax: u8,
        }
        struct Ordinary {
            #[serde(default, deserialize_with = "some")]
            not_null: Option<u8>,
            #[serde(flatten)]
            range: Option<Range>,
            #[serde(default, skip_serializing)]
            password: String,
            #[serde(skip)]
            cache: u8,
            #[serde(default)]
            #[schemars(skip)]
            hidden: u8,
            patch: Patch<u8>,
            next: Option<Box<Ordinary>>,
            times: (Duration, SystemTime, chrono::NaiveDate, chrono::DateTime<chrono::Utc>, jiff::Timestamp),
            places: (IpAddr, SocketAddr, url::Url, uuid::Uuid, std::path::PathBuf),
            numbers: (NonZero<i8>, u128, f32, rust_decimal::Decimal, char, [u8; 3], ()),
            maps: (BTreeMap<bool, u8>, BTreeMap<uuid::Uuid, Value>),
            by_number: BTreeMap<i64, u8>,
            set: BTreeSet<u8>,
            others: (Result<u8, String>, std::ops::Range<u8>, std::ops::Bound<u8>),
        }
    }
    impl TryFrom<String> for Picky {
        type Error = &'static str;

        fn try_from(_: String) -> Result<Self, Self::Error> {
            Err("not this one")
        }
    }
    assert_starts(input_warnings::<Refusing>(), []);
    assert_starts(output_warnings::<Refusing>(), []);
    assert_starts(input_warnings::<Ordinary>(), []);
    assert_starts(output_warnings::<Ordinary>(), []);
}
