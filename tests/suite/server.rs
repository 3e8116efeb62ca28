use std::time::Duration;

use futures_util::FutureExt;
use reqwest::{Method, Version};
use rietveld::Options;
use rietveld_http::runtime::{Body, Endpoint, Response};
use rietveld_http::{Mount, Server};
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};

use crate::harness::{Fixture, Site, WRITE, raw, send, start, until_closed};

#[tokio::test]
async fn one_port_speaks_both_versions_of_http() {
    let (site, _) = start().await;
    let client = reqwest::Client::builder().no_proxy().http2_prior_knowledge().build().unwrap();
    let url = format!("http://{}/graphql", site.address);
    let response = client.post(url).json(&json!({"query": "{ nothing }"})).send().await.unwrap();
    assert_eq!(response.version(), Version::HTTP_2);
    assert_eq!(response.text().await.unwrap(), r#"{"data":{"nothing":true}}"#);
    assert_eq!(
        site.request(Method::GET, "/api/nothing").send().await.unwrap().version(),
        Version::HTTP_11
    );
}

#[tokio::test]
async fn a_body_over_the_limit_is_refused_without_being_read() {
    let site = Site::start(Fixture::new(Options::new()).server().body_limit(24)).await;
    let head = "POST /api/place HTTP/1.1\r\nhost: x\r\nconnection: close\r\ncontent-type: application/json\r\n";
    let announced =
        until_closed(raw(&site, &format!("{head}content-length: 25\r\n\r\n")).await).await;
    assert!(
        announced.starts_with("HTTP/1.1 413") && announced.contains("limit of 24 bytes"),
        "{announced}"
    );

    let chunked = |last: &str| {
        format!(
            "{head}transfer-encoding: chunked\r\n\r\nc\r\n{{\"item\":\"a\",\r\n{:x}\r\n{last}\r\n0\r\n\r\n",
            last.len()
        )
    };
    assert!(
        until_closed(raw(&site, &chunked("\"count\":  1}")).await)
            .await
            .starts_with("HTTP/1.1 200")
    );
    assert!(
        until_closed(raw(&site, &chunked("\"count\":   1}")).await)
            .await
            .starts_with("HTTP/1.1 413")
    );
    assert_eq!(site.post("/graphql", json!({"query": "{ nothing nothing }"})).await.0, 413);
}

#[tokio::test]
async fn shutdown_closes_idle_connections_and_finishes_running_calls() {
    let (site, journal) = start().await;
    let (address, silent, busy) = (site.address, raw(&site, "").await, raw(&site, WRITE).await);
    journal.saw("start w").await;
    let mut stopped = site.stop();
    assert_eq!(until_closed(silent).await, "");
    assert!(TcpStream::connect(address).await.is_err());
    assert!((&mut stopped).now_or_never().is_none());
    journal.gate.add_permits(1);
    assert!(until_closed(busy).await.starts_with("HTTP/1.1 200"));
    stopped.await.unwrap();
}

#[tokio::test]
async fn shutdown_ends_at_its_deadline() {
    let fixture = Fixture::new(Options::new());
    let site = Site::start(fixture.server().shutdown_deadline(Duration::from_millis(10))).await;
    let stuck = raw(&site, WRITE).await;
    fixture.journal.saw("start w").await;
    site.stop().await.unwrap();
    assert_eq!(until_closed(stuck).await, "");
}

#[tokio::test]
async fn when_the_client_leaves_a_query_stops_and_a_mutation_finishes() {
    let (site, journal) = start().await;
    let (write, read) = (
        raw(&site, WRITE).await,
        raw(&site, "GET /api/slowRead?label=r HTTP/1.1\r\nhost: x\r\n\r\n").await,
    );
    journal.saw("start w").await;
    journal.saw("start r").await;
    drop((write, read));
    journal.saw("dropped r").await;
    let mut stopped = site.stop();
    assert!(tokio::time::timeout(Duration::from_millis(50), &mut stopped).await.is_err());
    journal.gate.add_permits(1);
    stopped.await.unwrap();
    let steps = journal.take();
    assert!(steps.contains(&"end w".into()) && !steps.contains(&"end r".into()), "{steps:?}");
}

#[tokio::test]
async fn a_port_that_is_taken_is_named() {
    let (site, _) = start().await;
    let error = Server::new().bind(site.address).await.err().unwrap().to_string();
    assert!(error.starts_with(&format!("cannot listen on {}: ", site.address)), "{error}");
}

#[tokio::test]
async fn a_runtime_is_a_tower_service_that_mounts_in_axum() {
    let service = Fixture::new(Options::new()).rest().expose_all().into_service().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/nested/number?input=4", listener.local_addr().unwrap());
    tokio::spawn(
        axum::serve(listener, axum::Router::new().nest_service("/nested", service)).into_future(),
    );
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    assert_eq!(send(client.get(url)).await, (200, json!(4)));
}

#[tokio::test]
async fn inside_another_server_shutdown_waits_for_a_mutation_whose_client_has_left() {
    let fixture = Fixture::new(Options::new());
    let service = fixture.server().into_service().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let router = axum::Router::new().fallback_service(service.clone());
    tokio::spawn(axum::serve(listener, router).into_future());
    tokio::io::AsyncWriteExt::write_all(&mut client, WRITE.as_bytes()).await.unwrap();
    fixture.journal.saw("start w").await;
    drop(client);
    assert!(tokio::time::timeout(Duration::from_millis(50), service.shutdown()).await.is_err());
    fixture.journal.gate.add_permits(1);
    service.shutdown().await;
    assert!(fixture.journal.take().contains(&"end w".into()));
}

#[tokio::test]
async fn a_body_that_fails_is_broken_off_and_an_endpoint_that_panics_is_a_500() {
    let failing = Endpoint::new((), async |_, _| {
        let pieces = [Ok(vec![b'a'; 4096].into()), Err(std::io::Error::other("the disk"))];
        Response::new(Body::fallible(futures_util::stream::iter(pieces)))
    });
    let early = Endpoint::new((), |_, _| -> std::future::Ready<Response> { panic!("at once") });
    let site =
        Site::start(Server::new().mount("/failing", failing).mount("/early", early).compression())
            .await;
    for encoding in ["identity", "gzip"] {
        let request = site.request(Method::GET, "/failing").header("accept-encoding", encoding);
        assert!(async { request.send().await?.bytes().await }.await.is_err(), "{encoding}");
    }
    assert_eq!(site.get("/early").await.0, 500);
}
