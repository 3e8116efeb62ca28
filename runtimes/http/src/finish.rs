use std::pin::Pin;
use std::task::{Context, Poll, ready};

use rietveld::Error;
use rietveld::runtime::Answer;
use tokio::runtime::Handle;
use tokio_util::task::TaskTracker;

use crate::source::Pending;

/// A call that goes on in a task of its own if it is dropped midway, as happens when the client
/// leaves. A mutation that stopped at an arbitrary `await` could leave half of its writes.
pub(crate) struct Finish<'a> {
    pub(crate) call: Option<Pending>,
    /// `None` for a call that may be cancelled.
    pub(crate) tasks: Option<&'a TaskTracker>,
}

impl Future for Finish<'_> {
    type Output = Result<Answer, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Some(call) = &mut self.call else { return Poll::Pending };
        let result = ready!(call.as_mut().poll(context));
        self.call = None;
        Poll::Ready(result)
    }
}

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        if let Some((call, tasks)) = self.call.take().zip(self.tasks)
            && let Ok(runtime) = Handle::try_current()
        {
            tasks.spawn_on(call, &runtime);
        }
    }
}
