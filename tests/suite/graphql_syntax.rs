//! Documents as the September 2025 specification reads them.

use serde_json::json;

use crate::harness::start;

#[tokio::test]
async fn operations_fragments_and_variables_can_have_descriptions() {
    let (site, _) = start().await;
    let query = r#"
        """ Über
        two lines """
        query Q("One." $a: Int! = 1, "Two." $b: String = "kept" "Three." $c: Boolean! = true) {
            number(input: $a) ...F @include(if: $c) person(flaw: $b) @skip(if: $c) { name }
        }
        "A fragment." fragment F on Query { __typename }"#;
    // The third time it comes from the cache.
    for _ in 0..3 {
        assert_eq!(site.data(query).await, json!({"number": 1, "__typename": "Query"}));
    }
    let invalid = site.graphql("\"\"\"é\n\"\"\" query { nope }").await;
    assert_eq!(invalid["errors"][0]["locations"], json!([{"line": 2, "column": 13}]));
    for misplaced in [
        r#""d" { nothing }"#,
        r#""d" "e" query { nothing }"#,
        r#"query "d" query { nothing }"#,
        r#"query { "d" nothing }"#,
        r#"query($a: Int! "d") { number(input: $a) }"#,
        r#""d" query { nothing } "e""#,
    ] {
        let response = site.graphql(misplaced).await;
        assert_eq!(
            response["errors"][0]["extensions"]["code"], "GRAPHQL_PARSE_FAILED",
            "{misplaced}"
        );
    }
}

#[tokio::test]
async fn an_input_field_cannot_be_given_twice() {
    let (site, journal) = start().await;
    for mutation in [
        r#"mutation { place(order: {item: "a", count: 1, count: 2}) { count } }"#,
        r#"mutation($o: OrderInput! = {item: "a", count: 1, count: 1}) { place(order: $o) { count } }"#,
        r#"mutation { ...F } fragment F on Mutation { ... { place(order: {count: 1, item: "a", count: 2}) { count } } }"#,
    ] {
        let error = site.graphql(mutation).await["errors"][0].take();
        assert_eq!(error["message"], "the input field `count` is given more than once");
        assert_eq!(error["extensions"]["code"], "GRAPHQL_VALIDATION_FAILED");
        assert_eq!(error["locations"][0]["column"], mutation.rfind("count:").unwrap() + 1);
    }
    assert_eq!(journal.take(), [""; 0]);
}
