use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use rietveld_model::Mistakes;
use rietveld_model::decode::{Decoder, RawInput};
use rietveld_model::encode::Plan;
use tracing::{Instrument, Span};

use super::respond::Responder;
use super::{Answer, Call, trace};
use crate::define::{Contract, FunctionContract};
use crate::error::Cause;
use crate::implement::{Body, Guard, Middleware, Scope, Supplied, enclose};
use crate::{Error, ErrorKind, Fault, Options, Outcome, Reply, Signature};

pub(crate) type ContextBuilder<X, C> =
    Box<dyn Fn(X) -> BoxFuture<'static, Outcome<C>> + Send + Sync>;

/// What all the functions of a module have in common.
pub(crate) struct Shared<X, C> {
    pub(crate) builder: ContextBuilder<X, C>,
    pub(crate) guards: Vec<Guard<C>>,
    pub(crate) middleware: Vec<Middleware<C>>,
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
                .max_problems(options.max_problems),
            responder: Responder::new(contract, function, options.check_output),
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
    body: Box<dyn Body<C>>,
    responder: Responder,
}

impl<X: Send + 'static, C: Send + Sync + 'static> Run<X> for Pipeline<X, C> {
    fn run(self: Arc<Self>, context: X, call: Call) -> BoxFuture<'static, Result<Answer, Error>> {
        let span = if self.traced { trace::span(&self.responder.name) } else { Span::none() };
        let recorded = span.clone();
        let future = async move {
            let Call { input, plan } = call;
            let checked = async {
                let outcome = self.steps(context, input, plan.as_deref()).await;
                self.responder.respond(outcome, plan.as_deref())
            };
            // Nothing of the call outlives its panic. What it shares with others is the user's.
            let result = AssertUnwindSafe(checked).catch_unwind().await;
            let result = result
                .unwrap_or_else(|panic| Err(trace::report_panic(&self.responder.name, &*panic)));
            trace::record(&recorded, &result);
            result
        };
        Box::pin(future.instrument(span))
    }
}

impl<X, C> Pipeline<X, C> {
    async fn steps(&self, context: X, input: RawInput, plan: Option<&Plan>) -> Outcome<Reply> {
        let shared = &*self.shared;
        let scope = &mut Scope::new((shared.builder)(context).await?, self.signature);
        for guard in shared.guards.iter().chain(&self.guards) {
            guard.check(scope).await?;
        }
        let input = self.body.decode(&self.decoder, input).map_err(Fault::invalid_input)?;
        check_depth(plan.map_or(0, Plan::depth), shared.options.max_selection_depth)?;
        let function = self.body.prepare(scope, input).await?;
        enclose(&shared.middleware, scope, function).await?(()).await
    }
}

fn check_depth(depth: usize, limit: usize) -> Outcome<()> {
    if depth <= limit {
        return Ok(());
    }
    let message = format!("The selection is {depth} levels deep, and the limit is {limit}.");
    let error = Error::new(ErrorKind::InvalidInput, "selectionTooDeep", message);
    Err(Fault::from_cause(Cause::Refused(error)))
}
