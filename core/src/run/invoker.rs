use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Answers, Call, Running};
use crate::Error;

/// One function of a module whose context builder takes an `X`. Cloning it is cheap.
pub struct Invoker<X>(pub(super) Arc<dyn Run<X>>);

impl<X> Clone for Invoker<X> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<X> Invoker<X> {
    /// Runs one call of a query or a mutation through the whole pipeline. A panic in it becomes an
    /// internal error.
    pub fn invoke(&self, context: X, call: Call) -> Running {
        self.0.clone().invoke(context, call)
    }

    /// Whether the function's calls are traced, so that the runtime should trace its requests too.
    pub fn is_traced(&self) -> bool {
        self.0.is_traced()
    }

    /// Starts a subscription in the same way. Dropping the answers ends it.
    pub fn subscribe(&self, context: X, call: Call) -> BoxFuture<'static, Result<Answers, Error>> {
        self.0.clone().subscribe(context, call)
    }
}

pub(super) trait Run<X>: Send + Sync {
    fn is_traced(&self) -> bool;

    fn invoke(self: Arc<Self>, context: X, call: Call) -> Running;

    fn subscribe(
        self: Arc<Self>,
        context: X,
        call: Call,
    ) -> BoxFuture<'static, Result<Answers, Error>>;
}
