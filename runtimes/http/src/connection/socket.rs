//! A wrapper around a connection's socket. It records reads and writes for the timeouts, joins
//! small writes, and closes without losing an error response.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Sleep, sleep};

use super::activity::Activity;
use crate::runtime::Refusal;

/// How long a refused client may go on sending.
const LINGER: Duration = Duration::from_secs(1);

/// A response's head and body are copied into one write if together they are no larger than this.
const MAX_COALESCED_BYTES: usize = 2048;

/// A socket that reports its reads and writes to an [`Activity`]. It holds the connection's permit,
/// since after an upgrade it outlives hyper's connection.
pub(super) struct MonitoredSocket<S> {
    socket: S,
    activity: Arc<Activity>,
    head_timeout: Duration,
    has_sent: bool,
    joined: Vec<u8>,
    linger: Option<Pin<Box<Sleep>>>,
    _permit: OwnedSemaphorePermit,
}

impl<S: AsyncWrite + Unpin> MonitoredSocket<S> {
    pub(super) fn new(
        socket: S,
        activity: Arc<Activity>,
        head_timeout: Duration,
        permit: OwnedSemaphorePermit,
    ) -> Self {
        Self {
            socket,
            activity,
            head_timeout,
            has_sent: false,
            joined: Vec::new(),
            linger: None,
            _permit: permit,
        }
    }

    /// Writes a 408 straight to the socket, since hyper cannot answer a request whose head is
    /// incomplete. If the socket is not ready, the response is dropped.
    fn write_timeout_response(&mut self, task: &mut Context<'_>) -> io::Error {
        let problem = Refusal::too_slow("head", self.head_timeout).problem();
        let response = format!(
            "HTTP/1.1 408 Request Timeout\r\nconnection: close\r\n\
             content-type: application/problem+json\r\ncontent-length: {}\r\n\r\n{problem}",
            problem.len()
        );
        let _ = Pin::new(&mut self.socket).poll_write(task, response.as_bytes());
        let _ = Pin::new(&mut self.socket).poll_flush(task);
        io::ErrorKind::TimedOut.into()
    }

    fn record_write(&mut self, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        self.has_sent = true;
        self.activity.sent(written.is_pending());
        written
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for MonitoredSocket<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.activity.is_too_slow() {
            return Poll::Ready(Err(self.write_timeout_response(task)));
        }
        ready!(Pin::new(&mut self.socket).poll_read(task, buffer))?;
        self.activity.received();
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for MonitoredSocket<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(task, bytes);
        self.record_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // A head and a small body. The kernel takes one buffer by a shorter path than several.
        if let [head, body] = slices
            && head.len() + body.len() <= MAX_COALESCED_BYTES
        {
            let mut joined = std::mem::take(&mut self.joined);
            joined.clear();
            joined.extend_from_slice(head);
            joined.extend_from_slice(body);
            let written = self.as_mut().poll_write(task, &joined);
            self.joined = joined;
            return written;
        }
        let written = Pin::new(&mut self.socket).poll_write_vectored(task, slices);
        self.record_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(task)
    }

    /// A lingering close: after an error response, input is read and discarded for a moment.
    /// Closing with unread input would reset the connection, and the client could lose the
    /// response.
    fn poll_shutdown(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { socket, activity, linger, has_sent, .. } = self.get_mut();
        if linger.is_none() {
            ready!(Pin::new(&mut *socket).poll_shutdown(task))?;
        }
        if !*has_sent || !activity.may_have_unread_input() {
            return Poll::Ready(Ok(()));
        }
        let linger = linger.get_or_insert_with(|| Box::pin(sleep(LINGER)));
        let mut scratch = [0; 8192];
        while linger.as_mut().poll(task).is_pending() {
            let mut unread = ReadBuf::new(&mut scratch);
            let read = ready!(Pin::new(&mut *socket).poll_read(task, &mut unread));
            if read.is_err() || unread.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(Ok(()))
    }
}
