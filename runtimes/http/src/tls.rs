//! TLS with rustls: reads the certificate and the key, and does each connection's handshake.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rietveld::Mistakes;
use rietveld::runtime::decode::to_utf8;
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use crate::connection::Connection;

/// At shutdown, how long a handshake that has begun may still take.
const HANDSHAKE_SHUTDOWN_GRACE: Duration = Duration::from_secs(1);

/// A server's certificate and key, for TLS 1.2 and 1.3. They are read once.
///
/// It uses the process's default provider of rustls if one is installed, and `ring` otherwise.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

opaque_debug::implement!(Tls);

impl Tls {
    /// From PEM files: the chain, with the server's own certificate first, and its unencrypted key.
    pub fn from_files(chain: impl AsRef<Path>, key: impl AsRef<Path>) -> Result<Self, Mistakes> {
        let read = |path: &Path| {
            std::fs::read(path).map_err(|cause| format!("TLS: cannot read {path:?}: {cause}"))
        };
        let chain = chain.as_ref();
        let key = key.as_ref();
        Self::new(&read(chain)?, &read(key)?)
            .map_err(|cause| format!("TLS with {chain:?} and {key:?}: {cause}").into())
    }

    /// From the text of those files.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Self, Mistakes> {
        Self::new(chain.as_ref(), key.as_ref()).map_err(|cause| format!("TLS: {cause}").into())
    }

    fn new(chain: &[u8], key: &[u8]) -> Result<Self, String> {
        let chain: Vec<_> = CertificateDer::pem_slice_iter(to_utf8(chain)?.as_bytes())
            .collect::<Result<_, _>>()
            .map_err(|cause| format!("the chain is damaged: {cause}"))?;
        if chain.is_empty() {
            return Err("the chain has no `BEGIN CERTIFICATE`; it has to be PEM".into());
        }
        // The parser's own error can quote the key.
        let key = PrivateKeyDer::from_pem_slice(to_utf8(key)?.as_bytes()).map_err(
            |_| "the key has no whole `BEGIN PRIVATE KEY`; it has to be PEM, unencrypted",
        )?;
        #[allow(
            deprecated,
            reason = "ring lacks only post-quantum key exchange, and builds anywhere"
        )]
        let ring = || rustls::crypto::ring::default_provider().into();
        let mut config = ServerConfig::builder_with_provider(
            CryptoProvider::get_default().cloned().unwrap_or_else(ring),
        )
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|cause| format!("the key does not serve the first certificate: {cause}"))?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }

    pub(crate) async fn serve(self, connection: Connection, socket: TcpStream) {
        let state = connection.service.0.clone();
        let handshake = tokio::time::timeout(state.limits.head_timeout, self.0.accept(socket));
        let shutdown = async {
            state.stopping.cancelled().await;
            tokio::time::sleep(HANDSHAKE_SHUTDOWN_GRACE).await;
        };
        let socket = tokio::select! {
            result = handshake => result.ok().and_then(Result::ok),
            () = shutdown => None,
        };
        if let Some(socket) = socket {
            connection.serve(socket, true).await;
        }
    }
}
