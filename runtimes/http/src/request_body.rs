//! Reads a request's body within the limits on its size and its time.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::{Stream, StreamExt};
use http_body::Body;
use http_body_util::combinators::UnsyncBoxBody;
use rietveld::Error;
use tokio::time::{Instant, Sleep, sleep};

use crate::runtime::Refusal;
use crate::service::ServerState;

pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A body's timeout grows by a second for each this many bytes received, so that a long upload on a
/// slow line gets through.
const BYTES_PER_SECOND: u64 = 10 << 10;

/// A request body's chunks. It ends with an error if they arrive too slowly.
pub(crate) struct BodyStream {
    body: UnsyncBoxBody<Bytes, BoxError>,
    timeout: Duration,
    received: u64,
    /// When the stream first had to wait, and the timer. A body that has already arrived needs
    /// none.
    timer: Option<(Instant, Pin<Box<Sleep>>)>,
}

impl BodyStream {
    pub(crate) fn new(body: UnsyncBoxBody<Bytes, BoxError>, timeout: Duration) -> Self {
        Self { body, timeout, received: 0, timer: None }
    }

    pub(crate) async fn join(mut self, permit: &mut BodyPermit) -> Result<Bytes, Refusal> {
        let limit = permit.state.limits.body;
        if self.body.size_hint().lower() > limit as u64 {
            return Err(Refusal::too_large(limit as u64));
        }
        // Most bodies arrive in one chunk, which is then not copied.
        let mut first = Bytes::new();
        let mut joined = BytesMut::new();
        while let Some(chunk) = self.next().await.transpose()? {
            if first.len() + joined.len() + chunk.len() > limit {
                return Err(Refusal::too_large(limit as u64));
            }
            permit.add(chunk.len())?;
            if first.is_empty() && joined.is_empty() {
                first = chunk;
            } else {
                joined.extend_from_slice(&std::mem::take(&mut first));
                joined.extend_from_slice(&chunk);
            }
        }
        Ok(if joined.is_empty() { first } else { joined.freeze() })
    }
}

impl Stream for BodyStream {
    type Item = Result<Bytes, Refusal>;

    fn poll_next(self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Self { body, timeout, received, timer } = self.get_mut();
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(task) {
            return Poll::Ready(frame.map(|frame| {
                let chunk = frame.map_err(Refusal::unreadable)?.into_data().unwrap_or_default();
                *received += chunk.len() as u64;
                Ok(chunk)
            }));
        }
        let (since, timer) =
            timer.get_or_insert_with(|| (Instant::now(), Box::pin(sleep(*timeout))));
        loop {
            ready!(timer.as_mut().poll(task));
            let allowed = timeout.saturating_add(Duration::from_secs(*received / BYTES_PER_SECOND));
            match allowed.checked_sub(since.elapsed()).filter(|rest| !rest.is_zero()) {
                Some(rest) => timer.set(sleep(rest)),
                None => return Poll::Ready(Some(Err(Refusal::too_slow("body", *timeout)))),
            }
        }
    }
}

/// One request's share of the server's limit on all bodies in memory, released on drop. It counts
/// bytes that have arrived, so a client cannot reserve memory by announcing a length.
pub(crate) struct BodyPermit {
    pub(crate) state: Arc<ServerState>,
    bytes: AtomicUsize,
}

impl BodyPermit {
    pub(crate) fn new(state: Arc<ServerState>) -> Self {
        Self { state, bytes: AtomicUsize::new(0) }
    }

    /// Moves the share to a new permit, for a mutation that may outlive its request.
    pub(crate) fn take(&self) -> Self {
        Self { state: self.state.clone(), bytes: self.bytes.swap(0, Ordering::Relaxed).into() }
    }

    pub(crate) fn add(&mut self, bytes: usize) -> Result<(), Refusal> {
        let request_bytes = self.bytes.get_mut();
        *request_bytes += bytes;
        let before = self.state.body_bytes.fetch_add(bytes, Ordering::Relaxed);
        let limit = self.state.limits.all_bodies;
        // A body that is the only one in memory passes, even if `total_body_limit` is the lower
        // limit.
        if before + bytes > limit.max(*request_bytes) {
            let message = format!("The server is at its limit of {limit} bytes of request bodies.");
            return Err(Error::unavailable(message).into());
        }
        Ok(())
    }
}

impl Drop for BodyPermit {
    fn drop(&mut self) {
        let bytes = *self.bytes.get_mut();
        if bytes > 0 {
            self.state.body_bytes.fetch_sub(bytes, Ordering::Relaxed);
        }
    }
}

/// Decompresses a body. It stops reading at the size limit, however large the rest would be.
#[cfg(feature = "compression")]
pub(crate) fn gunzip(body: &[u8], permit: &mut BodyPermit) -> Result<Bytes, Refusal> {
    use std::io::Read;

    let limit = permit.state.limits.body as u64;
    let mut plain = Vec::new();
    let mut decoder = flate2::bufread::MultiGzDecoder::new(body).take(limit.saturating_add(1));
    if decoder.read_to_end(&mut plain).map_err(Refusal::unreadable)? as u64 > limit {
        return Err(Refusal::too_large(limit));
    }
    permit.add(plain.len())?;
    Ok(plain.into())
}
