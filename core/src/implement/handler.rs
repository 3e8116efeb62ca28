//! [`Handler`], a function's implementation, and the form of it that the pipeline runs.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rietveld_model::Problems;
use rietveld_model::authorize::ParsedRequest;
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::to_json;
use rietveld_model::query::Refusal;

use super::extensions::Layer;
use super::middleware::{Guard, Middleware, raising, wrap_in};
use super::needs::{Needs, Requirement, Scope};
use super::stage::{Ready, Stage};
use super::takes::Takes;
use crate::define::Declaration;
use crate::{Errors, Fault, Function, Next, Outcome, Policies, Reply};

/// The implementation of one function, for calls with the context `C`.
pub struct Handler<C, I, O, E> {
    function: Stage<C, I, Outcome<O, E>>,
    direct: Box<Direct<C, O, E>>,
    middleware: Vec<Middleware<C, I, O, E>>,
    guards: Vec<Guard<C>>,
    overrides: Overrides,
}

/// Meets a function's needs and runs it in one future, for a call with no middleware between the two.
type Direct<C, O, E> =
    dyn for<'a> Fn(&'a mut Scope<C>, AnyInput, Erase<O, E>) -> Replying<'a> + Send + Sync;
type Erase<O, E> = fn(Outcome<O, E>) -> Outcome<Reply>;
type Replying<'a> = BoxFuture<'a, Outcome<Reply>>;

/// Where one function departs from its module's options.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overrides {
    pub(crate) opentelemetry: Option<bool>,
    pub(crate) deadline: Option<Duration>,
    pub(crate) records_input: bool,
    pub(crate) is_unpoliced: bool,
}

impl Overrides {
    pub(super) fn or(self, weaker: Self) -> Self {
        Self {
            opentelemetry: self.opentelemetry.or(weaker.opentelemetry),
            deadline: self.deadline.or(weaker.deadline),
            records_input: self.records_input || weaker.records_input,
            is_unpoliced: self.is_unpoliced,
        }
    }
}

/// Makes an async function the implementation of a defined one.
///
/// It takes the definition's input, if there is one, and then whatever it needs: fields of the
/// [context](crate::Context), [providers](crate::Provider), its [`Retrieve`](crate::Retrieve), the
/// caller's [`Access`](crate::Access) or the [`Signature`](crate::Signature).
/// It returns an [`Outcome`] of the definition's output and errors.
pub fn handler<C, I, O, E, F, N, Form, Via>(function: F) -> Handler<C, I, O, E>
where
    C: Send + 'static,
    I: 'static,
    O: 'static,
    E: 'static,
    F: Takes<I, N, Form>,
    F::Future: Future<Output = Outcome<O, E>> + Send + 'static,
    N: Needs<C, Via>,
{
    let direct = function.clone();
    Handler {
        function: Stage::new(function, |future| Box::pin(future)),
        direct: Box::new(move |scope, input, erase| {
            let function = direct.clone();
            Box::pin(async move {
                let needs = N::meet(scope).await?;
                let running = function.call(*input.downcast().map_err(wrong_input)?, needs);
                erase(running.await)
            })
        }),
        middleware: Vec::new(),
        guards: Vec::new(),
        overrides: Overrides::default(),
    }
}

fn wrong_input(_: AnyInput) -> Fault {
    Fault::internal("another function's input")
}

impl<C: Send + 'static, I: 'static, O: 'static, E: 'static> Handler<C, I, O, E> {
    /// Adds a check that runs after the module's guards, before the input is read.
    ///
    /// A guard takes only needs, and refuses with errors that the function or the module declares.
    #[must_use]
    pub fn guard<X, F, N, Form, Via>(mut self, guard: F) -> Self
    where
        X: Errors,
        F: Takes<(), N, Form>,
        F::Future: Future<Output = Outcome<(), X>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.guards.push(Guard(raising(guard)));
        self
    }

    /// Adds a middleware, which takes the function's [`Next`] and then needs. The first one added
    /// is the outermost, inside the module's.
    #[must_use]
    pub fn around<F, N, Form, Via>(mut self, middleware: F) -> Self
    where
        F: Takes<Next<I, O, E>, N, Form>,
        F::Future: Future<Output = Outcome<O, E>> + Send + 'static,
        N: Needs<C, Via>,
    {
        self.middleware.push(Stage::new(middleware, |future| Box::pin(future)));
        self
    }

    /// Overrides the module's [option](crate::Options::opentelemetry) for this function.
    #[must_use]
    pub fn opentelemetry(mut self, opentelemetry: bool) -> Self {
        self.overrides.opentelemetry = Some(opentelemetry);
        self
    }

    /// Overrides the module's [deadline](crate::Options::deadline) for this function.
    #[must_use]
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.overrides.deadline = Some(deadline);
        self
    }

    /// Records the first 4 KiB of each valid input in the call's span, as `rietveld.input`.
    /// Its [sensitive](crate::sensitive) parts are masked.
    #[must_use]
    pub fn record_input(mut self) -> Self {
        self.overrides.records_input = true;
        self
    }

    /// Says that this mutation is meant to have neither a policed write nor a guard, as signing in has none. It
    /// is the opt-out of [`require_policed_mutations`](crate::Options::require_policed_mutations).
    #[must_use]
    pub fn unpoliced(mut self) -> Self {
        self.overrides.is_unpoliced = true;
        self
    }
}

/// A handler with its function's types erased, so that the pipeline is compiled once per context.
pub(crate) struct ErasedHandler<C> {
    pub(crate) declaration: Declaration,
    pub(crate) body: Box<dyn DynHandler<C>>,
    pub(crate) guards: Vec<Guard<C>>,
    pub(crate) overrides: Overrides,
    pub(crate) requirements: Vec<Requirement>,
}

pub(crate) type AnyInput = Box<dyn Any + Send>;

/// What answers a function: a local handler, another service, or a mock.
pub(crate) trait DynHandler<C>: Send + Sync {
    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems>;

    /// The input as JSON, to record in a span.
    fn encode(&self, input: &AnyInput) -> Option<Vec<u8>>;

    /// Sees the retrieve before the policies are worked into it.
    fn inspect_request(&self, _: &mut AnyInput, _: &mut ParsedRequest<'_>) -> Result<(), Refusal> {
        Ok(())
    }

    /// Sees the call's idempotency key. It is given only to a handler that another service or a mock stands in for.
    fn pass_on_key(&self, _: &mut AnyInput, _key: String) {}

    /// The policies that its output has to pass.
    fn output_policies(&self, scope: &mut Scope<C>) -> Arc<Policies> {
        scope.policies()
    }

    /// Adds an application's [`Layer`], of the function's own types, as the outermost middleware.
    fn wrap(&mut self, _layer: &dyn Any) {}

    /// Runs the function at once if it has no middleware of its own, and else hands the input back.
    fn run<'a>(&self, _: &'a mut Scope<C>, input: AnyInput) -> Result<Replying<'a>, AnyInput> {
        Err(input)
    }

    /// Meets the needs of the function and its middleware, and returns what runs them.
    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>>;
}

struct LocalHandler<C, I, O, E, M> {
    definition: Function<I, O, E, M>,
    function: Stage<C, I, Outcome<O, E>>,
    direct: Box<Direct<C, O, E>>,
    middleware: Vec<Middleware<C, I, O, E>>,
}

impl<C> ErasedHandler<C> {
    /// Whether it names a need that holds writes to the policies.
    pub(crate) fn polices_writes(&self) -> bool {
        self.requirements.contains(&Requirement::PolicedWrite)
    }
}

impl<C: Send + 'static> ErasedHandler<C> {
    /// With no guards, options or needs of its own.
    pub(crate) fn bare(declaration: Declaration, body: Box<dyn DynHandler<C>>) -> Self {
        Self {
            declaration,
            body,
            guards: Vec::new(),
            overrides: Overrides::default(),
            requirements: Vec::new(),
        }
    }

    pub(super) fn new<I: Send + 'static, O: 'static, E: 'static, M: 'static>(
        definition: Function<I, O, E, M>,
        Handler { function, direct, middleware, guards, overrides }: Handler<C, I, O, E>,
    ) -> Self {
        let stages =
            middleware.iter().map(|layer| &layer.requirements).chain([&function.requirements]);
        let requirements = stages.flatten().copied().collect();
        let body = Box::new(LocalHandler { definition, function, direct, middleware });
        Self { declaration: definition.declaration(), body, guards, overrides, requirements }
    }
}

impl<C: Send + 'static, I: Send + 'static, O: 'static, E: 'static, M> DynHandler<C>
    for LocalHandler<C, I, O, E, M>
{
    fn decode(&self, decoder: &Decoder, input: RawInput) -> Result<AnyInput, Problems> {
        Ok(Box::new((self.definition.decode)(decoder, input)?))
    }

    fn encode(&self, input: &AnyInput) -> Option<Vec<u8>> {
        to_json((self.definition.as_encode)(input.downcast_ref()?)).ok()
    }

    fn wrap(&mut self, layer: &dyn Any) {
        let layer = layer.downcast_ref::<Layer<I, O, E>>().cloned();
        self.middleware.splice(..0, layer.map(Stage::from_factory));
    }

    fn run<'a>(&self, scope: &'a mut Scope<C>, input: AnyInput) -> Result<Replying<'a>, AnyInput> {
        if !self.middleware.is_empty() {
            return Err(input);
        }
        Ok((self.direct)(scope, input, self.definition.erase))
    }

    fn prepare<'a>(
        &'a self,
        scope: &'a mut Scope<C>,
        input: AnyInput,
    ) -> BoxFuture<'a, Outcome<Ready<(), Outcome<Reply>>>> {
        Box::pin(async move {
            let input = input.downcast::<I>().map_err(wrong_input)?;
            let function = self.function.prepare(scope).await?;
            let run = wrap_in(&self.middleware, scope, function).await?;
            let erase = self.definition.erase;
            Ok(Box::new(move |()| run(*input).map(erase).boxed()) as Ready<(), _>)
        })
    }
}
