//! Sets up the client's pool of connections, with or without TLS.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::Full;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rietveld::Mistakes;

#[cfg(feature = "tls")]
type Connector = hyper_rustls::HttpsConnector<HttpConnector>;
#[cfg(not(feature = "tls"))]
type Connector = HttpConnector;

pub(super) type Pool = Client<Connector, Full<Bytes>>;

/// Less than the server's default, so that the client is the one to close.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A new pool. `roots` is the PEM text of the certificates to trust, or `None` for the public ones.
pub(super) fn pool(roots: Option<&[u8]>) -> Result<Pool, Mistakes> {
    let mut connector = HttpConnector::new();
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
    // A stream would otherwise wait for good on a host that has vanished.
    connector.set_keepalive(Some(IDLE_TIMEOUT));
    connector.set_keepalive_interval(Some(Duration::from_secs(10)));
    connector.set_keepalive_retries(Some(3));
    let mut builder = Client::builder(TokioExecutor::new());
    Ok(builder
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIMEOUT)
        .build(secure(connector, roots)?))
}

#[cfg(not(feature = "tls"))]
fn secure(connector: HttpConnector, _: Option<&[u8]>) -> Result<Connector, String> {
    Ok(connector)
}

#[cfg(feature = "tls")]
fn secure(mut connector: HttpConnector, pem: Option<&[u8]>) -> Result<Connector, String> {
    use rustls::pki_types::CertificateDer;
    use rustls::pki_types::pem::PemObject;

    let mut roots = rustls::RootCertStore::empty();
    match pem.map(rietveld::runtime::decode::to_utf8).transpose()? {
        Some(pem) => {
            let damaged = |cause: &dyn std::fmt::Display| {
                format!("RPC: a certificate to trust is damaged: {cause}")
            };
            for root in CertificateDer::pem_slice_iter(pem.as_bytes()) {
                roots
                    .add(root.map_err(|cause| damaged(&cause))?)
                    .map_err(|cause| damaged(&cause))?;
            }
        }
        None => roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
    }
    if roots.is_empty() {
        return Err("RPC: the text to trust has no whole `BEGIN CERTIFICATE`".to_owned());
    }
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and builds anywhere")]
    let ring = || rustls::crypto::ring::default_provider().into();
    let provider = rustls::crypto::CryptoProvider::get_default().cloned().unwrap_or_else(ring);
    let config =
        rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config
        .map_err(|cause| cause.to_string())?
        .with_root_certificates(roots)
        .with_no_client_auth();
    connector.enforce_http(false);
    let builder = hyper_rustls::HttpsConnectorBuilder::new().with_tls_config(config);
    Ok(builder.https_or_http().enable_http1().wrap_connector(connector))
}
