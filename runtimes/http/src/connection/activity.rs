//! Tracks what a connection is doing, for its timeouts. Requests and the socket only set flags
//! here, which the connection's timer samples.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use futures_util::{StreamExt, stream};

use crate::runtime::Body;

#[derive(Default)]
pub(super) struct Activity {
    requests: AtomicUsize,
    has_served: AtomicBool,
    is_http2: AtomicBool,
    /// Whether the socket was written to since the last sample.
    has_written: AtomicBool,
    /// Whether a request began or a body's chunk was taken since the last sample. HTTP/2 measures
    /// progress by this, because it also writes to the socket to answer pings.
    has_advanced: AtomicBool,
    /// How many response bodies are waiting on HTTP/2's flow control.
    stalled: AtomicUsize,
    /// Bytes have arrived since the last request or response.
    has_input: AtomicBool,
    is_blocked: AtomicBool,
    has_refused: AtomicBool,
    is_too_slow: AtomicBool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Waiting for the first request, or for the rest of a head.
    Head,
    Busy,
    /// Waiting for the client to read.
    Sending,
    Idle,
}

/// Counts a request as running until it is dropped, when the response is written or its stream
/// ends.
pub(super) struct RequestGuard(Arc<Activity>);

impl Activity {
    pub(super) fn begin(self: &Arc<Self>, is_http2: bool) -> RequestGuard {
        self.requests.fetch_add(1, Relaxed);
        self.has_served.store(true, Relaxed);
        self.is_http2.store(is_http2, Relaxed);
        self.has_advanced.store(true, Relaxed);
        RequestGuard(self.clone())
    }

    pub(super) fn received(&self) {
        self.has_input.store(true, Relaxed);
    }

    pub(super) fn sent(&self, is_blocked: bool) {
        self.is_blocked.store(is_blocked, Relaxed);
        if !is_blocked {
            self.has_input.store(false, Relaxed);
            self.has_written.store(true, Relaxed);
        }
    }

    /// The current phase, and whether the connection has made progress since the last sample.
    pub(super) fn sample(&self, is_stopping: bool) -> (Phase, bool) {
        let has_written =
            self.has_written.swap(false, Relaxed) && (is_stopping || !self.is_http2());
        let made_progress = self.has_advanced.swap(false, Relaxed) || has_written;
        if self.is_blocked.load(Relaxed) || self.stalled.load(Relaxed) > 0 {
            (Phase::Sending, made_progress)
        } else if self.requests.load(Relaxed) > 0 {
            (Phase::Busy, made_progress)
        } else if !self.has_served.load(Relaxed) {
            // Answering an HTTP/2 ping is a write, but must not extend the wait for the first request.
            (Phase::Head, false)
        } else if self.has_partial_head() {
            (Phase::Head, made_progress)
        } else {
            (Phase::Idle, made_progress)
        }
    }

    pub(super) fn is_http2(&self) -> bool {
        self.is_http2.load(Relaxed)
    }

    pub(super) fn has_partial_head(&self) -> bool {
        self.has_input.load(Relaxed) && !self.is_http2()
    }

    /// Whether the client may still be sending a request that was turned away.
    pub(super) fn may_have_unread_input(&self) -> bool {
        !self.is_http2() && (self.has_refused.load(Relaxed) || !self.has_served.load(Relaxed))
    }

    pub(super) fn mark_too_slow(&self) {
        self.is_too_slow.store(true, Relaxed);
    }

    pub(super) fn is_too_slow(&self) -> bool {
        self.is_too_slow.load(Relaxed)
    }
}

impl RequestGuard {
    pub(super) fn answered(&self, is_refusal: bool) {
        self.0.has_refused.store(is_refusal, Relaxed);
    }

    /// Wraps `body` so that it counts as stalled from when hyper takes a chunk until hyper asks for
    /// the next.
    pub(super) fn track_stalls(self, body: Body) -> Body {
        let start = (StallGuard::new(&self.0), body.into_chunks(), self);
        Body::fallible(stream::unfold(start, async |(stall, mut chunks, guard)| {
            drop(stall);
            let chunk = chunks.next().await?;
            Some((chunk, (StallGuard::new(&guard.0), chunks, guard)))
        }))
    }
}

struct StallGuard(Arc<Activity>);

impl StallGuard {
    fn new(activity: &Arc<Activity>) -> Self {
        activity.stalled.fetch_add(1, Relaxed);
        activity.has_advanced.store(true, Relaxed);
        Self(activity.clone())
    }
}

impl Drop for StallGuard {
    fn drop(&mut self) {
        self.0.stalled.fetch_sub(1, Relaxed);
    }
}

impl Drop for RequestGuard {
    fn drop(&mut self) {
        self.0.requests.fetch_sub(1, Relaxed);
    }
}
