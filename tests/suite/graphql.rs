//! Execution: variables, fragments, directives, errors, order and limits.

use rietveld::Options;
use rietveld_http::Server;
use serde_json::{Value, json};

use crate::harness::{Fixture, Site, start};

fn code(response: &Value) -> &str {
    response["errors"][0]["extensions"]["code"].as_str().unwrap_or_else(|| panic!("{response}"))
}

#[tokio::test]
async fn the_response_follows_the_selection_in_names_and_order() {
    let (site, _) = start().await;
    let query = r#"
        { __typename p: person(flaw: "") { friends { name } ...Contact n: name __typename friends { e: email } } }
        fragment Contact on Person { email ... on Person { phone } email }"#;
    assert_eq!(
        site.data(query).await.to_string(),
        json!({"__typename": "Query", "p": {
            "friends": [{"name": "Bob", "e": "bob@example.com"}],
            "email": "ada@example.com",
            "phone": "123",
            "n": "Ada",
            "__typename": "Person",
        }})
        .to_string()
    );
}

#[tokio::test]
async fn aliases_with_different_arguments_are_separate_calls_with_a_context_each() {
    let (site, journal) = start().await;
    let data = site.data("{ a: mean(values: [1]) b: mean(values: 2) a: mean(values: [1]) }").await;
    assert_eq!(data, json!({"a": 1.0, "b": 2.0}));
    assert_eq!(journal.take().iter().filter(|step| *step == "context").count(), 2);
}

#[tokio::test]
async fn a_cached_plan_follows_each_requests_variables() {
    let (site, _) = start().await;
    let query = r#"query($text: String! = "default", $on: Boolean!) {
        text(input: $text)
        nothing @skip(if: $on)
        person(flaw: "") { name @include(if: $on) ... @skip(if: true) { email } }
    }"#;
    for _ in 0..2 {
        let on = site.graphql_with(query, json!({"on": true, "text": "a"})).await;
        assert_eq!(on, json!({"data": {"text": "a", "person": {"name": "Ada"}}}));
        let off = site.graphql_with(query, json!({"on": false})).await;
        assert_eq!(off, json!({"data": {"text": "default", "nothing": true, "person": {}}}));
    }
    let missing = site.graphql_with(query, json!({})).await;
    assert_eq!((code(&missing), missing.get("data")), ("INVALID_INPUT", None));
}

#[tokio::test]
async fn a_variable_that_is_not_given_leaves_its_field_absent() {
    let (site, _) = start().await;
    let query = "mutation($nickname: String) { rename(input: {id: 1, nickname: $nickname}) }";
    assert_eq!(site.graphql_with(query, json!({})).await["data"]["rename"], "Absent");
    assert_eq!(site.graphql_with(query, json!({"nickname": null})).await["data"]["rename"], "Null");
}

#[tokio::test]
async fn an_operation_is_chosen_by_its_name() {
    let (site, _) = start().await;
    let query = "query A { number(input: 1) } query B { number(input: 2) }";
    for (name, number) in [("A", 1), ("B", 2)] {
        let (_, response) =
            site.post("/graphql", json!({"query": query, "operationName": name})).await;
        assert_eq!(response["data"]["number"], number);
    }
    assert_eq!(code(&site.graphql(query).await), "BAD_REQUEST");
}

#[tokio::test]
async fn a_failure_nulls_only_up_to_the_nearest_nullable_field() {
    let (site, _) = start().await;
    let phone = site.graphql(r#"{ me: person(flaw: "phone") { name tel: phone } }"#).await;
    assert_eq!(phone["data"], json!({"me": {"name": "Ada", "tel": null}}));
    assert_eq!((phone["errors"].as_array().unwrap().len(), code(&phone)), (1, "INTERNAL"));
    assert_eq!(phone["errors"][0]["path"], json!(["me", "tel"]));

    let mean = site.graphql("{ mean(values: []) nothing }").await;
    assert_eq!(
        (&mean["data"], &mean["errors"][0]["path"]),
        (&json!({"mean": null, "nothing": true}), &json!(["mean"]))
    );

    let friend = site.graphql(r#"{ nothing person(flaw: "friend") { friends { email } } }"#).await;
    assert_eq!(friend.get("data"), Some(&Value::Null));
    assert_eq!(friend["errors"][0]["path"], json!(["person", "friends", 0, "email"]));

    assert_eq!(site.data(r#"{ person(flaw: "email") { name } }"#).await["person"]["name"], "Ada");
}

#[tokio::test]
async fn a_declared_error_is_in_the_extensions() {
    let (site, _) = start().await;
    assert_eq!(
        site.graphql("mutation {\n  order: place(order: {item: \"gone\", count: 1}) { item } }")
            .await,
        json!({"data": null, "errors": [{
            "message": "There are not that many.",
            "extensions": {"code": "outOfStock", "kind": "CONFLICT", "details": {"inStock": 2}},
            "locations": [{"line": 2, "column": 3}],
            "path": ["order"],
        }]})
    );
}

#[tokio::test]
async fn a_query_is_answered_alike_when_new_and_when_known() {
    let (site, journal) = start().await;
    let sold_out = "mutation M {\r\n  place(order: {item: \"gone\", count: 1}) { item } }";
    for (query, place, calls) in [
        (sold_out, json!([{"line": 2, "column": 3}]), 1),
        (
            r#"{ mean(values: 12) person(flaw: "email") { email } }"#,
            json!([{"line": 1, "column": 20}]),
            2,
        ),
        ("query($text: String!) { text(input: $text) }", json!([{"line": 1, "column": 7}]), 0),
        (r#"{ text(input: "\u00e9\n") block: text(input: """ b """) }"#, Value::Null, 0),
    ] {
        let mut answers = Vec::new();
        for _ in 0..3 {
            let mut answer = site.graphql(query).await;
            assert_eq!(answer["errors"][0]["locations"], place, "{answer}");
            assert_eq!(journal.take().iter().filter(|step| *step == "context").count(), calls);
            answer.pointer_mut("/errors/0/extensions/traceId").map(Value::take);
            answers.push(answer);
        }
        assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?}");
    }
}

#[tokio::test]
async fn mutations_run_in_order_and_queries_side_by_side() {
    let (site, journal) = start().await;
    let steps =
        || journal.take().into_iter().filter(|s| s.starts_with("start") || s.starts_with("end"));
    let release = async |first: &str| {
        journal.saw(first).await;
        journal.gate.add_permits(2);
    };
    tokio::join!(
        site.data(r#"mutation { a: slowWrite(label: "a") b: slowWrite(label: "b") }"#),
        release("start a")
    );
    assert!(steps().eq(["start a", "end a", "start b", "end b"]));
    tokio::join!(
        site.data(r#"{ a: slowRead(label: "a") b: slowRead(label: "b") }"#),
        release("start b")
    );
    assert!(steps().take(2).eq(["start a", "start b"]));
}

#[tokio::test]
async fn no_mutation_runs_after_one_whose_failure_wipes_the_data() {
    let (site, journal) = start().await;
    let place = |item| format!(r#"{item}: place(order: {{item: "{item}", count: 1}}) {{ item }}"#);
    let response =
        site.graphql(&format!("mutation {{ {} {} }}", place("gone"), place("tea"))).await;
    assert_eq!(code(&response), "outOfStock");
    assert_eq!(journal.take().iter().filter(|step| *step == "place").count(), 1);
}

#[tokio::test]
async fn introspection_stands_beside_other_fields() {
    let (site, _) = start().await;
    let query = r#"{
        nothing
        t: __type(name: "AdminMutation") { fields(includeDeprecated: true) { name deprecationReason } }
        __schema { mutationType { name } }
    }"#;
    assert_eq!(
        site.data(query).await.to_string(),
        json!({
            "nothing": true,
            "t": {"fields": [{"name": "wipe", "deprecationReason": "Nothing is wiped any more."}]},
            "__schema": {"mutationType": {"name": "Mutation"}},
        })
        .to_string()
    );
}

#[tokio::test]
async fn a_selection_that_is_too_deep_is_refused_before_the_function_runs() {
    let fixture = Fixture::new(Options::new().max_selection_depth(2));
    let site = Site::start(fixture.server()).await;
    site.data(r#"{ person(flaw: "") { friends { name } } }"#).await;
    fixture.journal.take();
    let deep =
        r#"{ person(flaw: "") { ...F } } fragment F on Person { friends { friends { name } } }"#;
    assert_eq!(code(&site.graphql(deep).await), "SELECTION_TOO_DEEP");
    assert_eq!(fixture.journal.take(), ["context", "module guard"]);
    assert!(start().await.0.graphql(deep).await.get("errors").is_none());
}

#[tokio::test]
async fn bad_documents_say_where_and_call_nothing() {
    let (site, journal) = start().await;
    let syntax = site.graphql("{ nothing\n  (").await;
    assert_eq!(
        (code(&syntax), &syntax["errors"][0]["locations"][0]["line"]),
        ("GRAPHQL_PARSE_FAILED", &json!(2))
    );
    let unknown = site.graphql("{ nothing nope }").await;
    assert_eq!((code(&unknown), unknown.get("data")), ("GRAPHQL_VALIDATION_FAILED", None));
    assert_eq!(code(&site.graphql("subscription { nothing }").await), "GRAPHQL_VALIDATION_FAILED");
    assert!(journal.take().is_empty());
}

#[tokio::test]
async fn documents_that_multiply_out_are_refused() {
    let (site, journal) = start().await;
    let bomb = |root: &str, ty: &str, field: &str| {
        let levels = (0..40).map(|n| {
            format!(
                "fragment F{n} on {ty} {{ a: {field} {{ ...F{m} }} b: {field} {{ ...F{m} }} }}",
                m = n + 1
            )
        });
        format!(
            "{{ {root} {{ ...F0 }} }} {} fragment F40 on {ty} {{ name }}",
            levels.collect::<String>()
        )
    };
    let aliases =
        format!("{{ {} }}", (0..101).map(|n| format!("a{n}: nothing ")).collect::<String>());
    let tokens = format!("{{ mean(values: [{}]) }}", "1 ".repeat(20_000));
    for query in [
        bomb("person(flaw: \"\")", "Person", "friends"),
        bomb("__type(name: \"Person\")", "__Type", "ofType"),
        aliases,
        tokens,
    ] {
        assert_eq!(code(&site.graphql(&query).await), "LIMIT_EXCEEDED");
    }
    let nested = format!("{{ person(flaw: \"\") {} }}", "{ friends ".repeat(2000));
    assert_eq!(code(&site.graphql(&nested).await), "GRAPHQL_PARSE_FAILED");
    assert!(journal.take().is_empty());
}

#[tokio::test]
async fn queries_are_answered_when_the_cache_has_no_room() {
    let graphql = Fixture::new(Options::new()).graphql().cache_limit(0);
    let site = Site::start(Server::new().mount("/graphql", graphql)).await;
    for number in [1, 2, 1] {
        assert_eq!(site.data(&format!("{{ number(input: {number}) }}")).await["number"], number);
    }
}
