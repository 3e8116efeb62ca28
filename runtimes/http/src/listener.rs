use std::fmt;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use hyper_util::server::graceful::GracefulShutdown;
use rietveld::Mistakes;
use tokio::net::{TcpListener, ToSocketAddrs};
use tokio::task::JoinSet;

use crate::Service;

/// How long to leave the port alone when accepting fails, as it does without file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// A [`Server`](crate::Server) whose port is open.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    service: Service,
    deadline: Duration,
}

impl Listener {
    pub(crate) async fn bind(
        service: Service,
        address: impl ToSocketAddrs + fmt::Debug,
        deadline: Duration,
    ) -> Result<Self, ServeError> {
        let failed = |cause| ServeError::Io(format!("cannot listen on {address:?}"), cause);
        let socket = TcpListener::bind(&address).await.map_err(failed)?;
        Ok(Self { address: socket.local_addr().map_err(failed)?, socket, service, deadline })
    }

    /// The address, with the port that the system chose if you asked for 0.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Serves until Ctrl-C or SIGTERM, and then shuts down gracefully.
    pub async fn serve(self) -> Result<(), ServeError> {
        let stop =
            stop_signal().map_err(|cause| ServeError::Io("cannot watch signals".into(), cause))?;
        self.serve_until(stop).await;
        Ok(())
    }

    /// Serves until `stop` ends. Then it closes the port, the streams and the idle connections, waits for the
    /// running calls until the [deadline](crate::Server::shutdown_deadline), and closes the rest.
    pub async fn serve_until(self, stop: impl Future<Output = ()>) {
        let Self { socket, service, deadline, .. } = self;
        let builder = auto::Builder::new(TokioExecutor::new());
        let graceful = GracefulShutdown::new();
        let mut connections = JoinSet::new();
        let mut stop = pin!(stop);
        loop {
            let accepted = tokio::select! {
                () = &mut stop => break,
                Some(_) = connections.join_next() => continue,
                accepted = socket.accept() => accepted,
            };
            match accepted {
                Ok((stream, _)) => {
                    // Without it a response in several writes can stall. Failing only costs time.
                    let _ = stream.set_nodelay(true);
                    let service = service.clone();
                    let answer = service_fn(move |request| service.answer(request));
                    let connection =
                        builder.serve_connection_with_upgrades(TokioIo::new(stream), answer);
                    connections.spawn(graceful.watch(connection.into_owned()));
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::warn!(target: "rietveld", %error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
        drop(socket);
        service.0.stopping.cancel();
        let drained = async {
            graceful.shutdown().await;
            service.shutdown().await;
        };
        if tokio::time::timeout(deadline, drained).await.is_err() {
            tracing::warn!(target: "rietveld", ?deadline, "calls were still running at the shutdown deadline");
        }
        connections.shutdown().await;
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

/// Why a server could not start.
#[non_exhaustive]
pub enum ServeError {
    /// Something that is mounted is set up wrongly.
    Mistakes(Mistakes),
    /// The system refused: what was tried, and why it failed.
    Io(String, io::Error),
}

impl From<Mistakes> for ServeError {
    fn from(mistakes: Mistakes) -> Self {
        Self::Mistakes(mistakes)
    }
}

impl fmt::Display for ServeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mistakes(mistakes) => mistakes.fmt(f),
            Self::Io(attempt, cause) => write!(f, "{attempt}: {cause}"),
        }
    }
}

// `main` prints `Debug`, and that is where most people read this.
impl fmt::Debug for ServeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for ServeError {}
