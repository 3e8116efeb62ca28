//! Where serde and a type's schema could disagree.

use std::collections::HashSet;
use std::num::NonZero;

use chrono::{DateTime, Utc};
use rietveld_model::schema::shape::TypeRef;
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::harness::{
    decode, from_text, input_warnings, lenient, lenient_warnings, lines, problems, published,
};
use crate::models;

#[test]
fn a_decimal_keeps_to_its_bounds_as_a_string_too() {
    models! {
        struct Price {
            #[schemars(range(min = 0, max = 1000))]
            amount: Option<Decimal>,
            #[serde(default)]
            steps: Vec<Step>,
        }
        struct Step(#[schemars(extend("exclusiveMinimum" = 0, "multipleOf" = 0.01))] Decimal);
    }
    for amount in [
        json!("0"),
        json!("-0.0"),
        json!("1000.000000000000000000000000000000"),
        json!("1e3"),
        json!(5),
        json!(null),
    ] {
        decode::<Price>(json!({"amount": amount})).unwrap();
    }
    for (amount, bound) in [
        (json!(-5), "at least 0"),
        (json!("-5"), "at least 0"),
        (json!("-0.0000000000000000000000000000000001"), "at least 0"),
        (json!("1000.0000000000000000001"), "at most 1000"),
        (json!("2e3"), "at most 1000"),
        (json!("9".repeat(40)), "at most 1000"),
    ] {
        assert_eq!(
            problems::<Price>(json!({"amount": amount})),
            [format!("/amount: expected {bound}")]
        );
    }
    assert_eq!(lines(from_text::<Price>(&[("amount", "-5")])), ["/amount: expected at least 0"]);
    assert_eq!(
        problems::<Price>(json!({"steps": ["0.07", "0", "0.015"]})),
        ["/steps/1: expected more than 0", "/steps/2: expected a multiple of 0.01"]
    );
    assert!(!published(TypeRef::input::<Price>()).to_string().contains("x-rietveld"));
}

#[test]
fn an_untagged_variant_is_held_to_its_own_constraints() {
    models! {
        #[serde(untagged)]
        enum Payment {
            Small {
                #[schemars(range(max = 10))]
                euros: u32,
            },
            Approved { euros: u32, ticket: String },
        }
        #[serde(untagged)]
        enum Code {
            Short(#[schemars(length(max = 2))] String),
            Long(String),
        }
    }
    let too_much = ["/0/euros: expected at most 10; it is read as the variant `Small`"];
    assert_eq!(problems::<Vec<Payment>>(json!([{"euros": 200, "ticket": "x"}])), too_much);
    assert_eq!(
        lines(lenient::<Vec<Payment>>(json!([{"euros": 200, "ticket": "x", "more": 1}]))),
        too_much
    );
    assert_eq!(decode::<Payment>(json!({"euros": 5})).unwrap(), Payment::Small { euros: 5 });
    assert_eq!(
        problems::<Code>(json!("abc")),
        ["expected at most 2 characters; it is read as the variant `Short`"]
    );
    assert!(input_warnings::<Code>()[0].contains("whatever the constraints of `Short` say"));
}

#[test]
fn an_attribute_that_looks_like_a_checked_type_is_told_from_it() {
    macro_rules! pairs {
        ($([$(#[$attribute:meta])* $loose:ty, $checked:ty, $later:ty])*) => {$({
            models! {
                #[serde(untagged)]
                enum Loose { First($(#[$attribute])* $loose), Later($later) }
                #[serde(untagged)]
                enum Checked { First($checked), Later($later) }
                struct Holder { items: Vec<Option<Loose>> }
            }
            let warnings = input_warnings::<Holder>();
            assert_eq!(warnings.len(), 1, "{}", stringify!($checked));
            assert!(warnings[0].contains("serde does not check its constraints"), "{warnings:?}");
            assert_eq!(input_warnings::<Vec<Checked>>(), [""; 0]);
        })*};
    }
    pairs! {
        [#[schemars(url)] String, url::Url, String]
        [#[schemars(url)] String, url::Url, Uuid]
        [#[schemars(extend("format" = "uuid"))] String, Uuid, String]
        [#[schemars(length(equal = 1))] String, char, String]
        [#[schemars(range(min = 1))] u32, NonZero<u32>, i64]
        [#[schemars(length(equal = 2))] Vec<f64>, [f64; 2], Vec<f64>]
    }
}

#[test]
fn a_checked_type_with_a_further_constraint_keeps_it_in_an_untagged_enum() {
    models! {
        #[serde(untagged)]
        enum Amount { Small(#[schemars(range(max = 10))] Decimal), Text(String) }
        #[serde(untagged)]
        enum Link { Short(#[schemars(length(max = 20))] url::Url), Text(String) }
    }
    assert_eq!(
        problems::<Amount>(json!("11")),
        ["expected at most 10; it is read as the variant `Small`"]
    );
    assert_eq!(decode::<Amount>(json!("many")).unwrap(), Amount::Text("many".into()));
    assert!(problems::<Link>(json!("https://example.com/a/long/path"))[0].contains("at most 20"));
    assert!(input_warnings::<Amount>()[0].contains("whatever the constraints of `Small` say"));
    assert!(input_warnings::<Link>()[0].contains("whatever the constraints of `Short` say"));
}

#[test]
fn a_value_that_reading_changes_still_meets_its_constraints() {
    models! {
        struct Form {
            #[schemars(length(min = 2))]
            ids: Option<std::collections::BTreeSet<Uuid>>,
            #[schemars(extend("exclusiveMinimum" = 0, "exclusiveMaximum" = 1))]
            ratio: Option<f32>,
            #[schemars(pattern("^https://example.com/public/"))]
            link: Option<url::Url>,
        }
    }
    let id = "67e55044-10b1-426f-9247-bb680e5fe0c8";
    let valid = json!({"ids": [id, Uuid::nil()], "ratio": 0.1234567891, "link": "https://example.com/public/./a"});
    decode::<Form>(valid).unwrap();
    for (input, pointer) in [
        (json!({"ids": [id, id.to_uppercase()]}), "/ids"),
        (json!({"ratio": 1e-60}), "/ratio"),
        (json!({"ratio": 0.999_999_999_99}), "/ratio"),
        (json!({"link": "https://example.com/public/../private"}), "/link"),
    ] {
        let found = problems::<Form>(input);
        assert!(found[0].starts_with(pointer), "{found:?}");
        assert!(found[0].ends_with("once it is read as its type"), "{found:?}");
    }
}

#[test]
fn an_untagged_variant_loses_no_field() {
    models! {
        #[serde(untagged)]
        enum Contact {
            Short { name: String },
            Long { name: String, phone: String },
        }
        #[serde(untagged)]
        enum Wrapped {
            Plain { contact: Name },
            Rich { contact: Full },
        }
        struct Name { name: String }
        struct Full { name: String, phone: String }
    }
    let both = json!({"name": "Ann", "phone": "5"});
    let lost =
        "phone: would be lost, since the value is read as an earlier variant that lacks this field";
    assert_eq!(problems::<Contact>(&both), [format!("/{lost}")]);
    assert_eq!(problems::<Wrapped>(json!({"contact": both})), [format!("/contact/{lost}")]);
    decode::<Contact>(json!({"name": "Ann"})).unwrap();
    assert!(
        input_warnings::<Contact>()[0]
            .contains("which loses `phone`, so such input is refused; put `Long` first")
    );
}

#[test]
fn a_struct_before_free_json_loses_no_field_and_keeps_its_constraints() {
    models! {
        #[serde(untagged)]
        enum Event { Known(Known), Other(Value) }
        struct Known {
            name: String,
            inner: Option<Box<Known>>,
            #[serde(default, skip_serializing)]
            secret: String,
        }
        #[serde(untagged)]
        enum Sizes {
            Small { #[schemars(range(max = 10))] size: u8 },
            Any(std::collections::BTreeMap<String, u8>),
        }
    }
    let more = json!({"name": "a", "inner": {"name": "b", "more": 1}});
    assert!(problems::<Event>(&more)[0].starts_with("/inner/more: would be lost"));
    assert!(matches!(lenient::<Event>(&more), Ok(Event::Known(_))));
    assert!(matches!(decode::<Event>(json!({"name": "a", "secret": "s"})), Ok(Event::Known(_))));
    assert_eq!(decode::<Event>(json!({"more": 1})).unwrap(), Event::Other(json!({"more": 1})));
    assert!(input_warnings::<Event>()[0].contains("give `Known` `#[serde(deny_unknown_fields)]`"));
    assert_eq!(lenient_warnings::<Event>(), [""; 0]);
    assert!(problems::<Sizes>(json!({"size": 11}))[0].starts_with("/size: expected at most 10"));
    assert!(
        problems::<Sizes>(json!({"size": 1, "more": 2}))[0].starts_with("/more: would be lost")
    );
}

#[test]
fn a_newtype_in_an_untagged_enum_keeps_its_constraints() {
    models! {
        struct Email(#[schemars(email)] String);
        #[serde(untagged)]
        enum Recipient { Address(Email), Name(String) }
    }
    assert_eq!(
        problems::<Vec<Recipient>>(json!(["a@example.com", "Ann"])),
        ["/1: expected text in the format `email`; it is read as `Email`"]
    );
}

#[test]
fn a_constraint_on_a_field_of_a_named_type_is_enforced_and_published() {
    models! {
        struct Age(#[schemars(range(max = 150))] u8);
        struct Years(Age);
        struct Code(#[schemars(pattern("^[a-z]+$"))] String);
        struct Codes(Vec<Code>);
        struct Person {
            #[schemars(range(min = 18, max = 200))]
            age: Option<Age>,
            #[schemars(range(min = 1))]
            years: Option<Years>,
            any_age: Option<Age>,
            #[schemars(length(max = 2), inner(pattern("^a")))]
            codes: Option<Codes>,
            any_codes: Option<Codes>,
            #[serde(default)]
            children: Vec<Child>,
        }
        #[serde(tag = "type")]
        enum Child {
            Minor { #[schemars(range(max = 17))] age: Age },
            Adult(Box<Person>),
        }
    }
    decode::<Person>(
        json!({"age": 18, "any_age": 3, "codes": ["ab"], "any_codes": ["b", "c", "d"]}),
    )
    .unwrap();
    for (input, problem) in [
        (json!({"age": 3}), "/age: expected at least 18"),
        (json!({"age": 151}), "/age: expected at most 150"),
        (json!({"years": 0}), "/years: expected at least 1"),
        (json!({"codes": ["a", "a", "a"]}), "/codes: expected at most 2 items"),
        (json!({"codes": ["b"]}), "/codes/0: expected text that matches `^a`"),
        (json!({"codes": ["a1"]}), "/codes/0: expected text that matches `^[a-z]+$`"),
        (
            json!({"children": [{"type": "Minor", "age": 18}]}),
            "/children/0/age: expected at most 17",
        ),
        (
            json!({"children": [{"type": "Adult", "age": 3}]}),
            "/children/0/age: expected at least 18",
        ),
    ] {
        assert_eq!(problems::<Person>(input), [problem]);
    }
    assert_eq!(from_text::<Person>(&[("age", "20")]).unwrap().age, Some(Age(20)));
    assert_eq!(published(TypeRef::input::<Person>())["properties"]["age"]["minimum"], 18);
}

#[test]
fn variants_that_serde_tells_apart_are_left_alone() {
    models! {
        #[serde(untagged)]
        enum Apart {
            Id(Uuid),
            Amount(Decimal),
            Letter(char),
            Name(String),
            Long { name: String, phone: String },
            Short { name: String },
            Three([u8; 3]),
            Bytes(Vec<u8>),
            Positive { count: NonZero<u8> },
            Any { count: i64 },
            Single { ratio: f32 },
        }
        #[serde(untagged, deny_unknown_fields)]
        enum Closed {
            Short { name: String },
            Long { name: String, phone: String },
        }
        #[serde(untagged)]
        enum Recipient {
            Address(Address),
            Name(String),
        }
    }
    #[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
    struct Address(#[schemars(email)] String);
    impl<'de> Deserialize<'de> for Address {
        fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let text = String::deserialize(deserializer)?;
            if text.contains('@') {
                Ok(Self(text))
            } else {
                Err(serde::de::Error::custom("no address"))
            }
        }
    }
    assert_eq!([input_warnings::<Apart>(), input_warnings::<Closed>()], [[""; 0]; 2]);
    assert_eq!(decode::<Apart>(json!("Ann")).unwrap(), Apart::Name("Ann".into()));
    assert_eq!(decode::<Apart>(json!({"count": 0})).unwrap(), Apart::Any { count: 0 });
    assert!(matches!(
        decode::<Closed>(json!({"name": "Ann", "phone": "5"})),
        Ok(Closed::Long { .. })
    ));
    assert_eq!(decode::<Recipient>(json!("Ann")).unwrap(), Recipient::Name("Ann".into()));
}

#[test]
fn a_default_that_changes_is_not_published() {
    fn next() -> u32 {
        static COUNT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
    }
    fn many() -> HashSet<u32> {
        (0..20).collect()
    }
    models! {
        struct Order {
            #[serde(default = "next")]
            id: u32,
            #[serde(default = "many")]
            sizes: HashSet<u32>,
        }
    }
    let schema = published(TypeRef::input::<Order>());
    assert_eq!(schema["properties"]["id"].get("default"), None);
    assert_eq!(schema["properties"]["sizes"]["default"].as_array().unwrap().len(), 20);
    assert_ne!(decode::<Order>("{}").unwrap().id, decode::<Order>("{}").unwrap().id);
}

#[test]
fn a_whole_number_with_a_fraction_of_zeros_is_an_integer() {
    models! {
        struct Order { count: i64, ratio: f64, note: String }
    }
    let order =
        decode::<Order>(r#"{"count": 9007199254740993.00, "ratio": 2.0, "note": "\"1.0\\"}"#)
            .unwrap();
    assert_eq!(order, Order { count: 9_007_199_254_740_993, ratio: 2.0, note: "\"1.0\\".into() });
    assert_eq!(decode::<Vec<i8>>("[-0.0, -10.0, 0.0]").unwrap(), [0, -10, 0]);
    assert_eq!(problems::<Vec<u8>>("[1.0, 1.05]"), ["/1: expected an integer, found a fraction"]);
    assert!(
        problems::<Order>(r#"{"count": 1.0, "count": 2, "ratio": 1, "note": ""}"#)[0]
            .contains("duplicate field")
    );
    assert_eq!(
        from_text::<Order>(&[("count", "30.0"), ("ratio", "1"), ("note", "")]).unwrap().count,
        30
    );
}

models! {
    struct Search {
        #[serde(default)]
        limit: u32,
        since: Option<DateTime<Utc>>,
        price: Option<Decimal>,
        note: Option<String>,
        #[serde(default)]
        ids: Vec<u32>,
        #[serde(default)]
        tags: Vec<String>,
    }
}

#[test]
fn an_empty_parameter_is_absent_unless_it_can_be_text() {
    let search =
        from_text::<Search>(&[("limit", ""), ("since", ""), ("price", ""), ("note", "")]).unwrap();
    assert_eq!(
        (search.limit, search.since, search.price, search.note),
        (0, None, None, Some(String::new()))
    );
    assert!(lines(from_text::<Search>(&[("limt", "")]))[0].contains("unknown field"));
}

#[test]
fn parameters_are_read_as_people_write_them() {
    let search = from_text::<Search>(&[
        ("ids", "1, 20"),
        ("tags", "a,b"),
        ("since", "2025-01-01T01:00:00 01:00"),
    ])
    .unwrap();
    assert_eq!((search.ids, search.tags), (vec![1, 20], vec!["a,b".to_owned()]));
    assert_eq!(search.since, "2025-01-01T00:00:00Z".parse().ok());
    assert_eq!(
        lines(from_text::<Search>(&[("ids", "1,000")])),
        ["/ids/0: expected an integer, found a string"]
    );
    assert_eq!(
        lines(from_text::<Search>(&[("since", "2025-01-01")])),
        ["/since: expected text in the format `date-time`, such as 2024-02-29T12:00:00Z"]
    );
}

#[test]
fn the_format_ip_is_enforced() {
    models! {
        struct Host(#[schemars(extend("format" = "ip"))] String);
    }
    decode::<Host>(json!("::1")).unwrap();
    assert_eq!(problems::<Host>(json!("localhost")), ["expected text in the format `ip`"]);
}

#[test]
fn an_array_that_serde_reads_as_an_earlier_struct_meets_that_structs_constraints() {
    models! {
        struct Geo { #[schemars(range(min = -90, max = 90))] lat: f64, lon: f64 }
        #[serde(untagged)]
        enum Place { Named(Geo), Pair(f64, f64) }
        #[serde(untagged)]
        enum OrAnything { Named(Geo), Other(Value) }
        #[serde(untagged)]
        enum OneOrMany { One(Geo), Many(Vec<Geo>) }
        struct Page { #[serde(default)] limit: u8 }
        #[serde(untagged)]
        enum Pages { One(Page), Many(Vec<Page>) }
    }
    let refusal =
        "/0: is read as a struct's fields in their order, and then /lat: expected at most 90";
    assert_eq!(problems::<Vec<Place>>("[[500, 1]]"), [refusal]);
    assert_eq!(lines(lenient::<Vec<OrAnything>>("[[500, 1]]")), [refusal]);
    assert_eq!(decode::<Place>("[50, 1]").unwrap(), Place::Named(Geo { lat: 50.0, lon: 1.0 }));
    for warnings in [input_warnings::<Place>(), input_warnings::<Pages>()] {
        assert!(format!("{warnings:?}").contains("takes an array for a struct"), "{warnings:?}");
    }
    assert!(input_warnings::<OneOrMany>().is_empty());
}

#[test]
fn a_format_of_ones_own_is_not_taken_to_be_checked_by_serde() {
    models! {
        #[serde(untagged)]
        enum Spot {
            Room { #[schemars(transform = rietveld_model::format("room", |text| text.starts_with('A')))] at: String },
            Other { at: String },
        }
    }
    assert_eq!(decode::<Spot>(json!({"at": "A1"})).unwrap(), Spot::Room { at: "A1".into() });
    assert!(problems::<Spot>(json!({"at": "Z"}))[0].starts_with("/at: "));
    assert!(!input_warnings::<Spot>().is_empty());
}
