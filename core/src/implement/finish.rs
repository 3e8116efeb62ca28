//! [`Finish`]: work that depends on how a call ends, such as a commit.

use std::any::Any;
use std::future::ready;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use futures_util::future::BoxFuture;
use tokio::runtime::Handle;

use super::needs::{FromCall, Need, Scope};
use crate::Outcome;

type Hook = Box<dyn FnOnce(bool) -> BoxFuture<'static, Outcome<()>> + Send>;

/// The last step of the current call, which comes after its output is checked and encoded. A function, a
/// provider, a guard or a middleware names it as a need.
///
/// ```
/// use rietveld::{Finish, Never, Outcome, Provider};
///
/// /// Stock that is put back unless the call succeeds.
/// #[derive(Clone)]
/// struct Reservation;
///
/// impl Provider for Reservation {
///     type Needs = (Finish,);
///     type Error = Never;
///
///     async fn provide((finish,): Self::Needs) -> Outcome<Self> {
///         finish.on_end(async |has_succeeded| {
///             println!("{}", if has_succeeded { "sold" } else { "put back" });
///             Ok(())
///         });
///         Ok(Self)
///     }
/// }
/// ```
///
/// A subscription ends, in this sense, once its stream has started. Work that is added after the end never runs.
#[derive(Clone)]
#[doc(alias = "commit", alias = "finally", alias = "teardown")]
pub struct Finish(Arc<Mutex<Work>>);

opaque_debug::implement!(Finish);

#[derive(Default)]
struct Work {
    hooks: Vec<Hook>,
    after_success: Vec<BoxFuture<'static, ()>>,
    shared: Vec<Arc<dyn Any + Send + Sync>>,
    has_ended: bool,
}

impl Finish {
    fn work(&self) -> MutexGuard<'_, Work> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `hook` when the call ends, with whether it has succeeded so far. Its error fails the call.
    ///
    /// Hooks run in the reverse order of their adding, so a provider's runs before those of its needs. After a
    /// panic or a cancellation, they run in a task of their own.
    pub fn on_end<F>(&self, hook: impl FnOnce(bool) -> F + Send + 'static)
    where
        F: Future<Output = Outcome<()>> + Send + 'static,
    {
        let mut work = self.work();
        if !work.has_ended {
            work.hooks.push(Box::new(|has_succeeded| Box::pin(hook(has_succeeded))));
        }
    }

    /// Runs `task` after all [hooks](Self::on_end), if the call has succeeded, and before its caller is answered.
    /// It cannot fail the call.
    #[doc(alias = "after_commit")]
    pub fn after_success(&self, task: impl Future<Output = ()> + Send + 'static) {
        let mut work = self.work();
        if !work.has_ended {
            work.after_success.push(Box::pin(task));
        }
    }

    /// The one value of this type that all parts of the call share, whichever plugin they come from. It lives
    /// until the call ends.
    pub fn shared<T: Any + Default + Send + Sync>(&self) -> Option<Arc<T>> {
        let mut work = self.work();
        if work.has_ended {
            return None;
        }
        let known = work.shared.iter().find_map(|value| value.clone().downcast().ok());
        Some(known.unwrap_or_else(|| {
            let value = Arc::<T>::default();
            work.shared.push(value.clone());
            value
        }))
    }

    fn next_hook(&self) -> Option<Hook> {
        let mut work = self.work();
        let hook = work.hooks.pop();
        work.has_ended |= hook.is_none();
        hook
    }

    /// Runs the hooks, and returns the first error of one that was told of a success.
    pub(crate) async fn run_hooks(&self, mut has_succeeded: bool) -> Outcome<()> {
        let mut outcome = Ok(());
        while let Some(hook) = self.next_hook() {
            match hook(has_succeeded).await {
                Ok(()) => {}
                Err(fault) if has_succeeded => {
                    has_succeeded = false;
                    outcome = Err(fault);
                }
                Err(fault) => {
                    tracing::warn!(target: "rietveld", cause = ?fault, "could not clean up after a failed call");
                }
            }
        }
        outcome
    }

    pub(crate) fn has_hooks(&self) -> bool {
        !self.work().hooks.is_empty()
    }

    pub(crate) fn take_after_success(&self) -> Vec<BoxFuture<'static, ()>> {
        std::mem::take(&mut self.work().after_success)
    }
}

/// A call's own hold on its [`Finish`], which is made on first use. Dropping it ends the call as a failure.
#[derive(Default)]
pub struct FinishOwner(OnceLock<Finish>);

impl FinishOwner {
    /// The call's `Finish`.
    pub fn get(&self) -> &Finish {
        self.0.get_or_init(|| Finish(Arc::default()))
    }
}

impl Drop for FinishOwner {
    fn drop(&mut self) {
        let Some(finish) = self.0.take() else { return };
        // What is dropped here can hold the `Finish` itself, and so has to be taken out of it.
        let Work { hooks, .. } =
            std::mem::replace(&mut *finish.work(), Work { has_ended: true, ..Work::default() });
        if let Some(runtime) = Handle::try_current().ok().filter(|_| !hooks.is_empty()) {
            let rest = Finish(Arc::new(Mutex::new(Work { hooks, ..Work::default() })));
            runtime.spawn(async move { rest.run_hooks(false).await.ok() });
        }
    }
}

impl<C> Scope<C> {
    /// In an application it is in the call's state, where the services can reach it.
    fn finish_owner(&self) -> &FinishOwner {
        self.state.as_deref().map_or(&self.finish, |state| state.finish())
    }

    /// The call's `Finish`, if anything has asked for it.
    #[inline]
    pub(crate) fn used_finish(&self) -> Option<&Finish> {
        self.finish_owner().0.get()
    }
}

#[diagnostic::do_not_recommend]
impl<C> Need<C, FromCall> for Finish {
    fn meet(scope: &mut Scope<C>) -> impl Future<Output = Outcome<Self>> + Send {
        ready(Ok(scope.finish_owner().get().clone()))
    }
}
