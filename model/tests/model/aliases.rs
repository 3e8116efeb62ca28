//! Names that only serde knows: `#[serde(alias)]` and `#[serde(other)]`.

use std::collections::BTreeMap;

use rietveld_model::decode::RawInput;
use serde_json::{Map, Value, json};

use crate::harness::{Model, decode, decoder, from_text, lenient, lines, problems};
use crate::models;

models! {
    struct Address {
        #[serde(alias = "zip", alias = "aaa")]
        #[schemars(range(max = 9999))]
        postcode: Option<u32>,
        #[serde(alias = "town")]
        city: String,
    }
    enum Level {
        #[serde(alias = "low")]
        Basic,
        Gold,
        #[serde(other)]
        Unknown,
    }
}

/// Both ways of treating unknown fields read the input as serde does.
fn arrives<T: Model + PartialEq + std::fmt::Debug>(input: Value) {
    let expected: T = serde_json::from_value(input.clone()).unwrap();
    assert_eq!(decode::<T>(&input).unwrap(), expected);
    assert_eq!(lenient::<T>(&input).unwrap(), expected);
}

/// The alias `zip` arrives, and is held to the bound of its field, wherever `wrap` puts an address.
fn holds<T: Model + PartialEq + std::fmt::Debug>(pointer: &str, wrap: fn(Value) -> Value) {
    let input = wrap(json!({"zip": 1011, "town": "Delft"}));
    arrives::<T>(input.clone());
    assert!(format!("{:?}", lenient::<T>(input).unwrap()).contains("1011"));
    let too_high = wrap(json!({"zip": 10_000, "city": "Delft"}));
    for found in [problems::<T>(&too_high), lines(lenient::<T>(&too_high))] {
        let start = format!("{pointer}/postcode: expected at most 9999");
        assert!(found.iter().any(|problem| problem.starts_with(&start)), "{found:?}");
    }
}

fn with(mut object: Value, name: &str, member: Value) -> Value {
    object[name] = member;
    object
}

#[test]
fn an_alias_arrives_and_is_checked_wherever_its_struct_stands() {
    models! {
        struct Nested { #[serde(alias = "places")] addresses: Vec<(u8, Address)> }
        struct Flat { id: u8, #[serde(flatten)] address: Address }
        struct Optional { #[serde(flatten)] address: Option<Address> }
        struct Open { #[serde(flatten)] address: Address, #[serde(flatten)] more: Map<String, Value> }
        struct Both { #[serde(flatten)] address: Option<Address>, #[serde(flatten)] more: BTreeMap<String, u32> }
        enum External { #[serde(alias = "House")] Home(Address), Work(Address), Away }
        #[serde(tag = "type")]
        enum Internal { Away, #[serde(alias = "House")] Home(Address) }
        #[serde(tag = "t", content = "c")]
        enum Adjacent { Away, #[serde(alias = "House")] Home(Address) }
        #[serde(untagged)]
        enum Untagged { Id { id: u8 }, Home(Address) }
        #[serde(untagged)]
        enum OrAnything { Home(Address), Other(Value) }
    }
    holds::<Address>("", |address| address);
    holds::<BTreeMap<String, Address>>("/a", |address| json!({"a": address}));
    holds::<Nested>("/addresses/0/1", |address| json!({"places": [[1, address]]}));
    holds::<Flat>("", |address| with(address, "id", json!(1)));
    holds::<Optional>("", |address| address);
    holds::<Open>("", |address| with(address, "note", json!("x")));
    holds::<Both>("", |address| with(address, "floor", json!(2)));
    holds::<External>("/Home", |address| json!({"House": address}));
    holds::<Internal>("", |address| with(address, "type", json!("House")));
    holds::<Adjacent>("/c", |address| json!({"t": "House", "c": address}));
    holds::<Untagged>("", |address| address);
    holds::<OrAnything>("", |address| address);
}

#[test]
fn an_alias_works_beside_types_that_refuse_generated_values() {
    models! {
        #[serde(try_from = "String")]
        struct Mail(String);
        #[serde(deny_unknown_fields)]
        struct Letter {
            #[serde(alias = "sender")]
            from: Mail,
            #[serde(alias = "recipient")]
            to: Mail,
        }
    }
    impl TryFrom<String> for Mail {
        type Error = &'static str;

        fn try_from(text: String) -> Result<Self, Self::Error> {
            if text.contains('@') { Ok(Self(text)) } else { Err("no address") }
        }
    }
    arrives::<Letter>(json!({"recipient": "a@b", "sender": "c@d"}));
    let found = problems::<Letter>(json!({"from": "a@b", "to": "c@d", "cc": "e@f"}));
    assert_eq!(found, ["/cc: unknown field; expected one of `from`, `to`"]);
}

#[test]
fn an_alias_works_beside_a_default_that_changes() {
    fn next() -> u32 {
        static COUNT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        COUNT.fetch_add(1, std::sync::atomic::Ordering::Relaxed)
    }
    models! {
        struct Order { #[serde(default = "next")] id: u32, level: Level, address: Address }
    }
    let order =
        lenient::<Order>(json!({"level": "low", "address": {"town": "Delft", "more": 1}})).unwrap();
    assert_eq!((order.level, &*order.address.city), (Level::Basic, "Delft"));
}

#[test]
fn a_field_can_be_given_under_two_names_only_with_one_value() {
    let address = decode::<Address>(json!({"city": "Delft", "town": "Delft"})).unwrap();
    assert_eq!(address.city, "Delft");
    assert_eq!(
        lines(lenient::<Address>(json!({"city": "Delft", "zip": 1, "aaa": 2}))),
        ["/aaa: is an alias of `postcode`, which is given with a different value"]
    );
}

#[test]
fn an_alias_is_found_among_any_number_of_unknown_fields() {
    let address = |index: u32| json!({"city": "Delft", format!("x{index}"): 1});
    let mut addresses: Vec<Value> = (0..3000).map(address).collect();
    addresses.push(json!({"city": "Delft", "zip": 7}));
    assert_eq!(lenient::<Vec<Address>>(json!(addresses)).unwrap()[3000].postcode, Some(7));
}

#[test]
fn a_field_that_the_schema_skips_stays_out_of_reach() {
    models! {
        struct User {
            name: String,
            #[serde(default, alias = "root")]
            #[schemars(skip)]
            admin: bool,
        }
    }
    let input = json!({"name": "Ann", "admin": true, "root": true});
    assert!(!lenient::<User>(&input).unwrap().admin);
    assert_eq!(problems::<User>(&input).len(), 2);
}

#[test]
fn text_under_an_alias_is_converted_by_the_schema_of_its_field() {
    models! {
        #[serde(tag = "type")]
        enum Search {
            #[serde(alias = "nearby")]
            Near { #[serde(alias = "id")] ids: Vec<u32>, level: Level, radius: u8 },
            All,
        }
    }
    let address = from_text::<Address>(&[("zip", "1011"), ("town", "12")]).unwrap();
    assert_eq!(address, Address { postcode: Some(1011), city: "12".into() });
    let pairs = [("type", "nearby"), ("id", "5"), ("level", "low"), ("radius", "3")];
    let near = Search::Near { ids: vec![5], level: Level::Basic, radius: 3 };
    assert_eq!(from_text::<Search>(&pairs).unwrap(), near);
}

#[test]
fn a_runtime_can_forbid_the_aliases_of_a_field() {
    let mut input = RawInput::json(r#"{"town": "Delft", "zip": 1}"#);
    input.forbid_aliases_of("postcode");
    assert_eq!(
        lines(decoder::<Address>().decode::<Address>(input)),
        ["/zip: is an alias of `postcode`, which cannot be given here"]
    );
}

#[test]
fn an_unknown_variant_is_the_catch_all_if_there_is_one() {
    models! {
        #[serde(tag = "type")]
        enum Event {
            #[serde(alias = "payment")]
            Paid { #[schemars(range(min = 1))] euros: u8 },
            #[serde(other)]
            Other,
        }
        enum Closed { Open, Shut }
    }
    arrives::<Vec<Level>>(json!(["low", "Gold", "Platinum"]));
    arrives::<Vec<Event>>(
        json!([{"type": "refund", "euros": "x"}, {"type": "payment", "euros": 1}]),
    );
    assert_eq!(
        problems::<Event>(json!({"type": "payment", "euros": 0})),
        ["/euros: expected at least 1"]
    );
    assert_eq!(problems::<Closed>(json!("Ajar")), ["expected one of `Open`, `Shut`"]);
}

#[test]
fn a_type_that_panics_on_generated_values_still_refuses_unknown_fields() {
    fn fussy<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
        let text: String = serde::Deserialize::deserialize(deserializer)?;
        assert_eq!(text, "real");
        Ok(text)
    }
    models! {
        struct Fussy { #[serde(deserialize_with = "fussy")] text: String }
    }
    let input = json!({"text": "real", "more": 1});
    assert_eq!(problems::<Fussy>(&input), ["/more: unknown field; expected `text`"]);
    assert_eq!(lenient::<Fussy>(&input).unwrap().text, "real");
}

#[test]
fn an_alias_that_is_a_later_variants_field_meets_the_constraints_of_the_variant_that_is_read() {
    models! {
        #[serde(untagged)]
        enum Place {
            Local {
                #[serde(alias = "zip")]
                #[schemars(range(max = 9999))]
                postcode: u32,
            },
            Abroad { zip: Value },
        }
    }
    arrives::<Vec<Place>>(json!([{"zip": 1011}, {"zip": "SW1A"}, {"postcode": 1}]));
    let too_high = json!([{"zip": 10_000}]);
    for found in [problems::<Vec<Place>>(&too_high), lines(lenient::<Vec<Place>>(&too_high))] {
        assert_eq!(found, ["/0/postcode: expected at most 9999"]);
    }
}

#[test]
fn an_alias_in_a_flattened_struct_is_checked_beside_a_map_and_a_type_that_refuses_generated_values()
{
    models! {
        #[serde(try_from = "String")]
        struct Sku(String);
        struct Page { #[serde(default, alias = "lim")] #[schemars(range(min = 1, max = 100))] limit: u32 }
        struct Search { sku: Sku, #[serde(flatten)] page: Page }
        struct OpenSearch { sku: Sku, #[serde(flatten)] page: Page, #[serde(flatten)] rest: BTreeMap<String, Value> }
        struct Code { #[serde(alias = "zip")] #[schemars(range(max = 9999))] postcode: u32 }
        struct Letter { #[serde(flatten)] code: Option<Code>, #[serde(flatten)] rest: BTreeMap<String, Value> }
    }
    impl TryFrom<String> for Sku {
        type Error = &'static str;
        fn try_from(text: String) -> Result<Self, Self::Error> {
            if text.starts_with("SKU-") { Ok(Self(text)) } else { Err("expected SKU-") }
        }
    }
    arrives::<Search>(json!({"sku": "SKU-1", "lim": 5}));
    arrives::<OpenSearch>(json!({"sku": "SKU-1", "lim": 5, "note": "x"}));
    arrives::<OpenSearch>(json!({"sku": "SKU-1", "note": "x"}));
    arrives::<Letter>(json!({"zip": 1011, "note": "x"}));
    let too_high = json!({"sku": "SKU-1", "lim": 5000});
    assert_eq!(problems::<Search>(&too_high), ["/limit: expected at most 100"]);
    assert_eq!(problems::<OpenSearch>(&too_high), ["/limit: expected at most 100"]);
    assert_eq!(problems::<Letter>(json!({"zip": 50_000})), ["/postcode: expected at most 9999"]);
}

#[test]
fn an_alias_arrives_whatever_refuses_generated_values_around_it() {
    models! {
        #[serde(try_from = "Vec<u8>")]
        struct Magic(Vec<u8>);
        struct Page { #[serde(default, alias = "lim")] #[schemars(range(max = 100))] limit: u32 }
        struct Beside { magic: Magic, #[serde(flatten)] page: Page }
        #[serde(untagged)]
        enum Paging { Page(Page), All(bool) }
        struct Around { magic: Magic, pages: Vec<Paging> }
    }
    impl TryFrom<Vec<u8>> for Magic {
        type Error = &'static str;
        fn try_from(bytes: Vec<u8>) -> Result<Self, Self::Error> {
            if bytes == [4, 2] { Ok(Self(bytes)) } else { Err("expected 4, 2") }
        }
    }
    arrives::<Beside>(json!({"magic": [4, 2], "lim": 5}));
    arrives::<Around>(json!({"magic": [4, 2], "pages": [true, {"lim": 5}]}));
    let with_noise = json!({"magic": [4, 2], "noise": 1, "lim": 5});
    assert_eq!(lenient::<Beside>(with_noise).unwrap().page.limit, 5);
    let too_high = json!({"magic": [4, 2], "lim": 500});
    assert_eq!(lines(lenient::<Beside>(too_high)), ["/limit: expected at most 100"]);
}

#[test]
fn too_many_unpublished_names_of_variants_are_refused_as_such() {
    let names = |count: usize| (0..count).map(|number| format!("name{number}")).collect::<Value>();
    assert_eq!(decode::<Vec<Level>>(names(3000)).unwrap(), vec![Level::Unknown; 3000]);
    let found = problems::<Vec<Level>>(names(12_000));
    assert!(found[0].contains("too many variants' names"), "{found:?}");
}

#[test]
fn the_search_for_aliases_stops_after_a_million_comparisons_with_variants() {
    macro_rules! wide {
        ($($variant:ident)*) => { models! { enum Wide { $($variant(u8)),* } } };
    }
    wide!(A B C D E F G H I J K L M N O P Q R S T U V W X Y Z);
    let nameless = |count: usize| problems::<Vec<Wide>>(Value::from(vec![json!({}); count]));
    let is_stopped = |problem: &String| problem.contains("to search them for aliases");
    assert!(!nameless(100).iter().any(is_stopped));
    assert!(nameless(40_000).iter().any(is_stopped));
}
