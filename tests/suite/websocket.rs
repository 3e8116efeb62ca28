//! The rules of `graphql-transport-ws`, and the hooks.

use rietveld::{Error, ErrorKind, Options};
use rietveld_graphql::GraphQl;
use rietveld_http::{Cors, Server};
use rietveld_tests::feeds::{self, Gauge};
use serde_json::{Value, json};

use crate::harness::{Fixture, Site};
use crate::socket::Socket;

async fn start(gauge: &Gauge, set_up: impl FnOnce(GraphQl) -> GraphQl) -> Site {
    let graphql = set_up(GraphQl::new(&feeds::module(gauge)).expose_all());
    let server = Server::new().mount("/graphql", graphql).body_limit(1000);
    Site::start(server.cors(Cors::origins(["https://friend.example"]))).await
}

#[tokio::test]
async fn a_breach_of_the_protocol_closes_with_its_code() {
    let site = start(&Gauge::default(), |graphql| graphql).await;
    let mut early = Socket::open(&site, &[]).await.unwrap();
    early.subscribe("1", "{ me }").await;
    assert_eq!(early.next().await, 4401);

    let again = json!({"type": "subscribe", "id": "1", "payload": {"query": "{ me }"}});
    for (message, code) in [
        (json!({"type": "connection_init"}), 4429),
        (json!({"type": "start"}), 4400),
        (json!({"type": "subscribe", "id": "2", "payload": 5}), 4400),
        (json!("x".repeat(2000)), 1009),
        (again, 4409),
    ] {
        let mut socket = Socket::ready(&site, Value::Null).await;
        socket.subscribe("1", "subscription { idle { n } }").await;
        assert_eq!(socket.next().await["type"], "next");
        socket.send(message).await;
        assert_eq!(socket.next().await, code);
    }
    assert_eq!(
        Socket::open(&site, &[("sec-websocket-protocol", "graphql-ws")]).await.err(),
        Some(400)
    );
}

#[tokio::test]
async fn operations_share_a_socket_up_to_a_limit_and_complete_frees_one() {
    let gauge = Gauge::default();
    let site = start(&gauge, |graphql| graphql.max_operations_per_socket(1)).await;
    let mut socket =
        Socket::ready(&site, json!({"headers": {"authorization": "Bearer Ada"}})).await;
    socket.subscribe("a", "subscription { idle { n } }").await;
    assert_eq!(socket.next().await["id"], "a");
    socket.subscribe("b", "{ me }").await;
    assert_eq!(socket.next().await["payload"][0]["extensions"]["code"], "LIMIT_EXCEEDED");

    socket.send(json!({"type": "complete", "id": "a"})).await;
    gauge.live.subscribe().wait_for(|live| *live == 0).await.unwrap();
    socket.subscribe("a", "{ nothing }").await;
    assert_eq!(socket.next().await["type"], "error");
    socket.subscribe("a", "{ me }").await;
    assert_eq!(
        socket.next().await,
        json!({"id": "a", "type": "next", "payload": {"data": {"me": "Ada"}}})
    );
    assert_eq!(socket.next().await, json!({"id": "a", "type": "complete"}));
    socket.send(json!({"type": "ping"})).await;
    assert_eq!(socket.next().await, json!({"type": "pong"}));
}

#[tokio::test]
async fn only_pages_of_this_site_or_a_named_one_may_connect() {
    let site = start(&Gauge::default(), |graphql| graphql).await;
    let own = format!("http://{}", site.address);
    for (origin, refusal) in
        [(&*own, None), ("https://friend.example", None), ("https://other.example", Some(403))]
    {
        assert_eq!(Socket::open(&site, &[("origin", origin)]).await.err(), refusal, "{origin}");
    }
    let with_cookie = |origin| [("origin", origin), ("cookie", "a=b")];
    assert_eq!(Socket::open(&site, &with_cookie(&*own)).await.err(), None);
    assert_eq!(Socket::open(&site, &with_cookie("https://friend.example")).await.err(), Some(403));
}

#[tokio::test]
async fn hooks_refuse_and_supply_credentials() {
    let no = || Error::new(ErrorKind::Unauthenticated, "no", "No.");
    let site = start(&Gauge::default(), |graphql| {
        let graphql = graphql.on_upgrade(move |head| {
            if head.headers.contains_key("x-banned") { Err(no()) } else { Ok(()) }
        });
        graphql.on_upgrade(|_| Ok(())).on_message(move |head, message| {
            if let Some(name) = message["payload"]["name"].as_str() {
                head.headers.insert("authorization", format!("Bearer {name}").parse().unwrap());
            }
            if message["id"] == "bad" || message["type"] == "ping" { Err(no()) } else { Ok(()) }
        })
    })
    .await;
    assert_eq!(Socket::open(&site, &[("x-banned", "1")]).await.err(), Some(401));
    let mut socket = Socket::ready(&site, json!({"name": "Bob"})).await;
    socket.subscribe("bad", "{ me }").await;
    assert_eq!(socket.next().await["payload"][0]["extensions"]["code"], "NO");
    socket.subscribe("good", "{ me }").await;
    assert_eq!(socket.next().await["payload"]["data"]["me"], "Bob");
    assert_eq!(socket.next().await["type"], "complete");
    socket.send(json!({"type": "ping"})).await;
    assert_eq!(socket.next().await, 4403);
}

#[tokio::test]
async fn a_subscription_over_plain_http_is_told_where_to_go() {
    let site = start(&Gauge::default(), |graphql| graphql).await;
    let response = site.graphql("subscription { idle { n } }").await;
    assert!(response["errors"][0]["message"].as_str().unwrap().contains("graphql-transport-ws"));
}

#[tokio::test]
async fn at_shutdown_a_running_mutation_is_answered_before_the_socket_closes() {
    let (site, journal) = crate::harness::start().await;
    let mut socket = Socket::ready(&site, Value::Null).await;
    socket.subscribe("1", r#"mutation { slowWrite(label: "w") }"#).await;
    journal.saw("start w").await;
    let (address, stopped) = (site.address, site.stop());
    while tokio::net::TcpStream::connect(address).await.is_ok() {}
    journal.gate.add_permits(1);
    assert_eq!(socket.next().await["payload"]["data"]["slowWrite"], "w");
    assert_eq!(socket.next().await["type"], "complete");
    assert_eq!(socket.next().await, 1001);
    stopped.await.unwrap();
}

#[tokio::test]
async fn a_completed_mutation_frees_its_id_and_runs_on_in_silence() {
    let fixture = Fixture::new(Options::new());
    let graphql = fixture.graphql().max_operations_per_socket(2);
    let site = Site::start(Server::new().mount("/graphql", graphql)).await;
    let journal = fixture.journal;
    let mut socket = Socket::ready(&site, Value::Null).await;
    socket.subscribe("1", r#"mutation { slowWrite(label: "old") }"#).await;
    journal.saw("start old").await;
    socket.send(json!({"type": "complete", "id": "1"})).await;
    socket.subscribe("1", r#"mutation { slowWrite(label: "new") }"#).await;
    journal.saw("start new").await;
    socket.subscribe("2", "{ nothing }").await;
    assert_eq!(socket.next().await["payload"][0]["extensions"]["code"], "LIMIT_EXCEEDED");

    journal.gate.add_permits(2);
    assert_eq!(socket.next().await["payload"]["data"]["slowWrite"], "new");
    assert_eq!(socket.next().await, json!({"id": "1", "type": "complete"}));
    journal.saw("end old").await;
    socket.send(json!({"type": "ping"})).await;
    assert_eq!(socket.next().await, json!({"type": "pong"}));
}
