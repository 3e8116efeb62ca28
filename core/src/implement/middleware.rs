//! What runs before and around functions.

use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;

use super::needs::{Needs, Requirement, Scope};
use super::stage::{Ready, Stage};
use super::takes::Takes;
use crate::{Errors, Fault, Never, Outcome, Reply};

/// The rest of a call, as a middleware receives it.
///
/// Around one function it has that function's input, output and errors. Around a module it is
/// plain `Next`, and its output is a [`Reply`].
#[must_use = "the function does not run unless you call `run`"]
#[doc(alias = "middleware")]
pub struct Next<I = (), O = Reply, E = Never> {
    input: I,
    rest: Ready<I, Outcome<O, E>>,
}

impl<I, O, E> Next<I, O, E> {
    /// The validated input.
    pub fn input(&self) -> &I {
        &self.input
    }

    /// The input, to change it. It is not validated again.
    pub fn input_mut(&mut self) -> &mut I {
        &mut self.input
    }

    /// Runs the remaining middleware and the function.
    pub async fn run(self) -> Outcome<O, E> {
        (self.rest)(self.input).await
    }
}

pub(crate) type Middleware<C, I = (), O = Reply, E = Never> =
    Stage<C, Next<I, O, E>, Outcome<O, E>>;

pub(crate) struct Guard<C>(pub(crate) Stage<C, (), Outcome<()>>);

impl<C> Guard<C> {
    pub(crate) async fn check(&self, scope: &mut Scope<C>) -> Outcome<()> {
        self.0.prepare(scope).await?(()).await
    }
}

/// A stage for a function that may fail with errors of its own, which `build` then checks.
pub(super) fn raising<C, I, O, E, F, N, Form, Via>(function: F) -> Stage<C, I, Outcome<O>>
where
    C: Send + 'static,
    I: 'static,
    O: 'static,
    E: Errors,
    F: Takes<I, N, Form, Future: Future<Output = Outcome<O, E>> + Send + 'static>,
    N: Needs<C, Via>,
{
    let mut stage = Stage::new(function, |future| Box::pin(future.map_err(Fault::erase)));
    stage.requirements.extend(Requirement::declared::<F, E>());
    stage
}

/// Meets the needs of `layers`, and returns the future that runs them around `inner`.
/// The first layer is the outermost.
pub(crate) async fn wrap_in<C, I: Send + 'static, O: 'static, E: 'static>(
    layers: &[Middleware<C, I, O, E>],
    scope: &mut Scope<C>,
    mut inner: Ready<I, Outcome<O, E>>,
) -> Outcome<Ready<I, Outcome<O, E>>> {
    for layer in layers.iter().rev() {
        let layer = layer.prepare(scope).await?;
        let rest = inner;
        inner = Box::new(move |input| -> BoxFuture<'static, _> { layer(Next { input, rest }) });
    }
    Ok(inner)
}
