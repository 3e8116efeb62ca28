//! Makes services and hands them to the functions that ask for them.
//!
//! Singletons are only read once they exist, and each call owns its other services, so a call takes
//! no lock.

use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::sync::{Arc, Weak};

use futures_util::future::BoxFuture;
use rietveld::__private::{Case, FinishOwner};
use rietveld::runtime::causes;
use rietveld::{Credentials, Mistakes, Signature};
use tokio::sync::OnceCell;

use super::service::{Key, Lifetime, Pending, Service, ServiceError, Value};

pub(super) const CREDENTIALS: usize = 0;
pub(super) const SIGNATURE: usize = 1;
const FINISH: usize = 2;

tokio::task_local! {
    /// The singletons that this task is making. Asking for one of them again would deadlock, so it is
/// reported as an error.
    static MAKING: Vec<usize>;
}

pub(super) type ServiceFuture = Pending<Result<Value, ServiceError>>;

pub(super) type Extract<T> = Box<dyn Fn(&mut Arguments<'_>) -> Option<T> + Send + Sync>;

/// A job whose services have been found.
pub(crate) struct Wired<T> {
    pub(super) slots: Vec<usize>,
    pub(super) take: Extract<T>,
    /// The chain of services that leads to its first per-call dependency, for error messages.
    pub(super) per_call: Option<Vec<String>>,
    /// What its services can fail with.
    pub(crate) errors: Vec<Case>,
}

pub(super) struct Node {
    pub(super) name: String,
    pub(super) lifetime: Lifetime,
    /// `None` for what has no factory: settings, and a call's credentials and signature.
    pub(super) make: Option<Wired<ServiceFuture>>,
    pub(super) made: OnceCell<Value>,
}

#[derive(Default)]
pub(crate) struct Container {
    /// One for each service. A service's index here is called its slot.
    pub(super) nodes: Vec<Node>,
    pub(super) slots: HashMap<TypeId, usize>,
}

/// What holds the container: the running application. A call keeps it alive until the call ends.
pub(crate) trait ContainerOwner: Send + Sync {
    fn container(&self) -> &Container;
}

/// Modules and services refer to the application weakly, since the application owns them.
pub(crate) fn upgrade<T: ContainerOwner + ?Sized>(owner: &Weak<T>) -> Result<Arc<T>, Mistakes> {
    owner.upgrade().ok_or_else(|| "the application has ended".to_owned().into())
}

/// The per-call services of one call. Outside calls it stays empty.
#[derive(Default)]
pub(crate) struct Scope {
    credentials: Option<Credentials>,
    signature: Option<Signature>,
    pub(crate) finish: FinishOwner,
    made: Vec<(usize, Value)>,
}

/// The services of one job, in the order of its parameters.
pub struct Arguments<'a> {
    container: &'a Container,
    scope: &'a Scope,
    slots: std::slice::Iter<'a, usize>,
    transients: std::vec::IntoIter<Value>,
}

impl Scope {
    pub(crate) fn new(credentials: Credentials, signature: Option<Signature>) -> Self {
        Self { credentials: Some(credentials), signature, ..Self::default() }
    }

    fn get(&self, slot: usize) -> Option<&dyn Any> {
        match slot {
            CREDENTIALS => Some(self.credentials.as_ref()?),
            SIGNATURE => Some(self.signature.as_ref()?),
            FINISH => self.signature.map(|_| self.finish.get() as _),
            _ => Some(&*self.made.iter().find(|(made_slot, _)| *made_slot == slot)?.1),
        }
    }
}

impl Arguments<'_> {
    pub(super) fn next<T: Service>(&mut self) -> Option<T> {
        let slot = *self.slots.next()?;
        let node = self.container.nodes.get(slot)?;
        match node.lifetime {
            Lifetime::Singleton => node.made.get()?.downcast_ref().cloned(),
            Lifetime::PerCall => self.scope.get(slot)?.downcast_ref().cloned(),
            Lifetime::Transient => Some(*self.transients.next()?.downcast().ok()?),
        }
    }
}

impl Container {
    /// Makes those of the job's services that do not exist yet, and passes all of them to the job.
    pub(crate) async fn inject<T>(
        &self,
        job: &Wired<T>,
        scope: &mut Scope,
    ) -> Result<T, ServiceError> {
        let mut transients = Vec::new();
        for &slot in &job.slots {
            let node = &self.nodes[slot];
            match node.lifetime {
                Lifetime::Singleton if node.made.initialized() => {}
                Lifetime::Singleton => Box::pin(self.make_singleton(slot)).await?,
                Lifetime::PerCall if scope.get(slot).is_some() => {}
                Lifetime::PerCall => {
                    let made = self.make(node, scope).await?;
                    scope.made.push((slot, made));
                }
                Lifetime::Transient => transients.push(self.make(node, scope).await?),
            }
        }
        let slots = job.slots.iter();
        let transients = transients.into_iter();
        let taken = (job.take)(&mut Arguments { container: self, scope, slots, transients });
        taken.ok_or_else(|| ServiceError::Other("a service has the wrong type".into()))
    }

    pub(crate) async fn make_singleton(&self, slot: usize) -> Result<(), ServiceError> {
        let node = &self.nodes[slot];
        let mut empty_scope = Scope::default();
        let mut making = MAKING.try_with(Vec::clone).unwrap_or_default();
        if making.contains(&slot) {
            let cause = format!(
                "`{}` is asked for while it is being made, through a `Handle` or an event",
                node.name
            );
            return Err(ServiceError::Other(cause.into()));
        }
        making.push(slot);
        node.made
            .get_or_try_init(|| MAKING.scope(making, self.make(node, &mut empty_scope)))
            .await
            .map(drop)
    }

    fn make<'a>(
        &'a self,
        node: &'a Node,
        scope: &'a mut Scope,
    ) -> BoxFuture<'a, Result<Value, ServiceError>> {
        Box::pin(async move {
            let absent =
                || ServiceError::Other(format!("`{}` exists only in a call", node.name).into());
            match self.inject(node.make.as_ref().ok_or_else(absent)?, scope).await?.await {
                Err(ServiceError::Other(cause)) => {
                    Err(ServiceError::Other(format!("`{}`: {}", node.name, causes(&*cause)).into()))
                }
                made => made,
            }
        })
    }

    pub(crate) fn is_bound<T: 'static>(&self) -> bool {
        self.slots.contains_key(&TypeId::of::<T>())
    }

    pub(crate) async fn get<T: Service>(&self) -> Result<T, ServiceError> {
        let name = Key::of::<T>().name();
        let unbound = || ServiceError::Other(format!("`{name}` is not bound").into());
        let slot = *self.slots.get(&TypeId::of::<T>()).ok_or_else(unbound)?;
        if self.nodes[slot].lifetime == Lifetime::PerCall {
            return Err(ServiceError::Other(format!("`{name}` exists only in a call").into()));
        }
        let take: Extract<T> = Box::new(|arguments| arguments.next());
        let job = Wired { slots: vec![slot], take, per_call: None, errors: Vec::new() };
        self.inject(&job, &mut Scope::default()).await
    }
}
