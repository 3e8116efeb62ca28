use std::sync::Arc;
use std::time::Duration;

use rietveld::Mistakes;
use tokio::net::ToSocketAddrs;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::runtime::Endpoint;
use crate::service::Site;
use crate::{Cors, Listener, Mount, ServeError, Service};

/// Serves runtimes under path prefixes, on one port.
#[must_use]
pub struct Server {
    mounts: Vec<(String, Endpoint)>,
    mistakes: Mistakes,
    body_limit: usize,
    cors: Option<Cors>,
    compression: bool,
    shutdown_deadline: Duration,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            mounts: Vec::new(),
            mistakes: Mistakes::new(),
            body_limit: 1 << 20,
            cors: None,
            compression: false,
            shutdown_deadline: Duration::from_secs(25),
        }
    }
}

impl Server {
    /// A server with nothing mounted.
    pub fn new() -> Self {
        Self::default()
    }

    /// Serves `runtime` at `prefix` and below it. Where prefixes nest, the longest one wins.
    pub fn mount(mut self, prefix: &str, runtime: impl Mount) -> Self {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "/-._~".contains(c);
        if !prefix.starts_with('/') || !prefix.chars().all(is_plain) {
            let rule = "a prefix starts with `/`, and has only ASCII letters, digits and `/-._~`";
            self.mistakes.push(format!("mount `{prefix}`: {rule}"));
        }
        let trimmed = prefix.trim_end_matches('/');
        if self.mounts.iter().any(|(other, _)| other == trimmed) {
            self.mistakes.push(format!("mount `{prefix}` is used twice; give each its own prefix"));
        }
        let endpoint = self.mistakes.gather(runtime.into_endpoint(trimmed));
        self.mounts.extend(endpoint.map(|endpoint| (trimmed.to_owned(), endpoint)));
        self
    }

    /// Refuses a larger request body with 413. The default is 1 MiB.
    pub fn body_limit(self, bytes: usize) -> Self {
        Self { body_limit: bytes, ..self }
    }

    /// Lets pages of other sites call this server. By default none may.
    pub fn cors(self, cors: Cors) -> Self {
        Self { cors: Some(cors), ..self }
    }

    /// Compresses responses of more than 1 KiB with gzip, for clients that accept it.
    #[cfg(feature = "compression")]
    pub fn compression(self) -> Self {
        Self { compression: true, ..self }
    }

    /// How long shutdown waits for running calls. The default is 25 seconds, a little less than
    /// orchestrators commonly allow before they kill a process.
    pub fn shutdown_deadline(self, shutdown_deadline: Duration) -> Self {
        Self { shutdown_deadline, ..self }
    }

    /// Everything that is mounted as one `tower::Service`, to run in axum or elsewhere.
    pub fn into_service(mut self) -> Result<Service, Mistakes> {
        self.mounts.sort_by_key(|(prefix, _)| std::cmp::Reverse(prefix.len()));
        let cors = self.cors.and_then(|cors| Some((self.mistakes.gather(cors.layer())?, cors)));
        let (tasks, stopping) = (TaskTracker::new(), CancellationToken::new());
        let site = Site {
            mounts: self.mounts,
            body_limit: self.body_limit,
            cors,
            compression: self.compression,
            tasks,
            stopping,
        };
        self.mistakes.or(Service(Arc::new(site)))
    }

    /// Checks the set-up and opens the port, without answering yet.
    pub async fn bind(
        self,
        address: impl ToSocketAddrs + std::fmt::Debug,
    ) -> Result<Listener, ServeError> {
        let deadline = self.shutdown_deadline;
        Listener::bind(self.into_service()?, address, deadline).await
    }

    /// Serves until Ctrl-C or SIGTERM, and then shuts down gracefully.
    pub async fn serve(
        self,
        address: impl ToSocketAddrs + std::fmt::Debug,
    ) -> Result<(), ServeError> {
        self.bind(address).await?.serve().await
    }
}
