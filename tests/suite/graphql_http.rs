use reqwest::Method;
use serde_json::json;

use crate::harness::{escape, send, start};

#[tokio::test]
async fn get_serves_queries_and_refuses_mutations() {
    let (site, journal) = start().await;
    let (query, variables) =
        (escape("query($n: Int!) { number(input: $n) }"), escape(r#"{"n":3}"#));
    let response = site.get(&format!("/graphql?query={query}&variables={variables}")).await;
    assert_eq!(response, (200, json!({"data": {"number": 3}})));
    let mutation = escape("mutation { rename(input: {id: 1}) }");
    assert_eq!(site.get(&format!("/graphql?query={mutation}")).await.0, 405);
    assert!(journal.take().is_empty());
}

#[tokio::test]
async fn the_status_of_a_rejected_document_depends_on_the_media_type() {
    let (site, _) = start().await;
    for (accept, status) in [("application/json", 200), ("application/graphql-response+json", 400)]
    {
        let request = site.request(Method::POST, "/graphql").header("accept", accept);
        let response = request.json(&json!({"query": "{ nope }"})).send().await.unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.headers()["content-type"], accept);
    }
}

#[tokio::test]
async fn what_is_not_a_graphql_request_is_refused_with_the_cause() {
    let (site, _) = start().await;
    for (body, cause) in [
        (json!({}), "missing field `query`"),
        (json!({"query": "{ nothing }", "variables": []}), "invalid type"),
        (json!([{"query": "{ nothing }"}]), "batches"),
    ] {
        let (status, response) = site.post("/graphql", body).await;
        assert_eq!(status, 400);
        assert!(response["errors"][0]["message"].as_str().unwrap().contains(cause), "{response}");
    }
    let form = site.request(Method::POST, "/graphql").header("content-type", "text/plain");
    assert_eq!(send(form.body(r#"{"query":"{ nothing }"}"#)).await.0, 415);
}

#[tokio::test]
async fn a_request_saved_on_windows_reads_like_any_other() {
    let (site, _) = start().await;
    let text = "\u{feff}{\"query\": \"\u{feff}{\\r\\n text(input: \\\"é\\\") }\"}\r\n";
    let body: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let request = site.request(Method::POST, "/graphql").header("content-type", "application/json");
    assert_eq!(send(request.body(body)).await.1, json!({"data": {"text": "é"}}));
}
