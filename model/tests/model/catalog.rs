use rietveld_model::schema::shape::{Catalog, Kind, TypeRef};
use serde_json::json;

use crate::harness::{lower, published, round_trip};
use crate::models;

mod billing {
    crate::models! { pub struct Item { pub price: u32 } }
}
mod stock {
    crate::models! { pub struct Item { pub count: u32 } }
}

models! {
    struct Page<T> { items: Vec<T> }
    struct Pair<A, B> { a: A, b: B }
    #[schemars(rename = "{T}Box")]
    struct Boxed<T> { inner: T }
    struct Item2 { other: bool }
}

fn names(types: impl IntoIterator<Item = TypeRef>) -> Vec<String> {
    let catalog = Catalog::new(types).unwrap();
    let mut names: Vec<_> =
        catalog.shapes().filter_map(|shape| Some(shape.name.clone()?.published)).collect();
    names.sort();
    names
}

fn mistake(ty: TypeRef) -> String {
    Catalog::new([ty]).err().unwrap().to_string()
}

#[test]
fn generic_types_are_named_by_their_arguments_in_any_order() {
    let types = [
        TypeRef::output::<Page<billing::Item>>(),
        TypeRef::output::<Page<String>>(),
        TypeRef::output::<Pair<Vec<u8>, Item2>>(),
        TypeRef::output::<Boxed<Item2>>(),
    ];
    let expected =
        ["Item", "Item2", "Item2Box", "PageOfItem", "PageOfString", "PairOfListOfUint8AndItem2"];
    assert_eq!(names(types), expected);
    assert_eq!(names(types.into_iter().rev()), expected);
}

#[test]
fn two_types_with_one_name_are_a_mistake_that_names_both() {
    let types = [TypeRef::output::<Page<billing::Item>>(), TypeRef::output::<Page<stock::Item>>()];
    let mistakes = Catalog::new(types).err().unwrap().to_string();
    let both = "`model::catalog::billing::Item` and `model::catalog::stock::Item`";
    assert!(mistakes.contains(&format!("{both} would both be published as `Item`")), "{mistakes}");
    assert!(mistakes.contains("published as `PageOfItem`"), "{mistakes}");
}

#[test]
fn a_type_used_both_ways_gets_two_names_and_a_plain_enum_one() {
    models! {
        enum Level { Low, High }
        struct Span { level: Level }
        struct SpanInput { other: bool }
    }
    let both_ways = [TypeRef::input::<Span>(), TypeRef::output::<Span>()];
    assert_eq!(names(both_ways), ["Level", "Level", "Span", "SpanInput"]);
    assert_eq!(names([TypeRef::input::<SpanInput>()]), ["SpanInput"]);
    let clash = Catalog::new([TypeRef::input::<Span>(), TypeRef::output::<SpanInput>()]);
    assert!(clash.err().unwrap().to_string().contains("both be published as `SpanInput`"));
}

#[test]
fn one_type_has_a_contract_for_each_direction() {
    models! {
        struct Job {
            #[serde(skip_serializing_if = "Vec::is_empty")]
            labels: Vec<String>,
            #[serde(default)]
            retries: u8,
        }
    }
    assert_eq!(published(TypeRef::input::<Job>())["required"], json!(["labels"]));
    assert_eq!(published(TypeRef::output::<Job>())["required"], json!(["retries"]));
}

#[test]
fn a_doc_comment_on_one_variant_leaves_a_plain_enum() {
    models! {
        enum Level {
            Low,
            /// Wakes someone up.
            High,
        }
    }
    let (catalog, shape) = lower(TypeRef::input::<Level>());
    let Kind::Enum(choices) = &catalog[shape].kind else { panic!("not an enum") };
    let choices: Vec<_> = choices.iter().map(|c| (&*c.value, c.notes.description())).collect();
    assert_eq!(choices, [("Low", None), ("High", Some("Wakes someone up."))]);
    assert_eq!(published(TypeRef::input::<Level>())["enum"], json!(["Low", "High"]));
}

#[test]
fn any_json_is_published_as_the_empty_schema() {
    models! { struct Event { extra: serde_json::Value } }
    assert_eq!(published(TypeRef::output::<Event>())["properties"]["extra"], json!({}));
}

#[test]
fn a_strict_struct_can_flatten_the_enums_that_serde_can_read() {
    models! {
        enum Method { Card(String), Iban(String) }
        #[serde(tag = "t", content = "c")]
        enum Adjacent { One(u8), Two(String) }
        #[serde(tag = "kind")]
        enum Internal { Card { number: String }, Iban { iban: String } }
        #[serde(deny_unknown_fields)]
        struct Payment<M> { amount: u32, #[serde(flatten)] method: M }
    }
    round_trip(&Payment { amount: 5, method: Method::Card("x".into()) });
    round_trip(&Payment { amount: 5, method: Adjacent::Two("x".into()) });

    let unreadable = Payment { amount: 5, method: Internal::Card { number: "x".into() } };
    assert!(serde_json::from_value::<Payment<Internal>>(json!(unreadable)).is_err());
    assert!(mistake(TypeRef::input::<Payment<Internal>>()).contains("serde cannot read"));
}

#[test]
fn a_type_that_is_its_own_alternative_is_a_mistake() {
    models! {
        #[serde(untagged)]
        enum Endless { Leaf(u8), Again(Box<Endless>) }
    }
    assert!(mistake(TypeRef::input::<Endless>()).contains("Endless` contains itself"));
}

#[test]
fn a_constraint_that_cannot_be_enforced_is_a_mistake() {
    models! {
        struct BadPattern(#[schemars(regex(pattern = "("))] String);
        struct Misspelt(#[schemars(extend("format" = "emial"))] String);
        struct Remote(#[schemars(extend("$ref" = "http://127.0.0.1:1/schema"))] String);
    }
    assert!(mistake(TypeRef::input::<BadPattern>()).contains("BadPattern` has an invalid schema"));
    assert!(mistake(TypeRef::output::<Misspelt>()).contains("nothing checks the format `emial`"));
    assert!(mistake(TypeRef::input::<Remote>()).contains("Remote` has an invalid schema"));
}
