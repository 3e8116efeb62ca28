//! A user's async function with its own type and the types of its needs erased.

use futures_util::future::BoxFuture;

use super::needs::{Needs, Requirement, Scope};
use super::takes::Takes;
use crate::Outcome;

/// A function whose needs are met, waiting for its input.
pub type Ready<I, R> = Box<dyn FnOnce(I) -> BoxFuture<'static, R> + Send>;

type Prepare<C, I, R> =
    dyn for<'a> Fn(&'a mut Scope<C>) -> BoxFuture<'a, Outcome<Ready<I, R>>> + Send + Sync;

pub(crate) struct Stage<C, I, R> {
    prepare: Box<Prepare<C, I, R>>,
    pub(crate) requirements: Vec<Requirement>,
}

impl<C: Send + 'static, I: 'static, R: 'static> Stage<C, I, R> {
    /// `finish` turns the function's future into the one that the stage returns.
    pub(super) fn new<F, N, Form, Via>(
        function: F,
        finish: fn(F::Future) -> BoxFuture<'static, R>,
    ) -> Self
    where
        F: Takes<I, N, Form, Future: 'static>,
        N: Needs<C, Via>,
    {
        let mut requirements = Vec::new();
        N::requirements(&mut requirements);
        Self::from_parts(requirements, move |scope| {
            let function = function.clone();
            Box::pin(async move {
                let needs = N::meet(scope).await?;
                Ok(Box::new(move |input| finish(function.call(input, needs))) as Ready<I, R>)
            })
        })
    }

    pub(super) fn from_parts(
        requirements: Vec<Requirement>,
        prepare: impl for<'a> Fn(&'a mut Scope<C>) -> BoxFuture<'a, Outcome<Ready<I, R>>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self { prepare: Box::new(prepare), requirements }
    }
}

impl<C, I, R> Stage<C, I, R> {
    /// Meets the needs, which runs the providers that have not run yet.
    pub(crate) fn prepare<'a>(
        &self,
        scope: &'a mut Scope<C>,
    ) -> BoxFuture<'a, Outcome<Ready<I, R>>> {
        (self.prepare)(scope)
    }
}
