//! Retrieves and inputs as forms, models and other languages' clients write them.

use reqwest::Method;
use serde_json::{Value, json};

use super::driver::Office;
use crate::harness::{Runtime, send};

#[tokio::test]
async fn a_whole_number_with_a_fraction_is_an_integer() {
    let retrieve = json!({"take": 1.0, "where": {"salary": {"lt": 300.0}}});
    for runtime in [Runtime::InProcess, Runtime::Rest, Runtime::Rpc, Runtime::Mcp] {
        let office = Office::open(runtime).await;
        assert_eq!(office.names(retrieve.clone()).await, ["Bob"]);
        let member = office.call("member", json!(2.0), json!({"select": {"name": true}}), "").await;
        assert_eq!(member.unwrap(), json!({"name": "Bob"}));
    }
    let office = Office::open(Runtime::GraphQl).await;
    let query =
        "query($id: Int!, $take: Int) { member(id: $id) { name } staff(take: $take) { name } }";
    let ask = |id: f64| {
        let body = json!({"query": query, "variables": {"id": id, "take": 1.0}});
        send(office.site.request(Method::POST, "/graphql").json(&body))
    };
    assert_eq!(
        ask(2.0).await.1["data"],
        json!({"member": {"name": "Bob"}, "staff": [{"name": "Ada"}]})
    );
    assert_eq!(ask(2.5).await.1["errors"][0]["extensions"]["code"], "INVALID_INPUT");
}

#[tokio::test]
async fn a_query_string_can_have_empty_arguments_commas_and_a_bare_plus() {
    let office = Office::open(Runtime::Rest).await;
    for (query, expected) in [
        ("take=&skip=&after=&where=&orderBy=&total=", json!([1, 2, 3])),
        ("where[id][in]=1,3", json!([1, 3])),
        ("where[colour][in]=RED,BLUE", json!([1, 2])),
        ("where[hired][gte]=2022-01-01T01:00:00+01:00", json!([2, 3])),
    ] {
        let (status, rows) =
            send(office.site.request(Method::GET, &format!("/api/staff?{query}"))).await;
        assert_eq!(status, 200, "{query}: {rows}");
        assert_eq!(
            rows.as_array().unwrap().iter().map(|row| row["id"].clone()).collect::<Value>(),
            expected,
            "{query}"
        );
    }
    // Leaving an operator out would widen the filter.
    let (status, _) =
        send(office.site.request(Method::GET, "/api/staff?where[level][gt]=&where[level][lt]=9"))
            .await;
    assert_eq!(status, 400);
}

#[tokio::test]
async fn a_tool_takes_null_for_an_argument_that_is_left_out() {
    let office = Office::open(Runtime::Mcp).await;
    assert_eq!(office.names(json!({"where": null, "take": null})).await, ["Ada", "Bob", "Cy"]);
}
