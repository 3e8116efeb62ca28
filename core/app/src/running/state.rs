//! The state that all handles to a running application share, and how it runs one step.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, OnceLock};

use futures_util::FutureExt;
use rietveld::Mistakes;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::assembly::{Assembly, Runnable};
use crate::services::{AppResult, Container, ContainerOwner, Pending, Scope, ServiceError};
use crate::steps::Message;

/// What has to run at shutdown.
#[derive(Default)]
pub(crate) struct Cleanup {
    /// The indices of the shutdown hooks that the start phase has reached. Only these run.
    pub(super) hooks: Vec<usize>,
    pub(super) closers: Vec<(String, Pending<AppResult>)>,
}

/// An application that has been assembled.
#[derive(Default)]
pub(crate) struct AppState {
    pub(crate) assembly: OnceLock<Assembly>,
    pub(crate) cleanup: Mutex<Cleanup>,
    pub(crate) relay: OnceLock<mpsc::Sender<Message>>,
    pub(crate) is_ready: AtomicBool,
    /// Whether the command has called `Handle::stopping`. If so, the first signal only notifies it.
    pub(crate) is_stop_watched: AtomicBool,
    pub(crate) stopping: CancellationToken,
}

impl AppState {
    /// The assembly is set before anything runs. It is set after `Self` is made, because its services
    /// hold handles to `Self`.
    pub(crate) fn assembly(&self) -> &Assembly {
        self.assembly.get_or_init(Assembly::default)
    }

    /// Runs a step outside any call.
    pub(crate) async fn run<T, R>(
        &self,
        step: &Runnable<T>,
        start: impl FnOnce(T) -> Pending<AppResult<R>>,
    ) -> Result<R, Mistakes> {
        let work = async {
            let started =
                start(self.assembly().container.inject(&step.job, &mut Scope::default()).await?);
            started.await.map_err(ServiceError::Other)
        };
        catch_panic(work).await.map_err(|cause| format!("`{}`: {cause}", step.address).into())
    }
}

impl ContainerOwner for AppState {
    fn container(&self) -> &Container {
        &self.assembly().container
    }
}

/// Turns a panic into an error, so that the application still shuts down in order.
pub(crate) async fn catch_panic<R>(
    work: impl Future<Output = Result<R, ServiceError>>,
) -> Result<R, String> {
    match AssertUnwindSafe(work).catch_unwind().await {
        Ok(done) => done.map_err(|failure| failure.text()),
        Err(_) => Err("it panicked".to_owned()),
    }
}
