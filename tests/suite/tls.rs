use std::sync::Arc;
use std::time::Duration;

use rietveld::Options;
use rietveld_http::Tls;
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_rustls::TlsConnector;

use crate::harness::{Fixture, Site, raw, until_closed};

fn identity() -> rcgen::CertifiedKey<rcgen::KeyPair> {
    rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap()
}

#[tokio::test]
async fn it_serves_tls_alone_with_files_as_windows_saves_them() {
    let own = identity();
    let chain = format!("\u{feff}{}", own.cert.pem().replace('\n', "\r\n"));
    let key = format!("\u{feff}{}", own.signing_key.serialize_pem());
    let key: Vec<u8> = key.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let server = Fixture::new(Options::new()).server().tls(Tls::from_pem(chain, key).unwrap());
    let site = Site::start(server.head_timeout(Duration::from_secs(1))).await;
    let connect = async |protocol: &str| {
        let mut roots = RootCertStore::empty();
        roots.add(own.cert.der().clone()).unwrap();
        #[allow(deprecated, reason = "it finds the provider that the features name")]
        let mut config =
            ClientConfig::builder().with_root_certificates(roots).with_no_client_auth();
        config.alpn_protocols = vec![protocol.into()];
        let connector = TlsConnector::from(Arc::new(config));
        connector.connect("localhost".try_into().unwrap(), raw(&site, "").await).await.unwrap()
    };
    assert_eq!(connect("h2").await.get_ref().1.alpn_protocol(), Some(&b"h2"[..]));
    let request = "GET /api/nothing HTTP/1.1\r\nconnection: close\r\n\r\n";
    let (mut stream, mut text) = (connect("http/1.1").await, String::new());
    stream.write_all(request.as_bytes()).await.unwrap();
    stream.read_to_string(&mut text).await.unwrap();
    assert!(text.starts_with("HTTP/1.1 204"), "{text}");
    assert!(!until_closed(raw(&site, request).await).await.contains("HTTP"));
    assert_eq!(until_closed(raw(&site, "").await).await, "");
}

#[test]
fn what_is_wrong_with_the_files_is_named() {
    let (chain, key) = (identity().cert.pem(), identity().signing_key.serialize_pem());
    for (result, expected) in [
        (Tls::from_pem(&key, &chain), "no `BEGIN CERTIFICATE`"),
        (Tls::from_pem(&chain, &key[..90]), "no whole `BEGIN PRIVATE KEY`"),
        (Tls::from_pem(&chain, &key), "does not serve the first certificate"),
        (Tls::from_files("missing.pem", "key.pem"), "cannot read \"missing.pem\""),
    ] {
        let said = result.err().unwrap().to_string();
        assert!(said.contains(expected), "{said}");
    }
}
