//! Starts an application, serves or runs a command, and shuts down whatever had started.

use std::sync::PoisonError;
use std::sync::atomic::Ordering;

use futures_util::FutureExt;
use rietveld::Mistakes;
use tokio::task::{JoinError, JoinSet};
use tokio::time::timeout;

use super::handle::Handle;
use super::state::{Core, Exits, attempt};
use crate::services::{AppResult, Failure};
use crate::steps::Phase;

/// The service with which a factory has what it made closed.
#[derive(Clone)]
pub struct OnExit(pub(crate) Handle);

opaque_debug::implement!(OnExit);

impl OnExit {
    /// Runs `close` at the end, after the shutdown hooks and before what was added earlier.
    pub fn close(&self, name: &str, close: impl Future<Output = AppResult> + Send + 'static) {
        if let Ok(core) = self.0.core() {
            core.with_exits(|exits| exits.closers.push((name.to_owned(), close.boxed())));
        }
    }
}

fn joined(runtime: Result<Result<(), Mistakes>, JoinError>) -> Result<(), Mistakes> {
    runtime.map_err(|cause| format!("a runtime failed: {cause}"))?
}

impl Core {
    fn with_exits<T>(&self, change: impl FnOnce(&mut Exits) -> T) -> T {
        change(&mut self.exits.lock().unwrap_or_else(PoisonError::into_inner))
    }

    async fn phase(&self, phase: Phase) -> Result<(), Mistakes> {
        for (index, (own, hook)) in self.assembly().hooks.iter().enumerate() {
            if *own == phase {
                self.run(hook, |hook| hook).await?;
            } else if (phase, *own) == (Phase::Start, Phase::Shutdown) {
                self.with_exits(|exits| exits.hooks.push(index));
            }
        }
        Ok(())
    }

    /// Everything before the ports open.
    async fn start(&self) -> Result<(), Mistakes> {
        self.phase(Phase::Configure).await?;
        for slot in &self.assembly().eager {
            attempt(self.assembly().container.make_singleton(*slot)).await?;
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
        let life = async {
            self.start().await?;
            self.become_ready().await?;
            self.is_heeded.store(false, Ordering::Relaxed);
            work.await
        };
        let given_up = async {
            stop.await;
            if self.is_ready.load(Ordering::Relaxed) && self.is_heeded.load(Ordering::Relaxed) {
                self.stopping.cancel();
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            ended = life => ended.map(Some),
            () = given_up => Ok(None),
        }
    }

    /// Forgets who has asked for `stopping` so far: a command's services, but not yet the command.
    pub(crate) fn unheeding<T>(&self, command: T) -> T {
        self.is_heeded.store(false, Ordering::Relaxed);
        command
    }

    /// The whole life of a service, which `stop` or a runtime's end cuts off.
    pub(crate) async fn serve(&self, stop: impl Future<Output = ()>) -> Result<(), Mistakes> {
        let mut serving = JoinSet::new();
        let mut mistakes = Mistakes::new();
        let life = async {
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
            ended = life => mistakes.gather(ended).unwrap_or_default(),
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
        let late = |name: &str| format!("`{name}` did not end within {:?}", assembly.grace).into();
        while let Some(index) = self.with_exits(|exits| exits.hooks.pop()) {
            let (_, hook) = &assembly.hooks[index];
            let ended = timeout(assembly.grace, self.run(hook, |hook| hook)).await;
            mistakes.gather(ended.unwrap_or_else(|_| Err(late(&hook.address))));
        }
        while let Some((name, close)) = self.with_exits(|exits| exits.closers.pop()) {
            let close = attempt(close.map(|closed| closed.map_err(Failure::Other)));
            mistakes.gather(match timeout(assembly.grace, close).await {
                Ok(closed) => closed.map_err(|cause| format!("`{name}`: {cause}").into()),
                Err(_) => Err(late(&name)),
            });
        }
        match outcome {
            Some(outcome) => mistakes.or(outcome),
            None => Err(mistakes),
        }
    }
}
