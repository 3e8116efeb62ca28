//! The handle through which a runtime calls one function.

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

    pub(super) fn behind<Y: 'static>(&self, convert: Convert<Y, X>) -> Invoker<Y>
    where
        X: 'static,
    {
        Invoker(Arc::new((convert, self.clone())))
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

type Convert<Y, X> = Arc<dyn Fn(Y) -> X + Send + Sync>;

impl<Y, X> Run<Y> for (Convert<Y, X>, Invoker<X>) {
    fn is_traced(&self) -> bool {
        self.1.is_traced()
    }

    fn invoke(self: Arc<Self>, context: Y, call: Call) -> Running {
        self.1.invoke(self.0(context), call)
    }

    fn subscribe(
        self: Arc<Self>,
        context: Y,
        call: Call,
    ) -> BoxFuture<'static, Result<Answers, Error>> {
        self.1.subscribe(self.0(context), call)
    }
}
