//! Runs a fetch as a task of its own.
//!
//! A call is not always polled: a WebSocket whose client reads slowly holds all of its calls up. A fetch
//! that stood still with it would keep its connection from everybody else.

use rietveld_model::query::RetrieveError;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tracing::Instrument;
use tracing::instrument::WithSubscriber;

use crate::syntax::Sql;

pub(crate) struct AbortOnDrop(pub(crate) AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Dropping the future stops the task, and a panic in the task goes on in the caller. Outside tokio,
/// `work` runs in place.
pub(crate) async fn in_own_task<T: Send + 'static>(
    work: impl Future<Output = Sql<T>> + Send + 'static,
) -> Sql<T> {
    let Ok(runtime) = Handle::try_current() else { return work.await };
    let task = runtime.spawn(work.in_current_span().with_current_subscriber());
    let _abort = AbortOnDrop(task.abort_handle());
    task.await.unwrap_or_else(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(shutting_down) => Err(RetrieveError::unavailable(shutting_down)),
    })
}
