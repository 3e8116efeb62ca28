//! Arrays of operations in one request.

use std::time::Duration;

use rietveld::{Options, Policies};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::office::{self, Store, Tables};
use serde_json::{Value, json};

use crate::harness::{Fixture, Site};

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql.max_batch(12))).await
}

async fn batch(site: &Site, queries: &[&str]) -> Vec<Value> {
    let body = queries.iter().map(|query| json!({"query": query})).collect();
    let (status, responses) = site.post("/graphql", body).await;
    assert_eq!(status, 200, "{responses}");
    serde_json::from_value(responses).unwrap()
}

fn code(response: &Value) -> &str {
    response["errors"][0]["extensions"]["code"].as_str().unwrap_or("ok")
}

fn office(options: Options) -> GraphQl {
    let store = Store::Memory(Tables::sample().into());
    GraphQl::new(&office::module(store, options, |_| Policies::unrestricted())).expose_all()
}

#[tokio::test]
async fn each_operation_is_answered_in_its_place_and_fails_by_itself() {
    let site = start(Fixture::new(Options::new()).graphql()).await;
    let body = json!([
        {"query": "query($n: Int!) { number(input: $n) }", "variables": {"n": 1}},
        {"query": "{ nope }"},
        {"extensions": {"persistedQuery": {"version": 1, "sha256Hash": "00"}}},
        {"query": "query A { nothing } query B { number(input: 2) }", "operationName": "B"},
    ]);
    let responses = site.post("/graphql", body).await.1;
    assert_eq!(responses[0], json!({"data": {"number": 1}}));
    assert_eq!(code(&responses[1]), "GRAPHQL_VALIDATION_FAILED");
    assert_eq!(code(&responses[2]), "PERSISTED_QUERY_NOT_FOUND");
    assert_eq!(responses[3], json!({"data": {"number": 2}}));
    assert_eq!(site.data("{ number(input: 3) }").await["number"], 3);
}

#[tokio::test]
async fn a_batch_is_refused_unless_it_is_switched_on_and_well_formed() {
    let one = json!({"query": "{ nothing }"});
    let (off, _) = crate::harness::start().await;
    let on = start(Fixture::new(Options::new()).graphql()).await;
    for (site, body, cause) in [
        (&off, json!([one]), "batches are not served"),
        (&on, json!([]), "1 to 12 operations, and this has 0"),
        (&on, json!(vec![&one; 13]), "1 to 12 operations, and this has 13"),
        (&on, json!([one, {}]), "in operation 2, missing field `query`"),
        (&on, json!([[one]]), "in operation 1, batches are not served"),
    ] {
        let (status, response) = site.post("/graphql", body).await;
        assert_eq!(status, 400);
        assert!(response["errors"][0]["message"].as_str().unwrap().contains(cause), "{response}");
    }
}

#[tokio::test]
async fn operations_count_together_towards_each_limit_even_when_cached_or_invalid() {
    let fields = "id ".repeat(400);
    let long = format!("{{ member(id: 1) {{ {fields} }} }}");
    let invalid = format!("{{ member(id: 1) {{ {fields} nope }} }}");
    let text =
        format!(r#"{{ staff(where: {{name: {{equals: "{}"}}}}) {{ id }} }}"#, "x".repeat(400));
    type Limit = fn(GraphQl) -> GraphQl;
    let cases: [(Limit, &str, &str); 9] = [
        (|g| g.max_calls(3), "{ member(id: 1) { id } }", "3 calls"),
        (|g| g.max_cost(250), "{ staff(take: 100) { id } }", "250 in cost"),
        (|g| g.max_fields(1000), &long, "1000 fields"),
        (|g| g.max_aliases(3), "{ a: __typename }", "3 aliases"),
        (|g| g.max_tokens(2000), &invalid, "2000 tokens"),
        (|g| g.max_validation_cost(20_000), &long, "20000 in the cost of validation"),
        (|g| g.max_validation_cost(20_000), &invalid, "20000 in the cost of validation"),
        (|g| g.argument_limit(1000), &text, "1000 bytes of arguments"),
        (
            |g| g.max_introspection_cost(300),
            "{ __schema { types { name } } }",
            "300 in the cost of introspection",
        ),
    ];
    for (limit, query, what) in cases {
        let site = start(limit(office(Options::new()))).await;
        for _ in 0..2 {
            assert_ne!(code(&batch(&site, &[query]).await[0]), "LIMIT_EXCEEDED", "{what}");
            let responses = batch(&site, &[query; 12]).await;
            assert_eq!(responses.len(), 12);
            for response in responses {
                assert_eq!(response.get("data"), None);
                assert!(
                    response["errors"][0]["message"].as_str().unwrap().contains(what),
                    "{response}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_batch_that_is_over_a_limit_runs_none_of_its_mutations() {
    let fixture = Fixture::new(Options::new());
    let site = start(fixture.graphql().max_calls(1)).await;
    fixture.journal.gate.add_permits(1);
    let responses = batch(&site, &[r#"mutation { slowWrite(label: "w") }"#, "{ nothing }"]).await;
    assert_eq!(responses.iter().map(code).collect::<Vec<_>>(), ["LIMIT_EXCEEDED"; 2]);
    assert_eq!(fixture.journal.take(), [""; 0]);
}

#[tokio::test]
async fn the_calls_of_a_batch_share_one_budget() {
    let site = start(office(Options::new().answer_limit(1000))).await;
    let query = "{ notes { text book } }";
    assert_eq!(code(&batch(&site, &[query]).await[0]), "ok");
    let responses = batch(&site, &[query; 12]).await;
    let answered = responses.iter().filter(|response| code(response) == "ok").count();
    assert!((1..=2).contains(&answered), "{responses:?}");
    assert_eq!(code(&responses[11]), "ANSWER_TOO_LARGE");
}

#[tokio::test]
async fn queries_run_side_by_side_but_no_more_than_those_of_one_operation() {
    let fixture = Fixture::new(Options::new());
    let site = start(fixture.graphql()).await;
    let journal = &fixture.journal;
    let three = |name| {
        let reads = (0..3).map(|index| format!(r#"a{index}: slowRead(label: "{name}{index}")"#));
        format!("{{ {} }}", reads.collect::<String>())
    };
    let queries = ["a", "b", "c", "d"].map(three);
    let queries = queries.each_ref().map(String::as_str);
    let watch = async {
        journal.saw("start c1").await;
        site.data("{ nothing }").await;
        let started = journal.take().iter().filter(|step| step.starts_with("start")).count();
        journal.gate.add_permits(12);
        started
    };
    let (responses, started) = tokio::join!(batch(&site, &queries), watch);
    assert_eq!(started, 8);
    assert_eq!(responses[3]["data"]["a2"], "d2");
}

#[tokio::test]
async fn no_mutation_overtakes_one_that_is_past_its_deadline() {
    let fixture = Fixture::new(Options::new().deadline(Duration::from_millis(20)));
    let site = start(fixture.graphql()).await;
    let writes = [r#"mutation { slowWrite(label: "a") }"#, r#"mutation { slowWrite(label: "b") }"#];
    let responses = batch(&site, &writes).await;
    assert_eq!(responses.iter().map(code).collect::<Vec<_>>(), ["DEADLINE_EXCEEDED", "NOT_RUN"]);
}
