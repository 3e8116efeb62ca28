//! Dependency injection: how services are made, what asks for them, and the check that they fit.
//!
//! Bottom first: `service`, `container`, `job`, `factory`, `wiring`.

mod container;
mod factory;
mod job;
mod service;
mod wiring;

pub(crate) use self::container::{Container, ContainerOwner, Scope, Wired, upgrade};
pub(crate) use self::factory::Binding;
pub use self::factory::{Factory, Named, per_call, singleton, transient, value};
pub(crate) use self::job::Job;
pub use self::job::{Callback, Task, TaskWith};
pub use self::service::{AppResult, Service};
pub(crate) use self::service::{Key, Lifetime, Pending, ServiceError, Value};
pub(crate) use self::wiring::{StepLocation, Wiring};
