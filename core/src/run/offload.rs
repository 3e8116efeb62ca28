//! Moves long work off tokio's worker threads.

use tokio::runtime::Handle;

/// Work on up to this many bytes of an answer takes a few milliseconds at most.
pub(super) const QUICK_BYTES: usize = 1 << 20;

/// Runs `work`, which goes through this many bytes of an answer: at once if that is quick, and else on
/// one of tokio's blocking threads, so that the worker thread's other requests do not wait for it.
///
/// A panic in it goes on in the caller.
pub async fn offload<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    if bytes <= QUICK_BYTES { work() } else { on_blocking_thread(work).await }
}

/// Outside tokio there is no such thread, and it runs at once.
pub(super) async fn on_blocking_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    let Ok(runtime) = Handle::try_current() else { return work() };
    match runtime.spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(output) => output,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop this future.
        Err(Err(_)) => std::future::pending().await,
    }
}
