use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rietveld_model::Mistakes;
use rietveld_model::decode::Decoder;
use rietveld_model::encode::{Plan, Style};
use rietveld_model::retrieve::{Asked, Retriever};
use tracing::{Instrument, Span};

use super::respond::Responder;
use super::subscription::{Answers, Subscription};
use super::{Answer, Call, trace};
use crate::define::{Contract, FunctionContract};
use crate::error::Cause;
use crate::implement::{
    Body, Guard, Middleware, Outputs, PolicyBuilder, Scope, Supplied, enclose, unrestricted,
};
use crate::{Error, ErrorKind, Fault, File, FunctionKind, Options, Outcome, Reply, Signature};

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
            whole: Arc::new(Plan::whole(contract.catalog(), function.output)),
            responder: Arc::new(Responder::new(contract, function)),
            retriever: function.retrieve.clone(),
            shared: shared.clone(),
            guards: supplied.guards,
            body: supplied.body,
        })))
    }

    /// Runs one call of a query or a mutation through the whole pipeline. A panic in it becomes an
    /// internal error.
    pub fn invoke(&self, context: X, call: Call) -> BoxFuture<'static, Result<Answer, Error>> {
        self.0.clone().invoke(context, call)
    }

    /// Starts a subscription in the same way. Dropping the answers ends it.
    pub fn subscribe(&self, context: X, call: Call) -> BoxFuture<'static, Result<Answers, Error>> {
        self.0.clone().subscribe(context, call)
    }
}

trait Run<X>: Send + Sync {
    fn invoke(self: Arc<Self>, context: X, call: Call)
    -> BoxFuture<'static, Result<Answer, Error>>;

    fn subscribe(
        self: Arc<Self>,
        context: X,
        call: Call,
    ) -> BoxFuture<'static, Result<Answers, Error>>;
}

struct Pipeline<X, C> {
    signature: Signature,
    traced: bool,
    shared: Arc<Shared<X, C>>,
    guards: Vec<Guard<C>>,
    decoder: Decoder,
    retriever: Option<Retriever>,
    body: Box<dyn Body<C>>,
    /// The plan for a call that brings none.
    whole: Arc<Plan>,
    responder: Arc<Responder>,
}

impl<X: Send + 'static, C: Send + Sync + 'static> Run<X> for Pipeline<X, C> {
    fn invoke(
        self: Arc<Self>,
        context: X,
        mut call: Call,
    ) -> BoxFuture<'static, Result<Answer, Error>> {
        let span = self.span();
        Box::pin(async move {
            let (plan, style) = (call.plan.take(), self.style(&call));
            let plan = plan.as_ref().unwrap_or(&self.whole);
            let answer = async {
                let (Reply(Outputs::One(output)), scope) =
                    self.start(context, call, plan, false).await?
                else {
                    return Err(trace::internal(
                        &self.responder.name,
                        "a middleware returned a stream",
                    ));
                };
                self.responder.answer(plan.encode_for(&*output, style, scope.clearance.as_ref()))
            };
            let answer = self.contain(answer).instrument(span.clone()).await;
            trace::record(&span, answer.as_ref().map_or_else(Some, |answer| answer.errors.first()));
            answer
        })
    }

    fn subscribe(
        self: Arc<Self>,
        context: X,
        mut call: Call,
    ) -> BoxFuture<'static, Result<Answers, Error>> {
        let span = self.span();
        Box::pin(async move {
            let (plan, style) =
                (call.plan.take().unwrap_or_else(|| self.whole.clone()), self.style(&call));
            let subscription = async {
                let (Reply(Outputs::Many(items)), mut scope) =
                    self.start(context, call, &plan, true).await?
                else {
                    return Err(trace::internal(
                        &self.responder.name,
                        "a middleware returned no stream",
                    ));
                };
                let (responder, policies) = (self.responder.clone(), scope.policies());
                Ok(Subscription {
                    items,
                    responder,
                    plan: plan.clone(),
                    style,
                    clearance: scope.clearance,
                    policies,
                })
            };
            let subscription = self.contain(subscription).instrument(span.clone()).await;
            trace::record(&span, subscription.as_ref().err());
            subscription.map(|subscription| subscription.answers(span))
        })
    }
}

impl<X, C> Pipeline<X, C> {
    fn span(&self) -> Span {
        if self.traced { trace::span(&self.responder.name) } else { Span::none() }
    }

    fn style(&self, call: &Call) -> Style {
        Style::from(self.shared.options.check_output)
            .wide_integers_as_strings(call.wide_integers_as_strings)
    }

    /// Nothing of a call outlives its panic. What it shares with others is the user's.
    fn contain<T>(
        &self,
        call: impl Future<Output = Result<T, Error>>,
    ) -> impl Future<Output = Result<T, Error>> {
        let report = |panic: Box<_>| Err(trace::report_panic(&self.responder.name, &*panic));
        AssertUnwindSafe(call).catch_unwind().map(move |result| result.unwrap_or_else(report))
    }

    /// Everything up to the function's reply.
    async fn start(
        &self,
        context: X,
        call: Call,
        plan: &Plan,
        as_stream: bool,
    ) -> Result<(Reply, Scope<C>), Error> {
        if as_stream != (self.signature.kind == FunctionKind::Subscription) {
            let message = format!(
                "`{}` is {}a subscription.",
                self.signature,
                if as_stream { "not " } else { "" }
            );
            return Err(Error::new(ErrorKind::InvalidInput, "wrongKind", message));
        }
        let (policies, style) = (&self.shared.policies, self.style(&call));
        let mut scope = match (self.shared.builder)(context).await {
            Ok(context) => Scope::new(context, self.signature, policies.clone()),
            // With no context there are no rules, so no entity in the error is readable.
            Err(fault) if policies.is_some() => {
                return Err(self.responder.fault(fault, style, Arc::default));
            }
            Err(fault) => return Err(self.responder.fault(fault, style, unrestricted)),
        };
        match self.steps(&mut scope, call, plan).await {
            Ok(reply) => Ok((reply, scope)),
            Err(fault) => Err(self.responder.fault(fault, style, || scope.policies())),
        }
    }

    async fn steps(&self, scope: &mut Scope<C>, call: Call, plan: &Plan) -> Outcome<Reply> {
        let shared = &*self.shared;
        for guard in shared.guards.iter().chain(&self.guards) {
            guard.check(scope).await?;
        }
        let input = File::attached(call.files, || self.body.decode(&self.decoder, call.input))
            .map_err(Fault::invalid_input)?;
        let refused = |refusal| Fault::from_cause(Cause::Refused(Error::refused(refusal)));
        let asked =
            Asked::read(self.retriever.as_ref(), plan, call.retrieve, &shared.options.limits)
                .map_err(refused)?;
        if plan.has_entities() {
            scope.clearance = Some(asked.secure(scope.policies()).map_err(refused)?);
        }
        let function = self.body.prepare(scope, input).await?;
        enclose(&shared.middleware, scope, function).await?(()).await
    }
}
