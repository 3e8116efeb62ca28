//! The accept loop: opens the port, limits the connections, and shuts down gracefully.
//!
//! It is written on hyper-util because `axum::serve` takes no configuration, and this server needs
//! a limit on connections, timeouts, and a shutdown in stages. To run in axum all the same, use
//! [`Service`].

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use futures_util::FutureExt;
use hyper_util::rt::TokioExecutor;
use hyper_util::server::conn::auto::Builder;
use rietveld::{Mistakes, Runtime};
use tokio::net::{TcpListener, TcpSocket, TcpStream, ToSocketAddrs, lookup_host};
use tokio::sync::Semaphore;
use tokio::task::{JoinSet, unconstrained};
use tokio::time::{sleep, timeout};

use crate::Service;
use crate::connection::{self, Connection};

/// How long to leave the port alone when accepting fails, as it does without file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// With the default of 128, a burst of clients would wait a second or more to connect.
const BACKLOG: u32 = 4096;

/// How many connections over the limit are answered with 503 at a time. Any more are just closed.
const MAX_OVERFLOW_CONNECTIONS: usize = 256;

/// How long a connection over the limit stays open to receive its 503.
const OVERFLOW_TIMEOUT: Duration = Duration::from_secs(2);

/// A [`Server`](crate::Server) whose port is open.
#[must_use = "nothing is answered until it serves"]
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    service: Service,
}

opaque_debug::implement!(Listener);

struct Connections {
    service: Service,
    protocols: Arc<Builder<TokioExecutor>>,
    permits: Arc<Semaphore>,
    overflow_permits: Arc<Semaphore>,
    tasks: JoinSet<()>,
}

impl Listener {
    pub(crate) async fn bind(
        service: Service,
        address: impl ToSocketAddrs + fmt::Debug,
    ) -> Result<Self, Mistakes> {
        let failed = |cause: io::Error| format!("cannot listen on {address:?}: {cause}");
        let mut socket = Err(io::ErrorKind::AddrNotAvailable.into());
        for candidate in lookup_host(&address).await.map_err(failed)? {
            socket = socket.or_else(|_| listen(candidate));
        }
        let socket = socket.map_err(failed)?;
        Ok(Self { address: socket.local_addr().map_err(failed)?, socket, service })
    }

    /// The address, with the port that the system chose if you asked for 0.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Serves until Ctrl-C or SIGTERM, and then shuts down gracefully. A second signal ends the wait.
    pub async fn serve(self) -> Result<(), Mistakes> {
        Runtime::serve(self).await
    }

    /// Serves until `stop` ends. Then readiness fails, and after the
    /// [delay](crate::Server::shutdown_delay) the port, the streams and the idle connections close.
    /// Running calls have until the [deadline](crate::Server::shutdown_deadline).
    pub async fn serve_until(self, stop: impl Future<Output = ()>) -> Result<(), Mistakes> {
        let Self { socket, service, .. } = self;
        let limits = service.0.limits;
        let mut connections = Connections {
            service: service.clone(),
            protocols: Arc::new(connection::protocols(&limits)),
            permits: Arc::new(Semaphore::new(limits.connections.min(Semaphore::MAX_PERMITS))),
            overflow_permits: Arc::new(Semaphore::new(MAX_OVERFLOW_CONNECTIONS)),
            tasks: JoinSet::new(),
        };
        connections.accept_until(&socket, stop).await;
        service.0.drain();
        let drained = async {
            connections.accept_until(&socket, sleep(limits.shutdown_delay)).await;
            // Serve the connections in the kernel's backlog too. Closing the port would reset them.
            let waiting =
                std::iter::from_fn(|| unconstrained(socket.accept()).now_or_never()?.ok());
            waiting.take(BACKLOG as usize).for_each(|accepted| connections.serve(accepted));
            drop(socket);
            service.0.stopping.cancel();
            while connections.tasks.join_next().await.is_some() {}
            service.shutdown().await;
        };
        let deadline = limits.shutdown_deadline;
        if timeout(deadline, drained).await.is_err() {
            tracing::warn!(target: "rietveld", ?deadline, "calls were still running at the shutdown deadline");
        }
        service.0.stopping.cancel();
        connections.tasks.shutdown().await;
        Ok(())
    }
}

impl Runtime for Listener {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        Self::serve_until(self, stop).await
    }
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this would let another program take the port over.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

impl Connections {
    async fn accept_until(&mut self, socket: &TcpListener, stop: impl Future<Output = ()>) {
        let mut stop = pin!(stop);
        loop {
            let accepted = tokio::select! {
                () = &mut stop => return,
                Some(_) = self.tasks.join_next() => continue,
                accepted = socket.accept() => accepted,
            };
            match accepted {
                Ok(accepted) => self.serve(accepted),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::warn!(target: "rietveld", %error, "cannot accept a connection");
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    }

    fn serve(&mut self, (socket, from): (TcpStream, SocketAddr)) {
        let (permit, is_over_limit) = match self.permits.clone().try_acquire_owned() {
            Ok(permit) => (Ok(permit), false),
            Err(_) => (self.overflow_permits.clone().try_acquire_owned(), true),
        };
        let Ok(permit) = permit else { return };
        // Without it a response in several writes can stall. Failing only costs time.
        let _ = socket.set_nodelay(true);
        let service = self.service.clone();
        let protocols = self.protocols.clone();
        let connection =
            Connection { service, protocols, address: from.ip(), permit, is_over_limit };
        #[cfg(feature = "tls")]
        let served = match self.service.0.tls.clone() {
            Some(tls) => tls.serve(connection, socket).boxed(),
            None => connection.serve(socket, false).boxed(),
        };
        #[cfg(not(feature = "tls"))]
        let served = connection.serve(socket, false).boxed();
        self.tasks.spawn(if is_over_limit {
            timeout(OVERFLOW_TIMEOUT, served).map(drop).boxed()
        } else {
            served
        });
    }
}
