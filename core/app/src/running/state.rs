//! The state that all handles to a running application share, and how it runs one step.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, OnceLock};

use futures_util::FutureExt;
use rietveld::Mistakes;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::assembly::{Assembly, Entry};
use crate::services::{AppResult, Container, ContainerOwner, Failure, Pending, Scope};
use crate::steps::Message;

/// What there is to undo.
#[derive(Default)]
pub(crate) struct Exits {
    /// The shutdown hooks that the start has passed.
    pub(super) hooks: Vec<usize>,
    pub(super) closers: Vec<(String, Pending<AppResult>)>,
}

/// An application that has been assembled.
#[derive(Default)]
pub(crate) struct Core {
    pub(crate) assembly: OnceLock<Assembly>,
    pub(crate) exits: Mutex<Exits>,
    pub(crate) relay: OnceLock<mpsc::Sender<Message>>,
    pub(crate) is_ready: AtomicBool,
    /// Whether a command has asked when to stop, and so is given time to.
    pub(crate) is_heeded: AtomicBool,
    pub(crate) stopping: CancellationToken,
}

impl Core {
    /// It is set before anything runs. It cannot be made first, since its services hold handles.
    pub(crate) fn assembly(&self) -> &Assembly {
        self.assembly.get_or_init(Assembly::default)
    }

    /// Runs a step outside any call.
    pub(crate) async fn run<T, R>(
        &self,
        step: &Entry<T>,
        start: impl FnOnce(T) -> Pending<AppResult<R>>,
    ) -> Result<R, Mistakes> {
        let work = async {
            let started =
                start(self.assembly().container.supply(&step.job, &mut Scope::default()).await?);
            started.await.map_err(Failure::Other)
        };
        attempt(work).await.map_err(|cause| format!("`{}`: {cause}", step.address).into())
    }
}

impl ContainerOwner for Core {
    fn container(&self) -> &Container {
        &self.assembly().container
    }
}

/// A panic is one more way to fail, after which the application still shuts down in order.
pub(crate) async fn attempt<R>(
    work: impl Future<Output = Result<R, Failure>>,
) -> Result<R, String> {
    match AssertUnwindSafe(work).catch_unwind().await {
        Ok(done) => done.map_err(|failure| failure.text()),
        Err(_) => Err("it panicked".to_owned()),
    }
}
