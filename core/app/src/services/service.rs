//! What a service is: its trait, its key, its lifetime, and how making it can fail.

use std::any::{Any, TypeId, type_name};
use std::fmt;

use futures_util::future::BoxFuture;
use rietveld::Fault;
use rietveld::runtime::causes;

/// What can be bound and asked for. Each taker gets a clone, so put large things and traits in an `Arc`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a service",
    note = "a service is `Clone + Send + Sync + 'static`; put it in an `Arc`"
)]
#[doc(alias("dependency injection", "DI", "dependency"))]
pub trait Service: Clone + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Clone + Send + Sync + 'static> Service for T {}

/// A service's type.
#[derive(Clone, Copy)]
pub struct Key {
    pub(crate) id: TypeId,
    name: &'static str,
}

impl Key {
    pub(crate) fn of<T: 'static>() -> Self {
        Self { id: TypeId::of::<T>(), name: type_name::<T>() }
    }

    /// `Arc<dyn Mailer>`, without the paths.
    pub(crate) fn name(&self) -> String {
        let pieces = self.name.split_inclusive(['<', '>', ',', ' ', '(', ')', '[', '&']);
        pieces.map(|piece| piece.rsplit("::").next().unwrap_or(piece)).collect()
    }
}

/// What a factory, a hook, a listener or a command returns. `?` passes up any error.
pub type AppResult<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(crate) type Value = Box<dyn Any + Send + Sync>;

pub(crate) type Pending<R> = BoxFuture<'static, R>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lifetime {
    Singleton,
    PerCall,
    Transient,
}

impl fmt::Display for Lifetime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Singleton => "singleton",
            Self::PerCall => "per call",
            Self::Transient => "transient",
        })
    }
}

pub(crate) enum ServiceError {
    /// The error of a per-call service's factory, which goes to the caller.
    Fault(Fault),
    Other(Box<dyn std::error::Error + Send + Sync>),
}

impl ServiceError {
    pub(crate) fn into_fault(self) -> Fault {
        match self {
            Self::Fault(fault) => fault,
            Self::Other(cause) => Fault::internal(cause),
        }
    }

    pub(crate) fn text(&self) -> String {
        match self {
            Self::Fault(fault) => format!("{fault:?}"),
            Self::Other(cause) => causes(&**cause),
        }
    }
}
