//! A call's deadline.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::{Sleep, sleep};

use crate::Error;

/// A call's deadline. Its timer starts when the call first waits, so one that never does pays nothing.
pub(super) struct Deadline {
    after: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Deadline {
    pub(super) fn new(after: Duration) -> Self {
        Self { after, timer: None }
    }

    /// `fate` ends the message. Outside tokio there is no timer, and so no deadline.
    pub(super) fn poll(&mut self, task: &mut Context<'_>, fate: &str) -> Poll<Error> {
        let after = self.after;
        if self.timer.is_none() && Handle::try_current().is_err() {
            return Poll::Pending;
        }
        ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(after))).as_mut().poll(task));
        Poll::Ready(Error::overdue(after, fate))
    }
}
