//! Starts an application, serves or runs a command, and shuts down whatever had started.

use std::sync::PoisonError;
use std::sync::atomic::Ordering;

use futures_util::FutureExt;
use rietveld::Mistakes;
use tokio::task::{JoinError, JoinSet};
use tokio::time::timeout;

use super::handle::Handle;
use super::state::{AppState, Cleanup, catch_panic};
use crate::services::{AppResult, ServiceError};
use crate::steps::Phase;

/// The service through which a factory registers clean-up, such as closing a pool.
#[derive(Clone)]
#[doc(alias("cleanup", "dispose"))]
pub struct OnExit(pub(crate) Handle);

opaque_debug::implement!(OnExit);

impl OnExit {
    /// Runs `close` at the end, after the shutdown hooks and before what was added earlier.
    pub fn close(&self, name: &str, close: impl Future<Output = AppResult> + Send + 'static) {
        if let Ok(state) = self.0.state() {
            state.with_cleanup(|cleanup| cleanup.closers.push((name.to_owned(), close.boxed())));
        }
    }
}

fn joined(runtime: Result<Result<(), Mistakes>, JoinError>) -> Result<(), Mistakes> {
    runtime.map_err(|cause| format!("a runtime failed: {cause}"))?
}

impl AppState {
    fn with_cleanup<T>(&self, change: impl FnOnce(&mut Cleanup) -> T) -> T {
        change(&mut self.cleanup.lock().unwrap_or_else(PoisonError::into_inner))
    }

    async fn phase(&self, phase: Phase) -> Result<(), Mistakes> {
        for (index, (hook_phase, hook)) in self.assembly().hooks.iter().enumerate() {
            if *hook_phase == phase {
                self.run(hook, |hook| hook).await?;
            } else if (phase, *hook_phase) == (Phase::Start, Phase::Shutdown) {
                self.with_cleanup(|cleanup| cleanup.hooks.push(index));
            }
        }
        Ok(())
    }

    /// Everything before the ports open.
    async fn start(&self) -> Result<(), Mistakes> {
        self.phase(Phase::Configure).await?;
        for slot in &self.assembly().eager {
            catch_panic(self.assembly().container.make_singleton(*slot)).await?;
        }
        self.phase(Phase::Start).await?;
        self.phase(Phase::WarmUp).await
    }

    async fn become_ready(&self) -> Result<(), Mistakes> {
        self.phase(Phase::Ready).await?;
        self.is_ready.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Starts without runtimes, and then does `work`, unless `stop` ends first.
    pub(crate) async fn once<T>(
        &self,
        work: impl Future<Output = Result<T, Mistakes>>,
        stop: impl Future<Output = ()>,
    ) -> Result<Option<T>, Mistakes> {
        let lifecycle = async {
            self.start().await?;
            self.become_ready().await?;
            self.is_stop_watched.store(false, Ordering::Relaxed);
            work.await
        };
        let interrupted = async {
            stop.await;
            if self.is_ready.load(Ordering::Relaxed) && self.is_stop_watched.load(Ordering::Relaxed)
            {
                self.stopping.cancel();
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            ended = lifecycle => ended.map(Some),
            () = interrupted => Ok(None),
        }
    }

    /// Called between making a command's services and running the command, which it passes through.
    /// Only the command's own call of `Handle::stopping` earns it time to finish, not a service's.
    pub(crate) fn reset_stop_watch<T>(&self, command: T) -> T {
        self.is_stop_watched.store(false, Ordering::Relaxed);
        command
    }

    /// Starts, serves until `stop` or until a runtime ends, and shuts down.
    pub(crate) async fn serve(&self, stop: impl Future<Output = ()>) -> Result<(), Mistakes> {
        let mut serving = JoinSet::new();
        let mut mistakes = Mistakes::new();
        let lifecycle = async {
            self.start().await?;
            let mut opened = Vec::new();
            for runtime in &self.assembly().runtimes {
                opened.push(self.run(runtime, |open| open).await?);
            }
            serving.extend(opened.into_iter().map(|serve| serve(self.stopping.clone())));
            self.become_ready().await?;
            match serving.join_next().await {
                Some(ended) => joined(ended),
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            ended = lifecycle => mistakes.gather(ended).unwrap_or_default(),
            () = stop => {}
            () = self.stopping.cancelled() => {}
        }
        self.stopping.cancel();
        while let Some(ended) = serving.join_next().await {
            mistakes.gather(joined(ended));
        }
        self.end(mistakes.or(())).await
    }

    /// Undoes all that has started, whatever fails, and adds those failures to `outcome`.
    pub(crate) async fn end<T>(&self, outcome: Result<T, Mistakes>) -> Result<T, Mistakes> {
        let mut mistakes = Mistakes::new();
        let assembly = self.assembly();
        let outcome = mistakes.gather(outcome);
        self.stopping.cancel();
        let timed_out = |name: &str| {
            format!("`{name}` did not end within {:?}", assembly.shutdown_timeout).into()
        };
        while let Some(index) = self.with_cleanup(|cleanup| cleanup.hooks.pop()) {
            let (_, hook) = &assembly.hooks[index];
            let ended = timeout(assembly.shutdown_timeout, self.run(hook, |hook| hook)).await;
            mistakes.gather(ended.unwrap_or_else(|_| Err(timed_out(&hook.address))));
        }
        while let Some((name, close)) = self.with_cleanup(|cleanup| cleanup.closers.pop()) {
            let close = catch_panic(close.map(|closed| closed.map_err(ServiceError::Other)));
            mistakes.gather(match timeout(assembly.shutdown_timeout, close).await {
                Ok(closed) => closed.map_err(|cause| format!("`{name}`: {cause}").into()),
                Err(_) => Err(timed_out(&name)),
            });
        }
        match outcome {
            Some(outcome) => mistakes.or(outcome),
            None => Err(mistakes),
        }
    }
}
