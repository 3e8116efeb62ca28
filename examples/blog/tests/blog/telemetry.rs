//! What the blog exports over real OTLP, and what it logs.

use std::io::Read;
use std::process::Stdio;

use data_encoding::HEXLOWER;
use opentelemetry_proto::tonic::metrics::v1::metric::Data;
use opentelemetry_proto::tonic::metrics::v1::number_data_point::Value::AsInt;
use opentelemetry_proto::tonic::trace::v1::Span;
use opentelemetry_proto::tonic::trace::v1::span::SpanKind;
use rietveld_http::{Server, Tls};
use serde_json::{Value, json};
use sqlx::Connection;

use crate::collector::{self, attribute};
use crate::harness::{Blog, command, sqlite};

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";
const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

fn tree(spans: &[Span], parent: &[u8]) -> String {
    let mut children: Vec<_> = spans.iter().filter(|span| span.parent_span_id == parent).collect();
    children.sort_by_key(|span| span.start_time_unix_nano);
    let child = |span: &&Span| match tree(spans, &span.span_id) {
        none if none.is_empty() => span.name.clone(),
        below => format!("{} [{below}]", span.name),
    };
    children.iter().map(child).collect::<Vec<_>>().join(", ")
}

fn log_of(blog: &mut Blog) -> String {
    let mut log = String::new();
    blog.process.stderr.take().unwrap().read_to_string(&mut log).unwrap();
    log
}

#[tokio::test]
async fn a_call_just_before_sigterm_arrives_as_a_whole_tree_with_no_secret_in_it() {
    let ((port, received), (_folder, url)) = (collector::start(Server::new()).await, sqlite());
    let variables = [
        (ENDPOINT, &*format!("http://127.0.0.1:{port}")),
        ("OTEL_EXPORTER_OTLP_HEADERS", "api-key=k"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip"),
        ("OTEL_RESOURCE_ATTRIBUTES", "deployment.environment.name=test"),
        ("RUST_LOG", "error"),
        // Nothing listens there.
        ("HTTP_PROXY", "http://127.0.0.1:1"),
        ("NO_PROXY", ""),
    ];
    let mut blog = Blog::run(command().envs(variables), &url);
    let token = blog.register("Ann").await;
    blog.get("/posts/987654321?select=id", &token).await;
    blog.get("/posts?where[title][contains]=hush", "").await;
    blog.graphql(r#"query Find { users(where: {name: {equals: "hush"}}) { id } }"#, "").await;
    let request = blog.client.post(format!("{}/api/v1/posts", blog.site)).bearer_auth(&token);
    let request = request.header("traceparent", format!("00-{TRACE}-{PARENT}-01"));
    request.json(&json!({"title": "hush", "body": "hush"})).send().await.unwrap();
    assert_eq!(blog.signal("TERM").await, Some(0));

    let received = received.lock().unwrap();
    let (trace, parent) = (HEXLOWER.decode(TRACE.as_bytes()), HEXLOWER.decode(PARENT.as_bytes()));
    let own: Vec<Span> = received
        .spans
        .iter()
        .filter(|span| Ok(&span.trace_id) == trace.as_ref())
        .cloned()
        .collect();
    assert_eq!(
        tree(&own, &parent.unwrap()),
        "POST /api/v1/posts [createPost [context, policies, provider SignedIn, provider Tx, SELECT users, \
         INSERT posts, SELECT posts]]"
    );
    let named = |name: &str| received.spans.iter().rfind(|span| span.name == name).expect(name);
    assert_eq!(named("POST /api/v1/posts").kind(), SpanKind::Server);
    assert_eq!(named("SELECT posts").kind(), SpanKind::Client);
    for (span, key, value) in [
        ("POST /api/v1/posts", "http.route", "/api/v1/posts"),
        ("POST /api/v1/posts", "http.response.status_code", "201"),
        ("POST /api/v1/posts", "client.address", "127.0.0.1"),
        ("GET /api/v1/posts/{id}", "http.response.status_code", "404"),
        ("POST /graphql", "graphql.operation.name", "Find"),
        ("createPost", "rpc.method", "createPost"),
        ("createPost", "user.id", "4"),
        ("post", "error.type", "noSuchPost"),
        ("SELECT posts", "db.system.name", "sqlite"),
        ("SELECT posts", "db.response.returned_rows", "1"),
    ] {
        assert_eq!(attribute(&named(span).attributes, key).as_deref(), Some(value), "{span} {key}");
    }
    assert!(attribute(&named("SELECT users").attributes, "db.query.text").unwrap().contains('?'));
    assert_eq!(attribute(&received.resource, "service.name").unwrap(), "blog");
    assert_eq!(attribute(&received.resource, "deployment.environment.name").unwrap(), "test");
    assert!(received.keys.len() >= 2 && received.keys.iter().all(|key| key == "k"));
    let everything = String::from_utf8_lossy(&received.bytes);
    for secret in ["hush", "987654321", "long enough", "example.org", &token] {
        assert!(!everything.contains(secret), "{secret}");
    }

    let data = |name: &str| received.metrics.iter().find(|m| m.name == name).unwrap().data.as_ref();
    let Some(Data::Sum(errors)) = data("rietveld.calls.errors") else { panic!() };
    let [error] = &errors.data_points[..] else { panic!("{errors:?}") };
    assert_eq!(attribute(&error.attributes, "error.type").unwrap(), "noSuchPost");
    assert_eq!(error.value, Some(AsInt(1)));
    let Some(Data::Sum(active)) = data("rietveld.calls.active") else { panic!() };
    assert_eq!(Vec::from_iter(active.data_points.iter().map(|at| at.value)), [Some(AsInt(0)); 5]);
    for name in ["rpc.server.call.duration", "http.server.request.duration"] {
        let Some(Data::Histogram(durations)) = data(name) else { panic!() };
        assert_eq!(durations.data_points.iter().map(|point| point.count).sum::<u64>(), 5);
    }
}

#[tokio::test]
async fn the_sampler_and_a_private_certificate_come_from_the_variables() {
    let own = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let tls = Tls::from_pem(own.cert.pem(), own.signing_key.serialize_pem()).unwrap();
    let ((port, received), (folder, url)) =
        (collector::start(Server::new().tls(tls)).await, sqlite());
    let root = folder.path().join("root.pem");
    std::fs::write(&root, own.cert.pem()).unwrap();
    let variables = [
        (ENDPOINT, &*format!("https://localhost:{port}")),
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", root.to_str().unwrap()),
        ("OTEL_TRACES_SAMPLER", "parentbased_always_off"),
        ("OTEL_METRICS_EXPORTER", "None"),
        ("OTEL_SERVICE_NAME", "diary"),
    ];
    let mut blog = Blog::run(command().envs(variables), &url);
    blog.get("/posts", "").await;
    let request = blog.client.get(format!("{}/api/v1/users", blog.site));
    request.header("traceparent", format!("00-{TRACE}-{PARENT}-01")).send().await.unwrap();
    assert_eq!(blog.signal("INT").await, Some(0));
    let received = received.lock().unwrap();
    assert!(received.spans.iter().all(|span| HEXLOWER.encode(&span.trace_id) == TRACE));
    assert_eq!((received.spans.len(), received.metrics.len()), (5, 0));
    assert_eq!(attribute(&received.resource, "service.name").unwrap(), "diary");
}

#[tokio::test]
async fn a_collector_that_never_answers_holds_up_neither_calls_nor_the_exit() {
    let (silent, (_folder, url)) = (std::net::TcpListener::bind("127.0.0.1:0").unwrap(), sqlite());
    let variables = [
        (ENDPOINT, &*format!("http://{}", silent.local_addr().unwrap())),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "4"),
        ("OTEL_BSP_SCHEDULE_DELAY", "1"),
    ];
    let mut blog = Blog::run(command().envs(variables).stderr(Stdio::piped()), &url);
    for _ in 0..20 {
        assert_eq!(blog.api("GET /users", "", Value::Null).await.0, 200);
    }
    assert_eq!(blog.signal("TERM").await, Some(0));
    assert!(log_of(&mut blog).contains("the last telemetry did not reach the collector"));
}

#[tokio::test]
async fn with_no_endpoint_a_failure_is_one_log_line_with_the_callers_trace_id() {
    for format in ["JSON", "readable"] {
        let (_folder, url) = sqlite();
        let mut blog = Blog::run(command().env("LOG_FORMAT", format).stderr(Stdio::piped()), &url);
        let mut database = sqlx::SqliteConnection::connect(&url).await.unwrap();
        sqlx::raw_sql("DROP TABLE comments").execute(&mut database).await.unwrap();
        let request = blog.client.get(format!("{}/api/v1/posts?select=comments.id", blog.site));
        let request = request.header("traceparent", format!("00-{TRACE}-{PARENT}-00"));
        let request = request.header("baggage", "user=hush,broken");
        let problem: Value = request.send().await.unwrap().json().await.unwrap();
        assert_eq!(problem["traceId"], TRACE);
        assert_eq!(blog.signal("TERM").await, Some(0));

        let log = log_of(&mut blog);
        assert!(log.lines().count() == 1 && log.contains("no such table: comments"), "{log}");
        if format == "JSON" {
            let line: Value = serde_json::from_str(&log).unwrap();
            let found = [&line["level"], &line["trace_id"], &line["fields"]["function"]];
            assert_eq!(found, ["ERROR", TRACE, "posts"]);
        } else {
            assert!(log.contains("ERROR rietveld: internal error function=\"posts\""), "{log}");
            assert!(log.contains(&format!(" trace_id={TRACE} span_id=")), "{log}");
        }
    }
}

#[tokio::test]
async fn a_command_continues_the_trace_of_its_parent_process() {
    let ((port, received), (_folder, url)) = (collector::start(Server::new()).await, sqlite());
    let mut call = command();
    call.env(ENDPOINT, format!("http://127.0.0.1:{port}"))
        .env("TRACEPARENT", format!("00-{TRACE}-{PARENT}-01"))
        .args(["--database", &url, "call", "users"]);
    let ended = tokio::task::spawn_blocking(move || call.output()).await.unwrap().unwrap();
    assert!(ended.status.success(), "{ended:?}");
    let tree = tree(&received.lock().unwrap().spans, &HEXLOWER.decode(PARENT.as_bytes()).unwrap());
    assert!(tree.starts_with("cli users [users ["), "{tree}");
}

#[test]
fn wrong_variables_are_named_together() {
    let variables = [
        (ENDPOINT, "collector:4317"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
        ("OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "5s"),
        ("OTEL_PROPAGATORS", "b3"),
        ("LOG_FORMAT", "xml"),
        ("RUST_LOG", "blog=loud"),
    ];
    let output = command().envs(variables).args(["--database", "none"]).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(variables.iter().all(|(name, _)| said.contains(name)), "{said}");
}

/// Telemetry is set up once for a process, so the test runs itself as one that never drops it.
#[tokio::test]
async fn a_flush_sends_what_has_gathered() {
    const FROZEN: &str = "AS_FROZEN_PROCESS";
    if std::env::var_os(FROZEN).is_some() {
        let telemetry = rietveld_telemetry::start("frozen").unwrap();
        drop(tracing::info_span!(target: "rietveld", "flushed").entered());
        telemetry.flush();
        drop(tracing::info_span!(target: "rietveld", "left").entered());
        std::process::exit(0);
    }
    let (port, received) = collector::start(Server::new()).await;
    let mut own = std::process::Command::new(std::env::current_exe().unwrap());
    own.env_clear().env(FROZEN, "1").env(ENDPOINT, format!("http://127.0.0.1:{port}"));
    own.arg("a_flush_sends_what_has_gathered");
    let ended = tokio::task::spawn_blocking(move || own.output()).await.unwrap().unwrap();
    assert!(ended.status.success(), "{ended:?}");
    assert_eq!(tree(&received.lock().unwrap().spans, &[]), "flushed");
}
