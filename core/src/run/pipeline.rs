use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rietveld_model::Mistakes;
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::Plan;
use rietveld_model::retrieve::{Asked, RawRetrieve, Retriever};
use tracing::{Instrument, Span};

use super::respond::Responder;
use super::{Answer, Call, trace};
use crate::define::{Contract, FunctionContract};
use crate::error::Cause;
use crate::implement::{
    Body, Guard, Middleware, PolicyBuilder, Scope, Supplied, enclose, unrestricted,
};
use crate::{Error, Fault, Options, Outcome, Reply, Signature};

pub(crate) type ContextBuilder<X, C> =
    Box<dyn Fn(X) -> BoxFuture<'static, Outcome<C>> + Send + Sync>;

/// What all the functions of a module have in common.
pub(crate) struct Shared<X, C> {
    pub(crate) builder: ContextBuilder<X, C>,
    pub(crate) guards: Vec<Guard<C>>,
    pub(crate) middleware: Vec<Middleware<C>>,
    pub(crate) policies: Option<PolicyBuilder<C>>,
    pub(crate) options: Options,
}

/// One function of a module whose context builder takes an `X`. Cloning it is cheap.
pub struct Invoker<X>(Arc<dyn Run<X>>);

impl<X> Clone for Invoker<X> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<X> Invoker<X> {
    pub(crate) fn new<C: Send + Sync + 'static>(
        contract: &Contract,
        function: &FunctionContract,
        shared: &Arc<Shared<X, C>>,
        supplied: Supplied<C>,
    ) -> Result<Self, Mistakes>
    where
        X: Send + 'static,
    {
        let options = &shared.options;
        let decoder = Decoder::new(contract.catalog(), function.declaration.input)?;
        Ok(Self(Arc::new(Pipeline {
            signature: function.signature,
            traced: supplied.opentelemetry.unwrap_or(options.opentelemetry),
            decoder: decoder
                .unknown_fields(options.unknown_fields)
                .max_problems(options.limits.problems),
            responder: Responder::new(contract, function, options.check_output),
            retriever: function.retrieve.clone(),
            shared: shared.clone(),
            guards: supplied.guards,
            body: supplied.body,
        })))
    }

    /// Runs one call through the whole pipeline. A panic in it becomes an internal error.
    pub fn invoke(&self, context: X, call: Call) -> BoxFuture<'static, Result<Answer, Error>> {
        self.0.clone().run(context, call)
    }
}

trait Run<X>: Send + Sync {
    fn run(self: Arc<Self>, context: X, call: Call) -> BoxFuture<'static, Result<Answer, Error>>;
}

struct Pipeline<X, C> {
    signature: Signature,
    traced: bool,
    shared: Arc<Shared<X, C>>,
    guards: Vec<Guard<C>>,
    decoder: Decoder,
    retriever: Option<Retriever>,
    body: Box<dyn Body<C>>,
    responder: Responder,
}

impl<X: Send + 'static, C: Send + Sync + 'static> Run<X> for Pipeline<X, C> {
    fn run(self: Arc<Self>, context: X, call: Call) -> BoxFuture<'static, Result<Answer, Error>> {
        let span = if self.traced { trace::span(&self.responder.name) } else { Span::none() };
        let recorded = span.clone();
        let future = async move {
            // Nothing of the call outlives its panic. What it shares with others is the user's.
            let result = AssertUnwindSafe(self.answer(context, call)).catch_unwind().await;
            let result = result
                .unwrap_or_else(|panic| Err(trace::report_panic(&self.responder.name, &*panic)));
            trace::record(&recorded, &result);
            result
        };
        Box::pin(future.instrument(span))
    }
}

impl<X, C> Pipeline<X, C> {
    async fn answer(
        &self,
        context: X,
        Call { input, retrieve, plan }: Call,
    ) -> Result<Answer, Error> {
        let plan = plan.as_deref().unwrap_or(&self.responder.whole);
        let policies = &self.shared.policies;
        let mut scope = match (self.shared.builder)(context).await {
            Ok(context) => Scope::new(context, self.signature, policies.clone()),
            // With no context there are no rules, so no entity in the error is readable.
            Err(fault) if policies.is_some() => {
                return Err(self.responder.fault(fault, Arc::default));
            }
            Err(fault) => return Err(self.responder.fault(fault, unrestricted)),
        };
        match self.steps(&mut scope, input, retrieve, plan).await {
            Ok(reply) => self.responder.output(&reply, plan, scope.clearance.as_ref()),
            Err(fault) => Err(self.responder.fault(fault, || scope.policies())),
        }
    }

    async fn steps(
        &self,
        scope: &mut Scope<C>,
        input: RawInput,
        retrieve: RawRetrieve,
        plan: &Plan,
    ) -> Outcome<Reply> {
        let shared = &*self.shared;
        for guard in shared.guards.iter().chain(&self.guards) {
            guard.check(scope).await?;
        }
        let input = self.body.decode(&self.decoder, input).map_err(Fault::invalid_input)?;
        let refused = |refusal| Fault::from_cause(Cause::Refused(Error::refused(refusal)));
        let asked = Asked::read(self.retriever.as_ref(), plan, retrieve, &shared.options.limits)
            .map_err(refused)?;
        if plan.has_entities() {
            scope.clearance = Some(asked.secure(scope.policies()).map_err(refused)?);
        }
        let function = self.body.prepare(scope, input).await?;
        enclose(&shared.middleware, scope, function).await?(()).await
    }
}
