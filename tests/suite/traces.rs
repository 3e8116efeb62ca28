//! Traces as they come in over HTTP and go out again.

use std::collections::HashMap;
use std::time::Duration;

use opentelemetry::SpanId;
use opentelemetry::trace::Status;
use opentelemetry_sdk::trace::SpanData;
use reqwest::{Method, RequestBuilder};
use rietveld::{Credentials, Options, Outcome, Policies, handler, trace};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_tests::office::{self, Database, Store, Tables};
use serde_json::{Value, json};
use tracing::Instrument;

use crate::harness::{Fixture, Site, WRITE, raw, send};
use crate::socket::Socket;
use crate::telemetry::Log;

pub const PARENT: SpanId = SpanId::from_bytes([7; 8]);

#[rietveld::module]
mod relay {
    /// The headers that it would send on.
    #[mutation]
    async fn relay(note: String) -> HashMap<String, String>;
}

async fn relay(_: String) -> Outcome<HashMap<String, String>> {
    trace::attribute("tenant", trace::baggage("tenant"));
    tokio::time::sleep(Duration::from_millis(10)).await;
    let work = async { tracing::info!(seen = trace::id(), "working") };
    tokio::spawn(work.instrument(tracing::info_span!("own work"))).await.unwrap();
    Ok(trace::headers())
}

async fn site(records_input: bool) -> Site {
    let relay = if records_input { handler(relay).record_input() } else { handler(relay) };
    let module = relay::implement(relay::Functions { relay });
    let module = module.options(Options::new().opentelemetry(true)).build().unwrap();
    let server = Server::new().mount("/api", Rest::new(&module).expose_all());
    Site::start(server.mount("/graphql", GraphQl::new(&module).expose_all())).await
}

pub fn new_trace(flags: &str) -> (String, String) {
    let id = format!("{:032x}", fastrand::u128(1..));
    (format!("00-{id}-{PARENT}-{flags}"), id)
}

fn post(site: &Site, parent: &str) -> RequestBuilder {
    site.request(Method::POST, "/api/relay").header("traceparent", parent).json("hush")
}

pub fn tree(spans: &[SpanData], parent: SpanId) -> String {
    let mut children: Vec<_> = spans.iter().filter(|span| span.parent_span_id == parent).collect();
    children.sort_by_key(|span| span.start_time);
    let child = |span: &&SpanData| match tree(spans, span.span_context.span_id()) {
        none if none.is_empty() => span.name.to_string(),
        below => format!("{} [{below}]", span.name),
    };
    children.iter().map(child).collect::<Vec<_>>().join(", ")
}

fn attribute(spans: &[SpanData], name: &str, key: &str) -> Option<String> {
    let span = spans.iter().find(|span| span.name == name).expect(name);
    span.attributes.iter().find(|pair| pair.key.as_str() == key).map(|pair| pair.value.to_string())
}

#[tokio::test]
async fn concurrent_calls_on_each_transport_make_separate_trees_under_their_callers() {
    let (log, site) = (Log::capture(), site(false).await);
    let [rest, graphql, socket] = [(); 3].map(|()| new_trace("01"));
    let query = r#"mutation { relay(note: "hush") }"#;
    let over_graphql = site.request(Method::POST, "/graphql").header("traceparent", &graphql.0);
    let over_socket = async {
        let mut socket = Socket::open(&site, &[("traceparent", &socket.0)]).await.unwrap();
        socket.send(json!({"type": "connection_init"})).await;
        socket.subscribe("1", query).await;
        while socket.next().await["type"] != "complete" {}
    };
    tokio::join!(
        send(post(&site, &rest.0)),
        send(over_graphql.json(&json!({"query": query}))),
        over_socket
    );
    for (id, root) in
        [(rest.1, "POST /api/relay"), (graphql.1, "POST /graphql"), (socket.1, "mutation")]
    {
        let spans = log.spans(&id);
        assert_eq!(tree(&spans, PARENT), format!("{root} [relay [context, own work]]"));
        assert!(!format!("{spans:?}").contains("hush"));
        assert_eq!(log.text().matches(&format!("working seen=\"{id}\"")).count(), 1);
    }
}

#[tokio::test]
async fn context_and_baggage_go_out_again_whether_sampled_or_not() {
    let (log, site) = (Log::capture(), site(true).await);
    for flags in ["01", "00"] {
        let (parent, id) = new_trace(flags);
        let request =
            post(&site, &parent).header("baggage", "a=1").header("baggage", "tenant=b%20c");
        let (_, out) = send(request.header("tracestate", "x=y")).await;
        let next = out["traceparent"].as_str().unwrap();
        assert!(next.starts_with(&format!("00-{id}-")) && next.ends_with(flags) && next != parent);
        assert_eq!(out["tracestate"], "x=y");
        assert!(out["baggage"].as_str().unwrap().contains("a=1"));
        let spans = log.spans(&id);
        if flags == "00" {
            assert_eq!(spans, []);
        } else {
            assert_eq!(attribute(&spans, "relay", "tenant").unwrap(), "b c");
            assert_eq!(attribute(&spans, "relay", "rietveld.input").unwrap(), "\"hush\"");
        }
    }
    let (status, out) = send(post(&site, "00-nonsense")).await;
    assert!(status == 200 && out["traceparent"].as_str().unwrap().len() == 55);
}

#[tokio::test]
async fn cancelling_a_panic_and_a_mutation_that_outlives_its_client_are_told_apart() {
    let (log, fixture) = (Log::capture(), Fixture::new(Options::new().opentelemetry(true)));
    let (site, journal) = (Site::start(fixture.server()).await, &fixture.journal);
    let [read, write, panic] = [(); 3].map(|()| new_trace("01"));
    let request = format!("GET /api/slowRead?label=r HTTP/1.1\r\ntraceparent: {}\r\n\r\n", read.0);
    let clients = (
        raw(&site, &request).await,
        raw(&site, &WRITE.replace("host: x", &format!("traceparent: {}", write.0))).await,
    );
    journal.saw("start r").await;
    journal.saw("start w").await;
    drop(clients);
    journal.saw("dropped r").await;
    let place = site.request(Method::POST, "/api/place").header("traceparent", &panic.0);
    let (_, problem) = send(place.json(&json!({"item": "panic", "count": 1}))).await;
    assert_eq!(problem["traceId"], panic.1);
    journal.gate.add_permits(1);
    site.stop().await.unwrap();

    for (id, name, error_type, is_failed) in [
        (&read.1, "slowRead", Some("cancelled"), false),
        (&read.1, "GET /api/slowRead", Some("cancelled"), false),
        (&write.1, "slowWrite", None, false),
        (&panic.1, "place", Some("panic"), true),
        (&panic.1, "POST /api/place", Some("500"), true),
    ] {
        let spans = log.spans(id);
        assert_eq!(attribute(&spans, name, "error.type").as_deref(), error_type);
        let status = &spans.iter().find(|span| span.name == name).unwrap().status;
        assert_eq!(matches!(status, Status::Error { .. }), is_failed);
        assert!(!format!("{spans:?}").contains("secret"));
    }
}

#[tokio::test]
async fn a_line_break_in_baggage_is_not_passed_on() {
    let (_log, site) = (Log::capture(), site(false).await);
    let request = post(&site, &new_trace("01").0).header("baggage", "k=v;p%0D%0AX-Admin:%201");
    let (_, out) = send(request).await;
    assert!(out.get("traceparent").is_some() && out.get("baggage").is_none(), "{out}");
}

#[tokio::test]
async fn bound_values_are_recorded_only_when_asked_for() {
    let (log, db) = (Log::capture(), Database::sqlite().await.fill(&Tables::sample()).await);
    for (db, expected) in [(db.clone(), false), (db.record_values(), true)] {
        let options = Options::new().opentelemetry(true);
        let module = office::module(Store::Sql(db), options, |_| Policies::unrestricted());
        let retrieve = json!({"where": {"name": {"equals": "hush"}}});
        let call = async {
            module
                .fetch_json("staff", Credentials::anonymous(), Value::Null, retrieve)
                .await
                .unwrap();
            trace::id().unwrap()
        };
        let spans = log.spans(&call.instrument(tracing::info_span!("job")).await);
        assert!(
            tree(&spans, SpanId::INVALID).starts_with("job [staff [context, policies, SELECT ")
        );
        assert_eq!(format!("{spans:?}").contains("hush"), expected);
    }
}
