//! A call in progress. Dropping it cancels a query, but a mutation runs to its end.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::runtime::Handle;

use super::Answer;
use super::deadline::Deadline;
use crate::Error;

type Pending = BoxFuture<'static, Result<Answer, Error>>;

/// A call on its way through the pipeline.
///
/// Dropping it cancels a query. A mutation that has begun goes on in a task of its own, as it does
/// after its deadline: one that stopped at an arbitrary `await` could leave half of its writes.
#[must_use = "the call does not start until it is awaited"]
pub struct Running {
    call: Option<Pending>,
    /// Only a mutation has one here. A query's is inside the call, which it ends.
    deadline: Option<Deadline>,
    has_begun: bool,
}

impl Running {
    pub(super) fn query(call: Pending) -> Self {
        Self { call: Some(call), deadline: None, has_begun: false }
    }

    pub(super) fn mutation(call: Pending, deadline: Duration) -> Self {
        Self { call: Some(call), deadline: Some(Deadline::new(deadline)), has_begun: false }
    }

    /// Waits for a mutation beyond its deadline, for a runtime that has to know how it ended.
    pub fn to_its_end(mut self) -> Self {
        self.deadline = self.deadline.take().map(|_| Deadline::new(Duration::MAX));
        self
    }

    fn let_go(&mut self) {
        if let Some(call) = self.call.take().filter(|_| self.has_begun && self.deadline.is_some())
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(call);
        }
    }
}

impl Future for Running {
    type Output = Result<Answer, Error>;

    fn poll(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<Self::Output> {
        self.has_begun = true;
        let Some(call) = &mut self.call else { return Poll::Pending };
        if let Poll::Ready(result) = call.as_mut().poll(task) {
            self.call = None;
            return Poll::Ready(result);
        }
        let Some(deadline) = &mut self.deadline else { return Poll::Pending };
        let error = ready!(deadline.poll(task, "may yet take effect"));
        self.let_go();
        Poll::Ready(Err(error))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.let_go();
    }
}
