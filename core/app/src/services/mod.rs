//! Services: how they are made, what asks for them, and the check that all of it fits.

mod container;
mod factory;
mod job;
mod wiring;

pub(crate) use self::container::{Container, Failure, Scope, Wired};
pub use self::factory::{AppResult, Factory, Named, per_call, singleton, transient, value};
pub(crate) use self::factory::{Binding, Lifetime, Value};
pub use self::job::{Callback, Service, Task, TaskWith};
pub(crate) use self::job::{Job, Key, Pending};
pub(crate) use self::wiring::{Place, Wiring};
