//! Refuses calls and streams beyond a module's limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{Error, Problem};

/// What a stream may hold without being charged, so that large ones cannot keep ordinary ones out.
const FREE_BYTES: usize = 8 << 10;

/// Adds `amount`, unless that would pass the limit.
fn reserve(count: &AtomicUsize, amount: usize, limit: usize) -> bool {
    let more = |now: usize| now.checked_add(amount).filter(|sum| *sum <= limit);
    count.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).is_ok()
}

/// How many of a module's calls are running.
#[derive(Default)]
pub(crate) struct InFlight(AtomicUsize);

pub(super) struct Slot<'a>(&'a AtomicUsize);

impl InFlight {
    /// There is no queue: a caller that waited in one would be answered late, or after it has left.
    pub(super) fn admit(&self, limit: usize) -> Result<Slot<'_>, Error> {
        if reserve(&self.0, 1, limit) {
            return Ok(Slot(&self.0));
        }
        Err(Error::unavailable(format!("The service is at its limit of {limit} calls in flight.")))
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

/// How many of a module's streams are open, and how much input they hold.
#[derive(Default)]
pub(crate) struct OpenStreams {
    streams: AtomicUsize,
    bytes: AtomicUsize,
}

/// One stream's place among them.
pub(super) struct StreamSlot {
    all: Arc<OpenStreams>,
    bytes: usize,
}

impl OpenStreams {
    pub(super) fn admit(self: &Arc<Self>, limit: usize) -> Result<StreamSlot, Error> {
        if reserve(&self.streams, 1, limit) {
            return Ok(StreamSlot { all: self.clone(), bytes: 0 });
        }
        Err(Error::unavailable(format!("The service is at its limit of {limit} open streams.")))
    }
}

impl StreamSlot {
    /// Charges what the stream holds, for as long as it is open.
    pub(super) fn hold(&mut self, bytes: usize, limit: usize) -> Result<(), Error> {
        let bytes = bytes.saturating_sub(FREE_BYTES);
        if bytes > limit {
            let cause = format!("takes more than the {limit} bytes that all open streams may hold");
            return Err(Error::invalid_input(&Problem::new("", cause).into()));
        }
        if !reserve(&self.all.bytes, bytes, limit) {
            return Err(Error::unavailable(format!(
                "The service is at its limit of {limit} bytes of input that open streams hold; \
                 send a smaller input or filter."
            )));
        }
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for StreamSlot {
    fn drop(&mut self) {
        self.all.streams.fetch_sub(1, Ordering::Relaxed);
        self.all.bytes.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
