//! Moves the preparation of large requests off tokio's worker threads, where it would make every
//! other request wait.

use std::num::NonZero;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The most text or JSON that a worker thread reads. This much takes a few milliseconds.
pub(crate) const WORKER_BYTES: usize = 32 << 10;

/// Where a request is being prepared.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Thread {
    /// One of tokio's worker threads, which has to give up before any long step.
    Worker,
    /// A thread that may block, for which only the endpoint's limits count.
    Blocking,
}

/// Lets one request for each core onto tokio's blocking threads. More would finish no sooner, and
/// each holds its parsed input in memory.
pub(crate) struct BlockingPool(Arc<Semaphore>);

/// A request's place in the [`BlockingPool`].
#[derive(Clone)]
pub(crate) struct Permit {
    _permit: Option<Arc<OwnedSemaphorePermit>>,
}

impl BlockingPool {
    pub(crate) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self(Arc::new(Semaphore::new(cores)))
    }

    pub(crate) async fn acquire(&self) -> Permit {
        // Acquiring fails only on a closed semaphore, and this one is never closed.
        Permit { _permit: self.0.clone().acquire_owned().await.ok().map(Arc::new) }
    }

    /// A permit for a message of this many bytes, or `None` if a worker thread can read it.
    pub(crate) async fn acquire_for(&self, bytes: usize) -> Option<Permit> {
        if bytes > WORKER_BYTES { Some(self.acquire().await) } else { None }
    }
}

impl Permit {
    /// Runs `work` on a blocking thread. The place stays taken until the work ends, even if the
    /// request is dropped before that.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> T {
        let permit = self.clone();
        let task = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        });
        match task.await.map_err(|error| error.try_into_panic()) {
            Ok(output) => output,
            // The server handles a panic as it would have on the worker thread.
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and is about to drop this future.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}

/// Runs `work` on a blocking thread if there is a permit, and otherwise at once.
pub(crate) async fn run_with<T: Send + 'static>(
    permit: Option<&Permit>,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    match permit {
        Some(permit) => permit.run(work).await,
        None => work(),
    }
}
