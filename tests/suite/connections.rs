//! Clients that are slow, silent or too many.

use std::time::Duration;

use rietveld::Options;
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_tests::{feeds, shop};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::harness::{Fixture, Site, WRITE, raw, until_closed};
use crate::socket::Socket;

const SHORT: Duration = Duration::from_millis(100);
const NOTHING: &str = "GET /api/nothing HTTP/1.1\r\nhost: x\r\n\r\n";

fn server() -> Server {
    Fixture::new(Options::new()).server()
}

#[tokio::test]
async fn a_head_that_trickles_in_is_refused_by_name() {
    let site = Site::start(server().head_timeout(SHORT)).await;
    assert_eq!(until_closed(raw(&site, "").await).await, "");
    for earlier in ["", NOTHING] {
        let (mut reader, mut writer) = raw(&site, earlier).await.into_split();
        if !earlier.is_empty() {
            assert!(reader.read(&mut [0; 500]).await.unwrap() > 0);
        }
        writer.write_all(b"GET /api/nothing HTTP/1.1\r\nx: ").await.unwrap();
        tokio::spawn(async move {
            while writer.write_all(b"x").await.is_ok() {
                tokio::time::sleep(SHORT / 10).await;
            }
        });
        let mut text = Vec::new();
        _ = reader.read_to_end(&mut text).await;
        let text = String::from_utf8(text).unwrap();
        assert!(text.starts_with("HTTP/1.1 408") && text.contains("head did not arrive"), "{text}");
        assert!(text.contains("limit of 100ms"), "{text}");
    }
}

#[tokio::test]
async fn a_head_over_the_limit_is_refused() {
    let site = Site::start(server().head_limit(0)).await;
    let request = format!("GET /api/nothing HTTP/1.1\r\nx: {}\r\n\r\n", "x".repeat(100_000));
    assert!(until_closed(raw(&site, &request).await).await.starts_with("HTTP/1.1 431"));
}

#[tokio::test]
async fn a_body_that_stalls_is_refused_by_name() {
    let site =
        Site::start(server().mount("/shop", shop::rest(&shop::module())).body_timeout(SHORT)).await;
    let upload = "POST /shop/v1/uploads HTTP/1.1\r\ncontent-type: multipart/form-data; boundary=b\r\n\
                  content-length: 99\r\n\r\n--b\r\n";
    for request in [&WRITE[..WRITE.len() - 1], upload] {
        let text = until_closed(raw(&site, request).await).await;
        assert!(text.starts_with("HTTP/1.1 408") && text.contains("body did not arrive"), "{text}");
    }
}

#[tokio::test]
async fn a_client_that_is_still_sending_gets_to_read_its_refusal() {
    let site = Site::start(server()).await;
    let mut stream = raw(&site, &WRITE.replace("length: 3", "length: 20000003")).await;
    stream.write_all(&vec![b' '; 20_000_000]).await.unwrap();
    assert!(until_closed(stream).await.starts_with("HTTP/1.1 413"));
}

#[tokio::test]
async fn an_idle_connection_is_closed_and_a_busy_one_is_not() {
    let (fixture, gauge) = (Fixture::new(Options::new()), feeds::Gauge::default());
    let server = fixture.server().mount("/feeds", Rest::new(&feeds::module(&gauge)).expose_all());
    let site = Site::start(server.idle_timeout(SHORT)).await;
    let (busy, _stream) =
        (raw(&site, WRITE).await, raw(&site, "GET /feeds/idle HTTP/1.1\r\n\r\n").await);
    let mut socket = Socket::ready(&site, json!({})).await;
    for _ in 0..3 {
        assert!(until_closed(raw(&site, NOTHING).await).await.starts_with("HTTP/1.1 204"));
    }
    assert_eq!(*gauge.live.borrow(), 1);
    socket.send(json!({"type": "ping"})).await;
    assert_eq!(socket.next().await["type"], "pong");
    fixture.journal.gate.add_permits(1);
    assert!(until_closed(busy).await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped() {
    let gauge = feeds::Gauge::default();
    let server = Server::new().mount("/", Rest::new(&feeds::module(&gauge)).expose_all());
    let site = Site::start(server.body_timeout(SHORT)).await;
    let mut live = gauge.live.subscribe();
    let _deaf = raw(&site, "GET /flood HTTP/1.1\r\n\r\n").await;
    let opened_and_dropped = async {
        live.changed().await.unwrap();
        live.wait_for(|live| *live == 0).await.unwrap();
    };
    let waited = tokio::time::timeout(Duration::from_secs(60), opened_and_dropped).await;
    assert!(waited.is_ok(), "the stream was not opened and then dropped within a minute");
}

#[tokio::test]
async fn connections_over_the_limit_are_told_so_and_a_websocket_counts() {
    let site = Site::start(server().max_connections(1)).await;
    let socket = Socket::ready(&site, json!({})).await;
    let text = until_closed(raw(&site, NOTHING).await).await;
    for part in ["HTTP/1.1 503", "retry-after: 1", "limit of 1 connections"] {
        assert!(text.contains(part), "{text}");
    }
    assert_eq!(site.get("/healthz").await.0, 200);
    drop(socket);
    while site.get("/api/nothing").await.0 != 204 {}
}

/// HTTP/2's preface, empty settings, and the headers of a `GET` on stream 1.
fn http2_get(path: &str) -> Vec<u8> {
    let block = [&[0x82, 0x86, 0x04, path.len() as u8], path.as_bytes(), b"\x01\x01x"].concat();
    let headers = [0, 0, block.len() as u8, 1, 5, 0, 0, 0, 1];
    [b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0".as_slice(), &headers, &block].concat()
}

#[tokio::test]
async fn an_http2_client_that_pings_and_takes_no_more_of_a_body_is_dropped() {
    let server = Server::new().mount("/big", json!("x".repeat(1 << 20)));
    let site = Site::start(server.body_timeout(SHORT).idle_timeout(Duration::MAX)).await;
    let (mut reader, mut writer) = raw(&site, "").await.into_split();
    writer.write_all(&http2_get("/big")).await.unwrap();
    tokio::spawn(async move {
        while writer.write_all(b"\0\0\x08\x06\0\0\0\0\x0012345678").await.is_ok() {
            tokio::time::sleep(SHORT / 10).await;
        }
    });
    let mut received = Vec::new();
    _ = reader.read_to_end(&mut received).await;
    assert!((65_535..1 << 20).contains(&received.len()), "{}", received.len());
}

#[tokio::test]
async fn a_silent_http2_client_does_not_hold_shutdown_up() {
    let server = Server::new().mount("/small", json!("done")).idle_timeout(Duration::MAX);
    let site = Site::start(server.shutdown_deadline(Duration::MAX)).await;
    let (mut stream, mut received) = (raw(&site, "").await, Vec::new());
    stream.write_all(&http2_get("/small")).await.unwrap();
    while !received.ends_with(b"done\"") {
        received.push(stream.read_u8().await.unwrap());
    }
    tokio::time::timeout(Duration::from_secs(60), site.stop()).await.unwrap().unwrap();
}
