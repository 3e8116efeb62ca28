//! How each kind of type looks in GraphQL.

use rietveld::{Definition, Function};
use rietveld_graphql::GraphQl;
use rietveld_tests::{kinds, lab};
use serde_json::json;

use crate::harness::start;

#[test]
fn the_schema_comes_from_the_definition_alone() {
    let graphql =
        GraphQl::new(lab::api::definition()).module(kinds::api::definition()).expose_all();
    insta::assert_snapshot!(graphql.sdl().unwrap());
}

#[test]
fn empty_objects_get_a_placeholder() {
    #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
    struct Empty {}
    const TOUCH: Function<Empty, Empty> = Function::mutation("touch");
    let sdl = GraphQl::new(Definition::new("m").function(TOUCH)).expose(TOUCH).sdl().unwrap();
    assert_eq!(sdl.matches("_: Boolean").count(), 3, "{sdl}");
}

#[tokio::test]
async fn enums_with_data_are_one_of_inputs_and_unions() {
    let (site, _) = start().await;
    let data = site.data(
        r#"{
        cash: external(input: {cash: true}) { __typename ... on ExternalCash { value } }
        card: external(input: {card: "x"}) { ... on ExternalCard { card } ... on ExternalCash { value } }
        sku: external(input: {sku: {sku: null}}) { ... on ExternalSku { sku } }
        split: external(input: {split: {parts: 2}}) { ...Split }
        internal(input: {at: {x: 1, y: 2}}) { ... on InternalAt { type y } }
        dot: internal(input: {dot: true}) { __typename }
        adjacent(input: {text: {c: "a"}}) { ... on AdjacentText { t c } }
        untagged(input: {At: {x: 1, y: 2}}) { ... on Point { x } }
        count: untagged(input: {Count: 3}) { ... on UntaggedCount { value } }
        payment(input: {Iban: {amount: 5, Iban: "x"}}) { ... on PaymentIban { amount Iban } }
        folder(input: {name: "a", entries: {Sub: {name: "b", entries: []}}}) {
            entries { ... on EntrySub { Sub { name } } }
        }
    }
    fragment Split on External { ... on ExternalSplit { a: split { parts } b: split { __typename } } }"#,
    );
    assert_eq!(
        data.await,
        json!({
            "cash": {"__typename": "ExternalCash", "value": "cash"},
            "card": {"card": "x"},
            "sku": {"sku": null},
            "split": {"a": {"parts": 2}, "b": {"__typename": "ExternalSplitSplit"}},
            "internal": {"type": "at", "y": 2.0},
            "dot": {"__typename": "InternalDot"},
            "adjacent": {"t": "text", "c": "a"},
            "untagged": {"x": 1},
            "count": {"value": 3},
            "payment": {"amount": 5, "Iban": "x"},
            "folder": {"entries": [{"Sub": {"name": "b"}}]},
        })
    );
}

#[tokio::test]
async fn a_one_of_input_needs_exactly_one_member_that_is_not_null() {
    let (site, _) = start().await;
    for (literal, variable) in [
        ("{}", json!({})),
        ("{cash: true, card: \"x\"}", json!({"cash": true, "card": "x"})),
        ("{sku: null}", json!({"sku": null})),
        ("{cash: false}", json!({"cash": false})),
    ] {
        let by_variable = "query($e: ExternalInput!) { external(input: $e) { __typename } }";
        for response in [
            site.graphql(&format!("{{ external(input: {literal}) {{ __typename }} }}")).await,
            site.graphql_with(by_variable, json!({"e": variable})).await,
        ] {
            assert_eq!(response["errors"][0]["extensions"]["code"], "INVALID_INPUT", "{response}");
            assert_eq!(response.get("data"), None);
        }
    }
}

#[tokio::test]
async fn illegal_names_are_mapped_there_and_back() {
    let (site, _) = start().await;
    for name in ["on_hold", "_4k", "_true", "_", "_1m", "_1M"] {
        let query = format!(
            "{{ labelled(input: {{content_type: {name}, level: High}}) {{ content_type level }} }}"
        );
        assert_eq!(
            site.data(&query).await["labelled"],
            json!({"content_type": name, "level": "High"})
        );
    }
}

#[tokio::test]
async fn wide_integers_are_read_from_numbers_and_strings() {
    let (site, _) = start().await;
    let query = "query($n: BigInt!) { wide(input: {small: 1, signed: $n, unsigned: \"2\"}) { signed unsigned } }";
    for n in [json!(9_007_199_254_740_993_i64), json!("9007199254740993")] {
        let wide = &site.graphql_with(query, json!({"n": n})).await["data"]["wide"];
        assert_eq!(*wide, json!({"signed": 9_007_199_254_740_993_i64, "unsigned": 2}));
    }
    let bad = site.graphql_with(query, json!({"n": "x"})).await;
    assert_eq!(bad["errors"][0]["extensions"]["details"]["problems"][0]["pointer"], "/signed");
}

#[tokio::test]
async fn an_optional_field_is_nullable_in_both_directions() {
    let (site, _) = start().await;
    let data =
        site.data("{ job(input: {labels: [], retries: null}) { labels retries } maybe }").await;
    assert_eq!(data, json!({"job": {"labels": null, "retries": 0}, "maybe": null}));
}
