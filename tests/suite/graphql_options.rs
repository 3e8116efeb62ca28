//! Persisted queries, limits, names and result unions.

use data_encoding::HEXLOWER;
use reqwest::Method;
use rietveld::{Options, Policies};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::office::{self, Store, Tables};
use rietveld_tests::{kinds, shop};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::harness::{Site, escape};

fn graphql() -> GraphQl {
    let office = office::module(Store::Memory(Tables::sample().into()), Options::new(), |_| {
        Policies::unrestricted()
    });
    GraphQl::new(&kinds::module(Options::new()))
        .module(&shop::module())
        .module(&office)
        .expose_all()
}

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql)).await
}

fn persisted(document: &str) -> Value {
    json!({"persistedQuery": {"version": 1, "sha256Hash": HEXLOWER.encode(&Sha256::digest(document))}})
}

/// The code of a request that was refused before anything ran.
fn refusal(response: &Value) -> &str {
    assert_eq!(response.get("data"), None, "{response}");
    response["errors"][0]["extensions"]["code"].as_str().unwrap()
}

const QUERY: &str = "{ number(input: 1) }";

#[tokio::test]
async fn a_query_is_persisted_under_its_own_hash_only() {
    let site = start(graphql()).await;
    let by_hash = format!("/graphql?extensions={}", escape(&persisted(QUERY).to_string()));
    let forged = site
        .post("/graphql", json!({"query": "{ number(input: 2) }", "extensions": persisted(QUERY)}))
        .await;
    assert_eq!(refusal(&forged.1), "BAD_REQUEST");
    assert_eq!(site.get(&by_hash).await.1["errors"][0]["message"], "PersistedQueryNotFound");
    site.post("/graphql", json!({"query": QUERY, "extensions": persisted(QUERY)})).await;
    assert_eq!(site.get(&by_hash).await, (200, json!({"data": {"number": 1}})));
}

#[tokio::test]
async fn an_allow_list_runs_its_documents_and_learns_no_others() {
    let site = start(graphql().allow_only([QUERY])).await;
    assert_eq!(site.data(QUERY).await["number"], 1);
    assert_eq!(
        site.post("/graphql", json!({"extensions": persisted(QUERY)})).await.1["data"]["number"],
        1
    );
    let other = "{ number(input: 2) }";
    for request in
        [json!({"query": other}), json!({"query": other, "extensions": persisted(other)})]
    {
        assert_eq!(refusal(&site.post("/graphql", request).await.1), "PERSISTED_QUERY_NOT_ALLOWED");
    }
    let stale = Server::new().mount("/", graphql().allow_only([QUERY, "{ gone }"])).into_service();
    assert!(stale.err().unwrap().to_string().contains("document 2 of the allow-list"));
}

#[tokio::test]
async fn each_limit_lets_the_query_at_it_through_and_refuses_one_beyond() {
    let aliased = |length| format!("{{ __schema {{ types {{ {}: name }} }} }}", "a".repeat(length));
    let cases = [
        (graphql(), aliased(256), aliased(257)),
        (
            graphql().max_tokens(40),
            "{ numbers(input: [1]) }".to_owned(),
            format!("{{ numbers(input: [{}]) }}", "1 ".repeat(40)),
        ),
        (
            graphql().max_depth(2),
            "{ staff { team { id } } }".to_owned(),
            "{ staff { boss { team { id } } } }".to_owned(),
        ),
        (
            graphql().max_aliases(2),
            "{ staff { a: id b: id } }".to_owned(),
            "{ staff { ...F boss { ...F } } } fragment F on Staff { a: id b: id }".to_owned(),
        ),
        (
            graphql().max_cost(100),
            "{ staff(take: 5) { notes(take: 5) { text } } }".to_owned(),
            "{ staff(take: 10) { notes(take: 10) { text } } }".to_owned(),
        ),
    ];
    for (graphql, within, beyond) in cases {
        let site = start(graphql).await;
        site.data(&within).await;
        assert_eq!(refusal(&site.graphql(&beyond).await), "LIMIT_EXCEEDED", "{beyond}");
    }
}

#[tokio::test]
async fn variables_count_towards_the_limits_each_time() {
    let site = start(graphql().max_cost(100).argument_limit(1000)).await;
    let query = "query($n: Int) { staff(take: $n) { id name level } }";
    assert!(site.graphql_with(query, json!({"n": 5})).await["data"].is_object());
    assert_eq!(refusal(&site.graphql_with(query, json!({"n": 50})).await), "LIMIT_EXCEEDED");
    let (query, text) = (
        "query($t: String!) { a: text(input: $t) b: text(input: $t) c: text(input: $t) }",
        |n| json!({"t": "x".repeat(n)}),
    );
    assert!(site.graphql_with(query, text(100)).await["data"].is_object());
    assert_eq!(refusal(&site.graphql_with(query, text(900)).await), "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn introspection_and_the_explorer_can_be_switched_off() {
    for (graphql, is_on) in [(graphql(), true), (graphql().without_introspection(), false)] {
        let site = start(graphql).await;
        for query in [
            "{ __schema { queryType { name } } }",
            "{ ...F } fragment F on Query { __type(name: \"Staff\") { name } }",
        ] {
            assert_eq!(site.graphql(query).await["data"].is_object(), is_on);
        }
        assert_eq!(site.data("{ __typename }").await["__typename"], "Query");
        let page = site
            .request(Method::GET, "/graphql")
            .header("accept", "text/html")
            .send()
            .await
            .unwrap();
        assert_eq!(page.text().await.unwrap().contains("GraphiQL"), is_on);
    }
}

#[tokio::test]
async fn functions_and_namespaces_can_be_renamed() {
    let site = start(
        graphql().expose_as(kinds::api::Number, "maths.same").expose_as(kinds::api::Text, "say"),
    )
    .await;
    assert_eq!(
        site.data("{ maths { same(input: 1) } say(input: \"a\") }").await,
        json!({"maths": {"same": 1}, "say": "a"})
    );
    assert!(site.graphql(QUERY).await["errors"].is_array());

    let lab = crate::harness::Fixture::new(Options::new());
    let namespace =
        lab.lab.contract().functions().iter().find_map(|f| f.signature.namespace).unwrap();
    let sdl = lab.graphql().rename_namespace(namespace, "elsewhere").sdl().unwrap();
    assert!(sdl.contains("  elsewhere: ") && !sdl.contains(&format!("  {namespace}: ")), "{sdl}");
    let clash = graphql().expose_as(kinds::api::Number, "text").sdl().unwrap_err().to_string();
    assert!(clash.contains("`text`"), "{clash}");
}

#[tokio::test]
async fn declared_errors_can_be_data_and_wide_integers_strings() {
    let site = start(graphql().errors_as_unions().wide_integers_as_strings()).await;
    let query = "{ a: order(input: {id: 1}) { ...F } b: order(input: {id: 0}) { ...F } c: order(input: {id: 13}) { ...F } }
        fragment F on OrderResult { __typename ... on Order { total } ... on DeclaredError { code } ... on OrderErrorNoSuchOrder { details { id } } }";
    let expected = json!({
        "a": {"__typename": "Order", "total": "9007199254740993"},
        "b": {"__typename": "OrderErrorNoSuchOrder", "code": "noSuchOrder", "details": {"id": 0}},
        "c": {"__typename": "OrderErrorRemoved", "code": "removed"},
    });
    assert_eq!(site.data(query).await, expected);
    let invalid = site.graphql("{ order(input: {id: -1}) { __typename } }").await;
    assert_eq!(invalid["errors"][0]["extensions"]["code"], "INVALID_INPUT");
}
