//! What `rietveld-app` needs to put the parts of several plugins into one module's pipeline.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::shape::TypeRef;
use rietveld_model::{Mistakes, Problems};

use super::handler::AnyInput;
use super::middleware::Guard;
use super::needs::Demand;
use super::stage::{Ready, Stage};
use super::{Body, Handler, Implementation, Scope, Supplied};
use crate::define::Declaration;
use crate::error::Case;
use crate::run::ContextBuilder;
use crate::{Errors, Fault, Function, Module, Next, Outcome, Reply};

/// What a host keeps for the length of one call.
pub trait Guest: Any + Send {
    /// Sees an output, or an item of a stream, just before it is sent.
    fn send(&self, json: &[u8]) -> Option<BoxFuture<'static, Outcome<()>>>;
}

/// Makes a `T` for one call.
pub type Make<T> =
    Arc<dyn for<'a> Fn(&'a mut dyn Guest) -> BoxFuture<'a, Outcome<T>> + Send + Sync>;

/// A middleware whose needs the host meets.
pub type Layer<I = (), O = Reply, E = crate::Never> = Make<Ready<Next<I, O, E>, Outcome<O, E>>>;

/// All that a host adds to a module.
pub struct Host<X, C> {
    /// It gets no signature when only the caller's access is asked for.
    pub context: ContextBuilder<X, C>,
    /// They join the module's.
    pub errors: Vec<Case>,
    /// Structs whose fields callers send beside each input.
    pub metadata: Vec<TypeRef>,
    /// They go around the module's own middleware.
    pub layers: Vec<Layer>,
    /// Applied in this order, so the last wrap is the outermost.
    pub edits: Vec<Edit>,
}

/// A change to one function, which keeps its contract.
pub struct Edit {
    declaration: Declaration,
    change: Change,
    demands: Vec<Demand>,
}

enum Change {
    Replace(Box<Supplied<()>>),
    Wrap(Box<dyn Any + Send + Sync>),
}

impl Edit {
    /// Another handler, with a context of its own. The function's guards stay.
    pub fn replace<C: Send + 'static, I: Send + 'static, O: 'static, E: 'static, M: 'static>(
        function: Function<I, O, E, M>,
        handler: Handler<C, I, O, E>,
        context: Make<C>,
    ) -> Self {
        let change = Change::Replace(Box::new(lodge(Supplied::new(function, handler), context)));
        Self { declaration: function.declaration(), change, demands: Vec::new() }
    }

    /// One more middleware.
    pub fn wrap<I: 'static, O: 'static, E: 'static, M>(
        function: Function<I, O, E, M>,
        layer: Layer<I, O, E>,
    ) -> Self {
        let change = Change::Wrap(Box::new(layer));
        Self { declaration: function.declaration(), change, demands: Vec::new() }
    }

    /// Notes errors that the function or its module has to declare.
    #[must_use]
    pub fn raising(mut self, errors: &[Case]) -> Self {
        self.demands.extend(errors.iter().map(|case| Demand::Declared("a service", *case)));
        self
    }

    fn apply<C: Send + 'static>(self, functions: &mut [Supplied<C>]) -> Result<(), Mistakes> {
        let Some(own) = functions.iter_mut().find(|own| own.declaration == self.declaration) else {
            let name = self.declaration.signature;
            return Err(format!(
                "function `{name}` is mocked or remote, and has no handler to change"
            )
            .into());
        };
        match self.change {
            Change::Wrap(layer) => own.body.wrap(&*layer),
            Change::Replace(new) => {
                let new = lodge(*new, Arc::new(|_| Box::pin(std::future::ready(Ok(())))));
                own.guards.extend(new.guards);
                own.overrides = new.overrides.or(own.overrides);
                (own.body, own.demands) = (new.body, new.demands);
            }
        }
        own.demands.extend(self.demands);
        Ok(())
    }
}

/// A function with its names and types.
#[derive(PartialEq)]
pub struct Identity(Declaration);

impl Identity {
    /// That of this function.
    pub fn of<I, O, E, M>(function: Function<I, O, E, M>) -> Self {
        Self(function.declaration())
    }
}

/// The module's name and functions.
pub fn outline<C, M>(of: &Implementation<C, M>) -> (String, Vec<Identity>) {
    let definition = &of.parts.definition;
    (definition.name.clone(), definition.functions.iter().cloned().map(Identity).collect())
}

/// Builds a module with a host's additions.
pub fn build<X: Send + 'static, C: Send + Sync + 'static, M>(
    implementation: Implementation<C, M>,
    host: Host<X, C>,
) -> Result<Module<X>, Mistakes> {
    let (mut parts, mut mistakes) = (implementation.parts, Mistakes::new());
    parts.definition.errors.extend(host.errors);
    parts.definition.metadata = host.metadata;
    parts.middleware.splice(..0, host.layers.into_iter().map(Stage::hosted));
    for edit in host.edits {
        mistakes.gather(edit.apply(&mut parts.functions));
    }
    match mistakes.gather(parts.build(host.context)) {
        Some(module) => mistakes.or(module),
        None => Err(mistakes),
    }
}

/// Hides the type of a fault's declared error.
pub fn erase<E: Errors>(fault: Fault<E>) -> Fault {
    fault.erase()
}

/// Fits a function with the context `D` into a module with the context `C`.
fn lodge<C: Send + 'static, D: Send + 'static>(own: Supplied<D>, context: Make<D>) -> Supplied<C> {
    let guard = |Guard(stage): Guard<D>| {
        let (demands, own) = (stage.demands.clone(), Arc::new((stage, context.clone())));
        Guard(Stage::from_parts(demands, move |scope| {
            let own = own.clone();
            Box::pin(async move {
                let mut inner = scope.lend(&own.1).await?;
                let ready = own.0.prepare(&mut inner).await;
                scope.guest = inner.guest;
                ready
            })
        }))
    };
    let guards = own.guards.into_iter().map(guard).collect();
    let Supplied { declaration, body, overrides, demands, .. } = own;
    Supplied { declaration, body: Box::new(Lodger { body, context }), guards, overrides, demands }
}

struct Lodger<D> {
    body: Box<dyn Body<D>>,
    context: Make<D>,
}

impl<C: Send, D: Send> Body<C> for Lodger<D> {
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
            let mut inner = scope.lend(&self.context).await?;
            let ready = self.body.prepare(&mut inner, input).await;
            scope.guest = inner.guest;
            ready
        })
    }
}

impl<C> Scope<C> {
    fn guest(&mut self) -> Outcome<&mut dyn Guest> {
        self.guest.as_deref_mut().ok_or_else(|| Fault::internal("the call has no host"))
    }

    /// The same call under the same policies, with another context. It takes the guest along.
    async fn lend<D>(&mut self, context: &Make<D>) -> Outcome<Scope<D>> {
        let context = (context(self.guest()?).await?, self.guest.take());
        let mut inner = Scope::new(context, self.signature, self.is_sampled, None);
        (inner.policies, inner.clearance) = (Some(self.policies()), self.clearance.clone());
        Ok(inner)
    }
}

impl<C: Send + 'static, I: 'static, R: 'static> Stage<C, I, R> {
    pub(super) fn hosted(make: Make<Ready<I, R>>) -> Self {
        Self::from_parts(Vec::new(), move |scope| match scope.guest() {
            Ok(guest) => make(guest),
            Err(fault) => Box::pin(std::future::ready(Err(fault))),
        })
    }
}
