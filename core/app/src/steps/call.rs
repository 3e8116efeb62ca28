//! The state that the application keeps for one call: its per-call services and `sending` middleware.

use std::any::Any;
use std::sync::Arc;

use rietveld::__private::{CallFactory, CallState, FinishOwner};
use rietveld::{Fault, Outcome};

use crate::services::{Callback, ContainerOwner, Pending, Scope, ServiceError, Wired};

/// An output or an item of a stream: checked, masked and cut to the caller's selection.
#[derive(Clone, Debug)]
#[doc(alias = "response")]
pub struct Sent(Arc<str>);

impl Sent {
    /// Its JSON text.
    pub fn json(&self) -> &str {
        &self.0
    }
}

pub(crate) type SendingMiddleware = Callback<Sent, Outcome<()>>;

pub(super) struct Call {
    pub(super) owner: Arc<dyn ContainerOwner>,
    pub(super) scope: Scope,
    pub(super) sending: Vec<SendingMiddleware>,
}

impl Call {
    pub(super) async fn inject<T>(&mut self, job: &Wired<T>) -> Outcome<T> {
        self.owner.container().inject(job, &mut self.scope).await.map_err(ServiceError::into_fault)
    }
}

impl CallState for Call {
    fn send(&self, json: &[u8]) -> Option<Pending<Outcome<()>>> {
        (!self.sending.is_empty()).then(|| {
            let sending = self.sending.clone();
            let sent = Sent(String::from_utf8_lossy(json).into());
            Box::pin(async move {
                for middleware in sending {
                    middleware(sent.clone()).await?;
                }
                Ok(())
            }) as Pending<_>
        })
    }

    fn finish(&self) -> &FinishOwner {
        &self.scope.finish
    }
}

/// Turns `job` into a factory that takes its services from the current call.
pub(crate) fn in_each_call<T: 'static>(job: Wired<T>) -> CallFactory<T> {
    let job = Arc::new(job);
    Arc::new(move |state| {
        let job = job.clone();
        let call = (state as &mut dyn Any).downcast_mut::<Call>();
        Box::pin(async move {
            call.ok_or_else(|| Fault::internal("another application's call"))?.inject(&job).await
        })
    })
}
