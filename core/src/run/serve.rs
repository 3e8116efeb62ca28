//! Running until the process is told to stop.

use std::io;

use futures_util::future::{BoxFuture, Either, select};
use futures_util::{FutureExt, Stream, StreamExt, stream};
use tokio::sync::oneshot;

use crate::Mistakes;

/// A runtime that is ready to take calls, such as a server whose port is open.
#[doc(alias = "adapter")]
pub trait Runtime: Sized + Send + 'static {
    /// Takes calls until `stop` ends, and then lets the running ones finish, within a deadline.
    /// It fails if it cannot go on.
    fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> impl Future<Output = Result<(), Mistakes>> + Send;

    /// Serves until Ctrl-C or SIGTERM, and then shuts down gracefully. A second signal ends the wait.
    fn serve(self) -> impl Future<Output = Result<(), Mistakes>> + Send {
        until_signalled(|stop| self.serve_until(stop)).map(|ended| ended?.unwrap_or(Ok(())))
    }
}

/// A runtime that a setting can switch off. `None` only waits for `stop`.
impl<R: Runtime> Runtime for Option<R> {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        match self {
            Some(runtime) => runtime.serve_until(stop).await,
            None => stop.map(Ok).await,
        }
    }
}

/// Runs `work`, whose argument ends at the first Ctrl-C or SIGTERM. The second one cancels it.
pub async fn until_signalled<F: Future>(
    work: impl FnOnce(BoxFuture<'static, ()>) -> F,
) -> Result<Option<F::Output>, Mistakes> {
    let mut signals =
        stop_signals().map_err(|cause| format!("cannot watch for signals: {cause}"))?;
    let (stop, stopped) = oneshot::channel();
    let twice = async {
        signals.next().await;
        let _ = stop.send(());
        signals.next().await
    };
    let work = work(stopped.map(drop).boxed());
    Ok(match select(Box::pin(work), Box::pin(twice)).await {
        Either::Left((output, _)) => Some(output),
        Either::Right(_) => None,
    })
}

#[cfg(unix)]
fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    use tokio::signal::unix::{SignalKind, signal};

    let each = |kind| signal(kind).map(|mut of| stream::poll_fn(move |task| of.poll_recv(task)));
    Ok(stream::select(each(SignalKind::interrupt())?, each(SignalKind::terminate())?))
}

#[cfg(windows)]
fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    let mut interrupts = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |task| interrupts.poll_recv(task)))
}
