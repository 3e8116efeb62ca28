use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Error;

/// How many of a module's calls are running.
#[derive(Default)]
pub(crate) struct InFlight(AtomicUsize);

pub(super) struct Slot<'a>(&'a AtomicUsize);

impl InFlight {
    /// There is no queue: a caller that waited in one would be answered late, or after it has left.
    pub(super) fn admit(&self, limit: usize) -> Result<Slot<'_>, Error> {
        let one_more = |running| (running < limit).then(|| running + 1);
        match self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more) {
            Ok(_) => Ok(Slot(&self.0)),
            Err(_) => Err(Error::unavailable(format!(
                "The service is at its limit of {limit} calls in flight."
            ))),
        }
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
