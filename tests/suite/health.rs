use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use reqwest::Method;
use rietveld::Options;
use rietveld_http::Server;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::{Fixture, Site, raw, until_closed};
use crate::telemetry::Log;

#[tokio::test]
async fn a_failing_check_is_named_and_its_cause_is_only_logged() {
    let (log, is_up) = (Log::capture(), Arc::new(AtomicBool::new(true)));
    let seen = is_up.clone();
    let check =
        move || std::future::ready(seen.load(Ordering::Relaxed).then_some(()).ok_or("hush"));
    let site = Site::start(Server::new().ready_when("database", check)).await;
    assert_eq!(site.get("/readyz").await, (200, json!({"status": "ok"})));
    is_up.store(false, Ordering::Relaxed);
    assert_eq!(
        site.get("/readyz").await,
        (503, json!({"status": "failing", "checks": ["database"]}))
    );
    assert_eq!(site.get("/healthz").await.0, 200);
    assert!(log.text().contains("hush"));
}

#[tokio::test]
async fn a_check_that_hangs_fails() {
    let hang = std::future::pending::<Result<(), String>>;
    let site = Site::start(Server::new().alive_when("lock", hang)).await;
    assert_eq!(site.get("/healthz").await.1["checks"], json!(["lock"]));
}

#[tokio::test]
async fn a_mount_replaces_a_probe_unless_that_would_lose_a_check() {
    let own = || Server::new().mount("/readyz", json!("mine"));
    assert_eq!(Site::start(own()).await.get("/readyz").await.1, "mine");
    let mistakes =
        own().ready_when("db", async || Ok::<_, String>(())).into_service().err().unwrap();
    assert!(mistakes.to_string().contains("`db` would never run"));
}

#[tokio::test]
async fn during_the_delay_readiness_fails_and_calls_are_still_served() {
    let server = Fixture::new(Options::new()).server().shutdown_delay(Duration::from_secs(3600));
    let hasty = Server::new().shutdown_delay(Duration::from_secs(25)).into_service();
    assert!(hasty.err().unwrap().to_string().contains("leaves calls no time"));
    let site = Site::start(server.shutdown_deadline(Duration::MAX)).await;
    let get = |path| site.request(Method::GET, path);
    let requests = [(get("/readyz"), 503), (get("/healthz"), 200), (get("/api/nothing"), 204)];
    let _stopping = site.stop();
    tokio::task::yield_now().await;
    for (request, status) in requests {
        let response = request.send().await.unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.headers()["connection"], "close");
    }
}

#[tokio::test]
async fn a_request_that_crosses_the_shutdown_on_an_open_connection_is_answered() {
    let site = Site::start(Fixture::new(Options::new()).server()).await;
    let request = "GET /api/nothing HTTP/1.1\r\n\r\n";
    let mut stream = raw(&site, request).await;
    assert!(stream.read(&mut [0; 500]).await.unwrap() > 0);
    let (address, stopped) = (site.address, site.stop());
    while tokio::net::TcpStream::connect(address).await.is_ok() {}
    stream.write_all(request.as_bytes()).await.unwrap();
    let text = until_closed(stream).await;
    assert!(text.starts_with("HTTP/1.1 204") && text.contains("connection: close"), "{text}");
    stopped.await.unwrap();
}
