//! The [`Server`] builder: mounts, limits, health checks, CORS and TLS.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use rietveld::Mistakes;
use tokio::net::ToSocketAddrs;

use crate::health::{self, Check};
use crate::limits::Limits;
use crate::service::{Mounted, ServerState};
use crate::{Cors, Listener, Mount, Proxies, Service};

/// Serves runtimes under path prefixes, on one port, beside `/healthz` and `/readyz`.
#[derive(Default)]
#[must_use]
pub struct Server {
    mounts: Vec<Mounted>,
    mistakes: Mistakes,
    limits: Limits,
    cors: Option<Cors>,
    compression: bool,
    proxies: Option<Proxies>,
    #[cfg(feature = "tls")]
    tls: Option<crate::Tls>,
    liveness: Vec<(String, Check)>,
    readiness: Vec<(String, Check)>,
}

macro_rules! limits {
    ($($(#[$doc:meta])* $method:ident($value:ident: $ty:ty) => $limit:ident;)*) => {$(
        $(#[$doc])*
        pub fn $method(mut self, $value: $ty) -> Self {
            self.limits.$limit = $value;
            self
        }
    )*};
}

impl Server {
    /// A server with nothing mounted.
    pub fn new() -> Self {
        Self::default()
    }

    /// Serves `runtime` at `prefix` and below it. Where prefixes nest, the longest one wins.
    #[doc(alias = "nest")]
    pub fn mount(self, prefix: &str, runtime: impl Mount) -> Self {
        self.add(prefix, false, runtime)
    }

    pub(crate) fn add(mut self, prefix: &str, is_exact: bool, runtime: impl Mount) -> Self {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "/-._~".contains(c);
        if !prefix.starts_with('/') || !prefix.chars().all(is_plain) {
            let rule = "a prefix starts with `/`, and has only ASCII letters, digits and `/-._~`";
            self.mistakes.push(format!("mount `{prefix}`: {rule}"));
        }
        let trimmed = prefix.trim_end_matches('/');
        if self.mounts.iter().any(|other| other.prefix == trimmed) {
            self.mistakes.push(format!("mount `{prefix}` is used twice; give each its own prefix"));
        }
        let endpoint = self.mistakes.gather(runtime.into_endpoint(trimmed));
        if let Some(endpoint) = endpoint {
            self.mounts.push(Mounted { prefix: trimmed.to_owned(), is_exact, endpoint });
        }
        self
    }

    /// Lets pages of other sites call this server. By default none may.
    pub fn cors(self, cors: Cors) -> Self {
        Self { cors: Some(cors), ..self }
    }

    /// Takes request bodies in gzip, and uses it for responses of more than 1 KiB to clients that
    /// accept it.
    #[cfg(feature = "compression")]
    pub fn compression(self) -> Self {
        Self { compression: true, ..self }
    }

    /// Speaks only TLS on its port.
    #[cfg(feature = "tls")]
    pub fn tls(self, tls: crate::Tls) -> Self {
        Self { tls: Some(tls), ..self }
    }

    /// Believes these proxies about a client's address. By default it believes none.
    #[doc(alias = "trusted_proxies")]
    pub fn trust(self, proxies: Proxies) -> Self {
        Self { proxies: Some(proxies), ..self }
    }

    /// Makes `/readyz` fail while `check` does, or takes over two seconds. The response has the
    /// name, and the log has the cause.
    #[doc(alias("readiness", "health_check"))]
    pub fn ready_when<F, E>(
        mut self,
        name: &str,
        check: impl Fn() -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Display,
    {
        self.readiness.push((name.to_owned(), erase(check)));
        self
    }

    /// Makes `/healthz` fail while `check` does, or takes over two seconds. Check only what a
    /// restart would fix.
    #[doc(alias("liveness", "health_check"))]
    pub fn alive_when<F, E>(
        mut self,
        name: &str,
        check: impl Fn() -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Display,
    {
        self.liveness.push((name.to_owned(), erase(check)));
        self
    }

    limits! {
        /// Refuses a larger request body with 413, before and after decompression. The default is 1 MiB.
        /// Uploaded files have their own limit, on their route.
        body_limit(bytes: usize) => body;
        /// Refuses a body with 503 while those of all running requests come to more. The default is 64 MiB.
        total_body_limit(bytes: usize) => all_bodies;
        /// Refuses a request with 431 if its URL and headers come to more. The default is 64 KiB, and
        /// the least is 8 KiB.
        head_limit(bytes: usize) => head;
        /// Refuses a longer query string with 414, where a runtime reads it. The default is 32 KiB.
        query_limit(bytes: usize) => query;
        /// Answers further connections with 503, and closes them. The default is 10,000.
        max_connections(connections: usize) => connections;
        /// How long a request's head, or a TLS handshake, may take. The default is 10 seconds.
        head_timeout(time: Duration) => head_timeout;
        /// How long a request's body may take, plus a second for each 10 KiB that has arrived, and
        /// how long a client may leave a response unread. The default is 30 seconds.
        body_timeout(time: Duration) => body_timeout;
        /// Closes a connection that has had no request for so long. The default is 75 seconds, more
        /// than load balancers commonly keep theirs.
        idle_timeout(time: Duration) => idle_timeout;
        /// How long shutdown goes on serving with `/readyz` failing, for a load balancer to notice.
        /// The default is not at all.
        shutdown_delay(time: Duration) => shutdown_delay;
        /// How long shutdown takes at most, the delay included. The default is 25 seconds, a little
        /// less than orchestrators commonly allow before they kill a process.
        shutdown_deadline(time: Duration) => shutdown_deadline;
    }

    /// Everything that is mounted as one `tower::Service`, to run in axum or elsewhere. Connections,
    /// their limits and TLS are then that server's business.
    pub fn into_service(mut self) -> Result<Service, Mistakes> {
        for (path, checks) in [
            (health::LIVENESS, std::mem::take(&mut self.liveness)),
            (health::READINESS, std::mem::take(&mut self.readiness)),
        ] {
            if !self.mounts.iter().any(|mounted| mounted.prefix == path) {
                self = self.mount(path, health::endpoint(checks, path == health::READINESS));
            } else if let Some((name, _)) = checks.first() {
                self.mistakes.push(format!(
                    "the check `{name}` would never run, since `{path}` is mounted; remove one of them"
                ));
            }
        }
        self.into_bare_service()
    }

    pub(crate) fn into_bare_service(mut self) -> Result<Service, Mistakes> {
        if !self.limits.shutdown_delay.is_zero()
            && self.limits.shutdown_delay >= self.limits.shutdown_deadline
        {
            self.mistakes.push(
                "`shutdown_delay` leaves calls no time to finish; make `shutdown_deadline` longer",
            );
        }
        self.mounts.sort_by_key(|mounted| std::cmp::Reverse(mounted.prefix.len()));
        let state = ServerState {
            mounts: self.mounts,
            limits: self.limits,
            proxies: self.proxies.and_then(|proxies| self.mistakes.gather(proxies.check())),
            #[cfg(feature = "tls")]
            tls: self.tls,
            cors: self.cors.and_then(|cors| Some((self.mistakes.gather(cors.layer())?, cors))),
            compression: self.compression,
            tasks: Default::default(),
            body_bytes: Default::default(),
            draining: Default::default(),
            stopping: Default::default(),
        };
        self.mistakes.or(Service(Arc::new(state)))
    }

    /// Checks the set-up and opens the port, without answering yet.
    pub async fn bind(
        self,
        address: impl ToSocketAddrs + std::fmt::Debug,
    ) -> Result<Listener, Mistakes> {
        Listener::bind(self.into_service()?, address).await
    }

    /// Serves until Ctrl-C or SIGTERM, and then shuts down gracefully.
    pub async fn serve(
        self,
        address: impl ToSocketAddrs + std::fmt::Debug,
    ) -> Result<(), Mistakes> {
        self.bind(address).await?.serve().await
    }
}

fn erase<F, E: Display>(check: impl Fn() -> F + Send + Sync + 'static) -> Check
where
    F: Future<Output = Result<(), E>> + Send + 'static,
{
    Box::new(move || check().map(|outcome| outcome.map_err(|cause| cause.to_string())).boxed())
}
