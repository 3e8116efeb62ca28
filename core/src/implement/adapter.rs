//! Runs a plugin's handler, which has a context type of its own, inside another plugin's module.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::Problems;
use rietveld_model::decode::{Decoder, RawInput};

use super::extensions::CallFactory;
use super::stage::{Ready, Stage};
use super::{AnyInput, CallState, DynHandler, ErasedHandler, Guard, Scope};
use crate::{Fault, Outcome, Reply};

/// Fits a function with the context `D` into a module with the context `C`.
pub(super) fn adapt<C: Send + 'static, D: Send + 'static>(
    handler: ErasedHandler<D>,
    context: CallFactory<D>,
) -> ErasedHandler<C> {
    let guard = |Guard(stage): Guard<D>| {
        let requirements = stage.requirements.clone();
        let stage = Arc::new(stage);
        let context = context.clone();
        Guard(Stage::from_parts(requirements, move |scope| {
            let stage = stage.clone();
            let context = context.clone();
            Box::pin(async move {
                let mut inner = scope.with_context(&context).await?;
                let ready = stage.prepare(&mut inner).await;
                scope.state = inner.state;
                ready
            })
        }))
    };
    let guards = handler.guards.into_iter().map(guard).collect();
    let ErasedHandler { declaration, body, overrides, requirements, .. } = handler;
    ErasedHandler {
        declaration,
        body: Box::new(ContextAdapter { body, context }),
        guards,
        overrides,
        requirements,
    }
}

struct ContextAdapter<D> {
    body: Box<dyn DynHandler<D>>,
    context: CallFactory<D>,
}

impl<C: Send, D: Send> DynHandler<C> for ContextAdapter<D> {
    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems> {
        self.body.decode(decoder, input)
    }

    fn encode(&self, input: &AnyInput) -> Option<Vec<u8>> {
        self.body.encode(input)
    }

    fn wrap(&mut self, layer: &dyn Any) {
        self.body.wrap(layer);
    }

    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>> {
        Box::pin(async move {
            let mut inner = scope.with_context(&self.context).await?;
            let ready = self.body.prepare(&mut inner, input).await;
            scope.state = inner.state;
            ready
        })
    }
}

impl<C> Scope<C> {
    fn state(&mut self) -> Outcome<&mut dyn CallState> {
        self.state
            .as_deref_mut()
            .ok_or_else(|| Fault::internal("the call is not part of an application"))
    }

    /// The same call under the same policies, with another context. It takes the call's state along.
    async fn with_context<D>(&mut self, context: &CallFactory<D>) -> Outcome<Scope<D>> {
        let context = (context(self.state()?).await?, self.state.take());
        let mut inner = Scope::new(context, self.signature, self.is_sampled, None);
        inner.policies = Some(self.policies());
        inner.authorized = self.authorized.clone();
        Ok(inner)
    }
}

impl<C: Send + 'static, I: 'static, R: 'static> Stage<C, I, R> {
    pub(super) fn from_factory(make: CallFactory<Ready<I, R>>) -> Self {
        Self::from_parts(Vec::new(), move |scope| match scope.state() {
            Ok(state) => make(state),
            Err(fault) => Box::pin(std::future::ready(Err(fault))),
        })
    }
}
