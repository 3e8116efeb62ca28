//! JSON-RPC 2.0 on the wire.

use reqwest::Method;
use rietveld::Options;
use rietveld_http::Server;
use rietveld_rpc::Rpc;
use rietveld_tests::{feeds, lab};
use serde_json::{Value, json};

use crate::harness::{Fixture, Site, send, start};

async fn text(site: &Site, body: impl Into<Vec<u8>>) -> (u16, Value) {
    send(
        site.request(Method::POST, "/rpc")
            .header("content-type", "application/json")
            .body(body.into()),
    )
    .await
}

fn request(id: impl Into<Value>, method: &str, input: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id.into(), "method": method, "params": {"input": input}})
}

#[tokio::test]
async fn a_result_comes_with_its_id_as_it_was_written() {
    let (site, _) = start().await;
    for id in [json!("a"), json!(u64::MAX), json!(-1.5), Value::Null] {
        let answer = site.post("/rpc", request(id.clone(), "text", json!("hi"))).await;
        assert_eq!(answer, (200, json!({"jsonrpc": "2.0", "id": id, "result": "hi"})));
    }
    let plain = "\u{feff} {\r\n\"jsonrpc\": \"2.0\", \"id\": 1, \"method\": \"nothing\"}";
    for body in [plain.into(), plain.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>()]
    {
        assert_eq!(text(&site, body).await.1, json!({"jsonrpc": "2.0", "id": 1, "result": null}));
    }
}

#[tokio::test]
async fn errors_have_the_specifications_codes_and_name_their_cause() {
    let (site, _) = start().await;
    let with = |rest: &str| format!(r#"{{"jsonrpc": "2.0", "id": 1, {rest}}}"#);
    let place = |item: &str| request(1, "place", json!({"item": item, "count": 1})).to_string();
    for (body, code, cause) in [
        (String::new(), -32700, "EOF"),
        (r#"[{"jsonrpc": "2.0", "method""#.into(), -32700, "line 1 column 28"),
        ("[]".into(), -32600, "1 to 100 requests"),
        (format!("[{}1]", "1,".repeat(100)), -32600, "1 to 100 requests"),
        ("7".into(), -32600, "expected an object"),
        (r#"{"jsonrpc": "1.0", "method": "nothing"}"#.into(), -32600, "`jsonrpc` has to be"),
        (r#"{"jsonrpc": "2.0", "method": "nothing", "id": {}}"#.into(), -32600, "`id` has to be"),
        (with(r#""method": 1"#), -32600, "expected a string"),
        (with(r#""method": "Nothing""#), -32601, "no method \"Nothing\""),
        (with(r#""method": "text", "params": ["a"]"#), -32602, "holds `input` and `retrieve`"),
        (with(r#""method": "text", "params": {"text": "a"}"#), -32602, "unknown field `text`"),
        (with(r#""method": "nothing", "params": {"retrieve": {}}"#), -32602, "takes no retrieve"),
        (place(""), -32602, "/item: expected at least"),
        (place("panic"), -32603, "An internal error"),
    ] {
        let (status, answer) = text(&site, body.clone()).await;
        let error = &answer["error"];
        assert!(
            status == 200
                && error["code"] == code
                && error["message"].as_str().unwrap().contains(cause),
            "{body}: {answer}"
        );
    }
    let message = "There are not that many.";
    assert_eq!(
        text(&site, place("gone")).await.1["error"],
        json!({"code": 1, "message": message, "data":
            {"kind": "CONFLICT", "code": "outOfStock", "message": message, "details": {"inStock": 2}, "declared": true}})
    );
    assert_eq!(site.get("/rpc").await.0, 405);
    assert_eq!(send(site.request(Method::POST, "/rpc").body(place("tea"))).await.0, 415);
}

#[tokio::test]
async fn a_batch_answers_in_order_all_but_its_notifications_which_still_run() {
    let (site, journal) = start().await;
    let notification = json!({"jsonrpc": "2.0", "method": "place", "params": {"input": {"item": "a", "count": 1}}});
    let stray = json!({"jsonrpc": "2.0", "method": "stray"});
    let batch = json!([
        request(1, "number", json!(5)),
        notification,
        7,
        stray,
        request("b", "number", json!(500))
    ]);
    let (_, answers) = site.post("/rpc", batch).await;
    let outline = answers
        .as_array()
        .unwrap()
        .iter()
        .map(|own| json!([own["id"], own["result"], own["error"]["code"]]));
    assert_eq!(
        outline.collect::<Value>(),
        json!([[1, 5, null], [null, null, -32600], ["b", null, -32602]])
    );
    for silent in [notification.clone(), json!([notification, stray])] {
        assert_eq!(site.post("/rpc", silent).await, (204, Value::Null));
    }
    assert_eq!(journal.take().iter().filter(|step| *step == "place").count(), 3);
}

#[tokio::test]
async fn the_queries_of_a_batch_run_together_unless_it_has_a_mutation() {
    let (site, journal) = start().await;
    for (first, together) in [("slowRead", true), ("slowWrite", false)] {
        let batch = site.post(
            "/rpc",
            json!([request(1, first, json!("a")), request(2, "slowRead", json!("b"))]),
        );
        tokio::join!(batch, async {
            journal.saw(if together { "start b" } else { "start a" }).await;
            journal.gate.add_permits(2);
        });
        let steps = journal.take();
        let at = |step: &str| steps.iter().position(|own| own == step).unwrap();
        assert_eq!(at("start b") < at("end a"), together);
    }
}

#[tokio::test]
async fn an_excluded_function_does_not_exist_and_a_stream_stays_out_of_batches() {
    let (fixture, feeds) = (Fixture::new(Options::new()), feeds::module(&feeds::Gauge::default()));
    let rpc = Rpc::new(&fixture.lab).module(&feeds).exclude(lab::api::Whoami).max_batch(2);
    assert!(
        !rpc.typescript().unwrap().contains("whoami")
            && rpc.typescript().unwrap().contains("wipe:")
    );
    let site = Site::start(Server::new().mount("/rpc", rpc)).await;
    let batch = json!([request(1, "whoami", Value::Null), request(2, "count", json!(1))]);
    let (_, answers) = site.post("/rpc", batch).await;
    assert_eq!([&answers[0]["error"]["code"], &answers[1]["error"]["code"]], [-32601, -32600]);
    let stray = Rpc::new(&feeds).exclude(lab::api::Whoami).routes().unwrap_err();
    assert_eq!(stray.to_string(), "RPC: no module here has `whoami` to exclude");
}

#[tokio::test]
async fn an_invalid_request_keeps_its_id_and_an_empty_list_is_no_params() {
    let (site, _) = start().await;
    let batch = json!([
        {"jsonrpc": "1.0", "id": 7, "method": "nothing"},
        {"jsonrpc": "2.0", "id": 8, "method": "nothing", "params": []},
    ]);
    let (_, answers) = site.post("/rpc", batch).await;
    assert_eq!([&answers[0]["id"], &answers[0]["error"]["code"]], [7, -32600]);
    assert_eq!(answers[1], json!({"jsonrpc": "2.0", "id": 8, "result": null}));
}

#[tokio::test]
async fn a_batch_starts_no_mutation_after_its_deadline() {
    let (site, journal) = start().await;
    let batch = json!([request(1, "slowRead", json!("a")), request(2, "slowWrite", json!("b"))]);
    let request = site.request(Method::POST, "/rpc").header("rietveld-timeout", "20").json(&batch);
    assert_eq!(send(request).await.1[1]["error"]["data"]["code"], "deadlineExceeded");
    assert!(!journal.take().contains(&"start b".to_owned()));
}
