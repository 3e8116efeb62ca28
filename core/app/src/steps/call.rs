//! The state that the application keeps for one call: its per-call services and `sending` middleware.

use std::any::Any;
use std::sync::Arc;

use rietveld::__private::{CallFactory, CallState};
use rietveld::{Fault, Outcome};

use crate::services::{Callback, ContainerOwner, Failure, Pending, Scope, Wired};

/// An output or an item of a stream: checked, masked and cut to the caller's selection.
#[derive(Clone, Debug)]
pub struct Sent(Arc<str>);

impl Sent {
    /// Its JSON text.
    pub fn json(&self) -> &str {
        &self.0
    }
}

pub(crate) type Sender = Callback<Sent, Outcome<()>>;

pub(super) struct Call {
    pub(super) owner: Arc<dyn ContainerOwner>,
    pub(super) scope: Scope,
    pub(super) senders: Vec<Sender>,
}

impl Call {
    pub(super) async fn supply<T>(&mut self, job: &Wired<T>) -> Outcome<T> {
        self.owner.container().supply(job, &mut self.scope).await.map_err(Failure::into_fault)
    }
}

impl CallState for Call {
    fn send(&self, json: &[u8]) -> Option<Pending<Outcome<()>>> {
        (!self.senders.is_empty()).then(|| {
            let senders = self.senders.clone();
            let sent = Sent(String::from_utf8_lossy(json).into());
            Box::pin(async move {
                for sender in senders {
                    sender(sent.clone()).await?;
                }
                Ok(())
            }) as Pending<_>
        })
    }
}

/// Supplies `job` from the services of the call at hand.
pub(crate) fn in_each_call<T: 'static>(job: Wired<T>) -> CallFactory<T> {
    let job = Arc::new(job);
    Arc::new(move |state| {
        let job = job.clone();
        let call = (state as &mut dyn Any).downcast_mut::<Call>();
        Box::pin(async move {
            call.ok_or_else(|| Fault::internal("another application's call"))?.supply(&job).await
        })
    })
}
