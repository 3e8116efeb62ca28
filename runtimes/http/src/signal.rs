use std::io;

use futures_util::{Stream, stream};

/// An item for each Ctrl-C and SIGTERM.
#[cfg(unix)]
pub(crate) fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    use tokio::signal::unix::{SignalKind, signal};

    let each = |kind| signal(kind).map(|mut of| stream::poll_fn(move |task| of.poll_recv(task)));
    Ok(stream::select(each(SignalKind::interrupt())?, each(SignalKind::terminate())?))
}

#[cfg(windows)]
pub(crate) fn stop_signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    let mut interrupts = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |task| interrupts.poll_recv(task)))
}
