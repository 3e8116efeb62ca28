//! The exporters' HTTP client. It blocks, on the SDK's own threads, and so needs no async runtime.

use opentelemetry_http::{Bytes, HttpClient, HttpError, Request, Response};
use rietveld::Mistakes;
use ureq::Agent;

use crate::environment::Collector;

const LONGEST_ANSWER: u64 = 1 << 20;

#[derive(Debug)]
pub(crate) struct Client(Agent);

impl Client {
    pub(crate) fn new(collector: &Collector) -> Result<Self, Mistakes> {
        let config = Agent::config_builder()
            .timeout_global(Some(collector.timeout))
            .http_status_as_error(false)
            // The headers can hold a key, which is for this address alone.
            .max_redirects(0);
        #[cfg(feature = "tls")]
        let config = config.tls_config(tls(collector)?);
        Ok(Self(config.build().into()))
    }
}

#[cfg(feature = "tls")]
fn tls(collector: &Collector) -> Result<ureq::tls::TlsConfig, Mistakes> {
    use rietveld::runtime::decode::to_utf8;
    use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and builds anywhere")]
    let ring = || rustls::crypto::ring::default_provider().into();
    let provider = rustls::crypto::CryptoProvider::get_default().cloned().unwrap_or_else(ring);
    let config = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
    let Some((name, path)) = &collector.certificate else { return Ok(config.build()) };
    let failed = |cause: &dyn std::fmt::Display| format!("{name}: cannot read {path:?}: {cause}");
    let bytes = std::fs::read(path).map_err(|cause| failed(&cause))?;
    let mut roots = Vec::new();
    for item in parse_pem(to_utf8(&bytes).map_err(|cause| failed(&cause))?.as_bytes()) {
        if let PemItem::Certificate(root) = item.map_err(|cause| failed(&cause))? {
            roots.push(root);
        }
    }
    if roots.is_empty() {
        return Err(failed(&"it has no `BEGIN CERTIFICATE`").into());
    }
    Ok(config.root_certs(RootCerts::new_with_certs(&roots)).build())
}

#[async_trait::async_trait]
impl HttpClient for Client {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let (head, body) = request.into_parts();
        let is_plain = head.uri.scheme_str() == Some("http");
        let mut request = Request::from_parts(head, &body[..]);
        // ureq would send even a plain HTTP request, with its API key, through `HTTPS_PROXY`.
        if is_plain {
            request = self.0.configure_request(request).proxy(None).build();
        }
        // The exporter says only "network error".
        let warn = |cause: &ureq::Error| tracing::warn!(target: "rietveld", %cause, "cannot reach the collector");
        let (head, mut body) = self.0.run(request).inspect_err(warn)?.into_parts();
        Ok(Response::from_parts(
            head,
            body.with_config().limit(LONGEST_ANSWER).read_to_vec()?.into(),
        ))
    }
}
