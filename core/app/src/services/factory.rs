//! Factories: how a plugin says that a service is made, and how long the service lasts.

use std::marker::PhantomData;
use std::ops::Deref;

use futures_util::{FutureExt, TryFutureExt};
use rietveld::__private::{Case, erase};
use rietveld::{Errors, Outcome};

use super::container::ServiceFuture;
use super::job::{Job, Task};
use super::service::{AppResult, Key, Lifetime, Pending, Service, ServiceError, Value};

pub(crate) struct Binding {
    pub(crate) key: Key,
    pub(crate) lifetime: Lifetime,
    pub(super) job: Job<ServiceFuture>,
    pub(super) errors: Vec<Case>,
}

/// How a `T` is made, and how long it lasts. Give it to [`Setup::bind`](crate::Setup::bind).
#[must_use = "pass it to `bind` or `rebind`"]
#[doc(alias = "provider")]
pub struct Factory<T>(pub(crate) Binding, PhantomData<fn() -> T>);

/// Made once: at the start when the application serves, and on first use in a command.
pub fn singleton<T: Service, N>(factory: impl Task<AppResult<T>, N>) -> Factory<T> {
    let job = Job::run(factory, |made| Ok(Box::new(made.map_err(ServiceError::Other)?) as Value));
    Factory::new(Lifetime::Singleton, job, Vec::new())
}

/// A singleton that exists already.
pub fn value<T: Service>(value: T) -> Factory<T> {
    singleton(async move || Ok(value))
}

/// Made anew for everything that asks for it.
pub fn transient<T: Service, N>(factory: impl Task<AppResult<T>, N>) -> Factory<T> {
    Factory(Binding { lifetime: Lifetime::Transient, ..singleton(factory).0 }, PhantomData)
}

/// Made at most once in each call, and dropped at its end.
///
/// It can also take the call's `Credentials`, `Signature` and metadata. Its errors join those of
/// the modules whose context or middleware needs it.
#[doc(alias("scoped", "request scope"))]
pub fn per_call<T: Service, E: Errors, N>(factory: impl Task<Outcome<T, E>, N>) -> Factory<T> {
    let finish = |made: Outcome<T, E>| match made {
        Ok(made) => Ok(Box::new(made) as Value),
        Err(fault) => Err(ServiceError::Fault(erase(fault))),
    };
    Factory::new(Lifetime::PerCall, Job::run(factory, finish), E::all())
}

impl<T: Service> Factory<T> {
    fn new(lifetime: Lifetime, job: Job<ServiceFuture>, errors: Vec<Case>) -> Self {
        Self(Binding { key: Key::of::<T>(), lifetime, job, errors }, PhantomData)
    }

    /// Binds it as [`Named<T, Name>`], beside other services of its type. Any type can be a name.
    pub fn named<Name: 'static>(self) -> Factory<Named<T, Name>> {
        let name = |made: Value| match made.downcast::<T>() {
            Ok(made) => Box::new(Named::<T, Name>(*made, PhantomData)),
            Err(other) => other,
        };
        let job = self.0.job.map(move |making| making.map_ok(name).boxed());
        Factory::new(self.0.lifetime, job, self.0.errors)
    }
}

impl Binding {
    /// One contribution to a list that a plugin gathers.
    pub(crate) fn item<T: Service>(job: Job<Pending<AppResult<T>>>) -> Self {
        let job = job.map(|made| {
            made.map_ok_or_else(
                |cause| Err(ServiceError::Other(cause)),
                |item| Ok(Box::new(item) as Value),
            )
            .boxed()
        });
        Factory::<T>::new(Lifetime::Transient, job, Vec::new()).0
    }

    /// The singleton `Vec<T>` of however many arguments it is wired to.
    pub(crate) fn list<T: Service>() -> Self {
        let job = Job {
            keys: Vec::new(),
            take: Box::new(|arguments| {
                let all: Vec<T> = std::iter::from_fn(|| arguments.next()).collect();
                Some(std::future::ready(Ok(Box::new(all) as Value)).boxed())
            }),
        };
        Factory::<Vec<T>>::new(Lifetime::Singleton, job, Vec::new()).0
    }
}

/// The service of the type `T` that was bound under a [name](Factory::named). It derefs to `T`.
#[doc(alias("qualifier", "keyed service"))]
pub struct Named<T, Name>(T, PhantomData<fn() -> Name>);

impl<T: Clone, Name> Clone for Named<T, Name> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T, Name> Deref for Named<T, Name> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
