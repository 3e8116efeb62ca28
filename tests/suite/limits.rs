//! The limits on a call and on what it is sent.

use std::io::Write;
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use reqwest::Method;
use rietveld::{Credentials, Function, Options, handler};
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

use crate::harness::{Driver, Fixture, Runtime, Site, WRITE, raw, send, until_closed};
use crate::on_every_runtime;

// A command and a queued job wait for a mutation to end, which their own tests show.
crate::on_runtimes! {
    [InProcess Rest GraphQl Rpc Mcp Lambda]

    async fn at_its_deadline_a_query_is_cancelled_and_a_mutation_runs_on(runtime: Runtime) {
        let driver = Driver::new(runtime, Options::new().deadline(Duration::from_millis(20))).await;
        let journal = &driver.fixture.journal;
        for (name, label, fate) in [("slowRead", "r", "cancelled"), ("slowWrite", "w", "may yet")] {
            let failed = driver.call(name, json!(label), "").await.unwrap_err();
            assert_eq!(failed.code, "deadlineExceeded");
            assert!(failed.text.contains("20ms") && failed.text.contains(fate), "{failed:?}");
        }
        journal.saw("dropped r").await;
        journal.gate.add_permits(2);
        journal.saw("end w").await;
        assert!(!journal.take().contains(&"end r".into()));
    }
}

on_every_runtime! {
    async fn calls_over_the_limit_are_shed_until_one_really_ends(runtime: Runtime) {
        let driver = Driver::new(runtime, Options::new().max_calls_in_flight(1)).await;
        let journal = &driver.fixture.journal;
        tokio::select! {
            _ = driver.call("slowWrite", json!("w"), "") => panic!("it should wait"),
            () = journal.saw("start w") => journal.take(),
        };
        let shed = driver.call("nothing", Value::Null, "").await.unwrap_err();
        assert_eq!((&*shed.code, &shed.details), ("unavailable", &json!({"retryAfter": 1})));
        assert!(shed.text.contains("limit of 1 calls in flight") && journal.take().is_empty());
        journal.gate.add_permits(1);
        journal.saw("after ok").await;
        driver.call("nothing", Value::Null, "").await.unwrap();
    }
}

#[tokio::test]
async fn a_shed_call_is_a_503_with_retry_after() {
    let site = Site::start(Fixture::new(Options::new().max_calls_in_flight(0)).server()).await;
    for path in ["/api/nothing", "/graphql?query={nothing}"] {
        let response = site.request(Method::GET, path).send().await.unwrap();
        assert_eq!(response.status(), 503);
        assert_eq!(response.headers()["retry-after"], "1");
    }
}

#[tokio::test(start_paused = true)]
async fn a_function_can_have_its_own_deadline() {
    const WAIT: Function<u32> = Function::query("wait");
    let wait = async |seconds: u32| {
        tokio::time::sleep(Duration::from_secs(seconds.into())).await;
        Ok(())
    };
    let module = rietveld::Implementation::new(rietveld::Definition::new("m").function(WAIT))
        .function(WAIT, handler(wait).deadline(Duration::from_secs(100)))
        .build()
        .unwrap();
    module.call(WAIT, (), 99).await.unwrap();
    assert!(module.call(WAIT, (), 101).await.unwrap_err().to_string().contains("deadline of 100s"));
    let lab = Fixture::new(Options::new()).lab;
    let error = lab.call_json("slowRead", Credentials::anonymous(), json!("r")).await.unwrap_err();
    assert!(error.message().contains("deadline of 30s"));
}

#[tokio::test]
async fn nesting_is_limited_and_brackets_in_strings_do_not_count() {
    const ECHO: Function<Value, Value> = Function::mutation("echo");
    for (options, limit) in [(Options::new(), 64), (Options::new().max_nesting(3), 3)] {
        let module = rietveld::Implementation::new(rietveld::Definition::new("m").function(ECHO))
            .function(ECHO, handler(async |json: Value| Ok(json)))
            .options(options)
            .build()
            .unwrap();
        let server = rietveld_http::Server::new()
            .mount("/", rietveld_rest::Rest::new(&module).expose_all())
            .mount("/graphql", rietveld_graphql::GraphQl::new(&module).expose_all());
        let site = Site::start(server).await;
        let text = json!(format!("\\\"{}\\", "[{".repeat(200)));
        let nested = |levels| (0..levels).fold(text.clone(), |inner, _| json!([inner]));
        assert_eq!(site.post("/echo", nested(limit)).await, (200, nested(limit)));
        let named =
            |body: Value, limit| body.to_string().contains(&format!("limit of {limit} levels"));
        for levels in [limit + 1, 300] {
            let (status, body) = site.post("/echo", nested(levels)).await;
            assert!(status == 400 && named(body, limit));
            let query = "mutation($x: JSON) { echo(input: $x) }";
            let body = site.graphql_with(query, json!({"x": nested(levels)})).await;
            assert!(named(body.clone(), if levels > 127 { 127 } else { limit }), "{body}");
        }
    }
}

#[tokio::test]
async fn a_query_string_and_its_indexes_are_limited() {
    let site =
        Site::start(Fixture::new(Options::new().max_list_index(5)).server().query_limit(30)).await;
    assert_eq!(site.get("/api/mean?values[5]=3&values[0]=1").await, (200, json!(2.0)));
    let (status, body) = site.get("/api/mean?values[6]=3").await;
    assert_eq!(
        (status, &body["details"]["problems"][0]["message"]),
        (400, &json!("the index 6 is over the limit of 5"))
    );
    for path in ["/api/mean", "/graphql"] {
        let (status, body) = site.get(&format!("{path}?{}", "a".repeat(31))).await;
        assert!(status == 414 && body.to_string().contains("limit of 30 bytes"), "{body}");
    }
}

#[tokio::test]
async fn a_compressed_body_is_limited_by_what_it_comes_to() {
    let server = || Fixture::new(Options::new()).server().body_limit(2000);
    let (site, plain) = (Site::start(server().compression()).await, Site::start(server()).await);
    let gzip = |spaces: usize| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        write!(encoder, r#"{{"item":"a","count":1}}{}"#, " ".repeat(spaces)).unwrap();
        encoder.finish().unwrap()
    };
    let post = |site: &Site, body: Vec<u8>| {
        let request = site.request(Method::POST, "/api/place").header("content-encoding", "GZIP");
        send(request.header("content-type", "application/json").body(body))
    };
    assert_eq!(post(&site, gzip(1978)).await.0, 200);
    for spaces in [1979, 1_000_000] {
        assert_eq!(post(&site, gzip(spaces)).await.1["code"], "bodyTooLarge");
    }
    assert_eq!(post(&site, gzip(0)[..20].to_vec()).await.1["code"], "unreadableBody");
    assert_eq!(post(&plain, gzip(0)).await.0, 415);
}

#[tokio::test]
async fn the_bodies_of_all_running_requests_are_limited_together() {
    let fixture = Fixture::new(Options::new());
    let site = Site::start(fixture.server().total_body_limit(23)).await;
    let order = || site.post("/api/place", json!({"item": "a", "count": 1}));
    let mut holder = raw(&site, WRITE).await;
    fixture.journal.saw("start w").await;
    // The mutation keeps its input after its client has left.
    holder.shutdown().await.unwrap();
    until_closed(holder).await;
    let (status, body) = order().await;
    assert!(status == 503 && body.to_string().contains("limit of 23 bytes"), "{body}");
    fixture.journal.gate.add_permits(1);
    fixture.journal.saw("dropped w").await;
    assert_eq!(order().await.0, 200);
}

#[tokio::test]
async fn what_precedes_the_parts_of_a_form_is_limited() {
    let rest = rietveld_tests::shop::rest(&rietveld_tests::shop::module());
    let site = Site::start(rietveld_http::Server::new().mount("/", rest)).await;
    let request = site.request(Method::POST, "/v1/uploads").body("x".repeat(1 << 20));
    let (status, body) =
        send(request.header("content-type", "multipart/form-data; boundary=b")).await;
    assert!(status == 400 && body.to_string().contains("no part begins within"), "{body}");
}

#[tokio::test]
async fn no_mutation_overtakes_one_that_is_past_its_deadline() {
    const WRITE: Function<bool, Option<u8>> = Function::mutation("write");
    let write = async |hangs: bool| if hangs { std::future::pending().await } else { Ok(Some(1)) };
    let module = rietveld::Implementation::new(rietveld::Definition::new("m").function(WRITE))
        .function(WRITE, handler(write).deadline(Duration::from_millis(10)));
    let graphql = rietveld_graphql::GraphQl::new(&module.build().unwrap()).expose_all();
    let site = Site::start(rietveld_http::Server::new().mount("/graphql", graphql)).await;
    let response = site.graphql("mutation { a: write(input: true) b: write(input: false) }").await;
    assert_eq!(response["data"], json!({"a": null, "b": null}));
    assert_eq!(response["errors"][1]["extensions"]["code"], "NOT_RUN");
}
