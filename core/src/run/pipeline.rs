use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use rietveld_model::Mistakes;
use rietveld_model::decode::Decoder;
use rietveld_model::encode::{Plan, Style};
use rietveld_model::policy::OpenEnd;
use rietveld_model::retrieve::{Clearance, Retriever};
use tracing::Instrument;

use super::deadline::Deadline;
use super::encode::{Encoding, Progress};
use super::invoker::{Invoker, Run};
use super::respond::Responder;
use super::subscription::{Answers, Guarded, Subscription};
use super::{Call, InFlight, OpenStreams, Running, log};
use crate::define::{Contract, FunctionContract};
use crate::implement::host::Guest;
use crate::implement::{
    Body, Guard, Middleware, Outputs, PolicyBuilder, Scope, Supplied, enclose, unrestricted,
};
use crate::trace::{InputRecorder, Observer, Watch, step};
use crate::{Error, ErrorKind, FunctionKind, Options, Outcome, Reply, Signature};

/// A call of a batch yields after it has taken this long: the next would follow in the same poll.
const YIELD_AFTER: Duration = Duration::from_micros(200);

/// Roughly how many times its JSON an input takes in memory.
const INPUT_GROWTH: usize = 4;

/// A call's context, and what its host keeps beside it.
pub type Built<C> = (C, Option<Box<dyn Guest>>);

/// Runs at the start of every call.
pub type ContextBuilder<X, C> = Box<dyn Fn(X, Option<&Signature>) -> Building<C> + Send + Sync>;
type Building<C> = BoxFuture<'static, Outcome<Built<C>>>;

/// What all the functions of a module have in common.
pub(crate) struct Shared<X, C> {
    pub(crate) builder: ContextBuilder<X, C>,
    pub(crate) guards: Vec<Guard<C>>,
    pub(crate) stream_guards: Vec<Guard<C>>,
    pub(crate) middleware: Vec<Middleware<C>>,
    pub(crate) policies: Option<PolicyBuilder<C>>,
    pub(crate) options: Options,
    pub(crate) in_flight: InFlight,
    pub(crate) open_streams: Arc<OpenStreams>,
    /// Those that have been logged.
    pub(crate) open_ends: Mutex<Vec<OpenEnd>>,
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
        let (options, overrides) = (&shared.options, supplied.overrides);
        let is_traced = overrides.opentelemetry.unwrap_or(options.opentelemetry);
        let decoder = Decoder::new(contract.catalog(), function.declaration.input)?;
        Ok(Self(Arc::new(Pipeline {
            signature: function.signature,
            observer: is_traced.then(|| Observer::new(function.signature.to_string())),
            recorder: overrides.records_input.then(|| InputRecorder::new(contract, function)),
            deadline: overrides.deadline.unwrap_or(options.deadline),
            decoder: decoder
                .unknown_fields(options.unknown_fields)
                .max_problems(options.limits.problems)
                .limits(options.limits.input),
            whole: Arc::new(Plan::whole(contract.catalog(), function.output)),
            responder: Arc::new(Responder::new(contract, function)),
            retriever: function.retrieve.clone(),
            shared: shared.clone(),
            guards: supplied.guards,
            body: supplied.body,
        })))
    }
}

pub(super) struct Pipeline<X, C> {
    pub(super) signature: Signature,
    observer: Option<Arc<Observer>>,
    pub(super) recorder: Option<InputRecorder>,
    pub(super) deadline: Duration,
    pub(super) shared: Arc<Shared<X, C>>,
    guards: Vec<Guard<C>>,
    pub(super) decoder: Decoder,
    pub(super) retriever: Option<Retriever>,
    pub(super) body: Box<dyn Body<C>>,
    /// The plan for a call that brings none.
    whole: Arc<Plan>,
    pub(super) responder: Arc<Responder>,
}

impl<X: Send + 'static, C: Send + Sync + 'static> Run<X> for Pipeline<X, C> {
    fn is_traced(&self) -> bool {
        self.observer.is_some()
    }

    fn invoke(self: Arc<Self>, context: X, mut call: Call) -> Running {
        let (kind, deadline) = (self.signature.kind, self.deadline.min(call.0.deadline));
        let running = Box::pin(async move {
            let (plan, style) = (call.0.plan.take(), self.style(&call));
            let plan = plan.as_ref().unwrap_or(&self.whole);
            let mut watch = Watch::start(self.observer.as_ref());
            let is_sampled = watch.is_sampled();
            let began = call.0.budget.is_some().then(Instant::now);
            let answer = pin!(async {
                let mut place = None;
                let built = self.build(context, false, is_sampled)?;
                let (reply, scope) =
                    self.start(&mut place, built, &mut call, plan, is_sampled).await?;
                let Outputs::One(output) = reply.0 else {
                    return Err(log::internal(
                        &self.responder.name,
                        "a middleware returned a stream",
                    ));
                };
                let clearance = scope.clearance.as_ref();
                let allowance = scope.allowance.as_deref();
                let encoding = Encoding { plan, style, clearance, allowance, is_kept: true };
                let answer = self.responder.answer(match encoding.start(output) {
                    Progress::Done(encoded) => encoded,
                    Progress::Long(encoded) => encoded.await,
                })?;
                if let Some(sent) = scope.guest.as_ref().and_then(|guest| guest.send(&answer.json))
                {
                    sent.await
                        .map_err(|fault| self.responder.fault(fault, style, || scope.policies()))?;
                }
                Ok(answer)
            });
            let answer = self.supervise(&mut watch, deadline, answer).await;
            let is_mutation = kind == FunctionKind::Mutation;
            let answer = if is_mutation { answer.map_err(Error::of_mutation) } else { answer };
            if let Ok(answer) = &answer {
                watch.note(answer.errors.first());
                if is_mutation {
                    watch.note_if_later_than(deadline);
                }
            }
            if began.is_some_and(|began| began.elapsed() > YIELD_AFTER) {
                drop(watch);
                tokio::task::yield_now().await;
            }
            answer
        });
        match kind {
            FunctionKind::Mutation => Running::mutation(running, deadline),
            _ => Running::query(running),
        }
    }

    fn subscribe(
        self: Arc<Self>,
        context: X,
        mut call: Call,
    ) -> BoxFuture<'static, Result<Answers, Error>> {
        Box::pin(async move {
            let selection = call.0.plan.take();
            let held = INPUT_GROWTH * call.0.input.bytes()
                + selection.as_ref().map_or(0, |plan| plan.weight());
            let plan = selection.unwrap_or_else(|| self.whole.clone());
            let style = self.style(&call);
            let mut watch = Watch::start(self.observer.as_ref());
            let (is_sampled, deadline) = (watch.is_sampled(), self.deadline.min(call.0.deadline));
            let subscription = pin!(async {
                let options = &self.shared.options;
                let mut place = None;
                let built = self.build(context, true, is_sampled)?;
                let mut slot = self.shared.open_streams.admit(options.streams)?;
                let (reply, scope) =
                    self.start(&mut place, built, &mut call, &plan, is_sampled).await?;
                let Outputs::Many(items) = reply.0 else {
                    return Err(log::internal(
                        &self.responder.name,
                        "a middleware returned no stream",
                    ));
                };
                let held = held + scope.clearance.as_ref().map_or(0, Clearance::weight);
                slot.hold(held, options.stream_input_limit)?;
                Ok(Subscription {
                    items,
                    responder: self.responder.clone(),
                    plan: plan.clone(),
                    style,
                    policies: scope.policies(),
                    clearance: scope.clearance.take(),
                    allowance: scope.allowance.take(),
                    guest: scope.guest.take(),
                    guards: place.and_then(|scope| Guarded::of(&self.shared, scope)),
                    _slot: slot,
                })
            });
            let subscription = self.supervise(&mut watch, deadline, subscription).await?;
            Ok(subscription.answers(watch))
        })
    }
}

impl<X: 'static, C: Send + 'static> Pipeline<X, C> {
    fn style(&self, call: &Call) -> Style {
        Style::from(self.shared.options.check_output)
            .wide_integers_as_strings(call.0.wide_integers_as_strings)
    }

    /// Runs `call` within the limits and inside its span, and notes how it fails.
    async fn supervise<T>(
        &self,
        watch: &mut Watch,
        deadline: Duration,
        mut call: Pin<&mut impl Future<Output = Result<T, Error>>>,
    ) -> Result<T, Error> {
        let slot = self.shared.in_flight.admit(self.shared.options.calls_in_flight);
        let _slot = slot.inspect_err(|error| watch.note(Some(error)))?;
        let mut deadline = Deadline::new(deadline);
        let is_mutation = self.signature.kind == FunctionKind::Mutation;
        // Nothing of a call outlives its panic. What it shares with others is the user's.
        let ended = poll_fn(|task| {
            match watch.in_scope(|| catch_unwind(AssertUnwindSafe(|| call.as_mut().poll(task)))) {
                Ok(Poll::Pending) if !is_mutation => {
                    deadline.poll(task, "was cancelled").map(|error| Ok(Err(error)))
                }
                Ok(polled) => polled.map(Ok),
                Err(panic) => Poll::Ready(Err(panic)),
            }
        });
        match ended.await {
            Ok(result) => result.inspect_err(|error| watch.note(Some(error))),
            Err(panic) => {
                watch.note_panic();
                Err(watch.in_scope(|| log::report_panic(&self.responder.name, &*panic)))
            }
        }
    }

    fn build(&self, context: X, as_stream: bool, is_sampled: bool) -> Result<Building<C>, Error> {
        if as_stream != (self.signature.kind == FunctionKind::Subscription) {
            return Err(wrong_kind(&self.signature, as_stream));
        }
        let built = (self.shared.builder)(context, Some(&self.signature));
        Ok(if is_sampled {
            Box::pin(built.instrument(step(true, || "context".into())))
        } else {
            built
        })
    }

    /// Everything up to the function's reply. What is large is borrowed: a future keeps room for each
    /// move, and glibc allocates more than 1 KiB by a slower path.
    async fn start<'s>(
        self: &Arc<Self>,
        place: &'s mut Option<Scope<C>>,
        built: Building<C>,
        call: &mut Call,
        plan: &Arc<Plan>,
        is_sampled: bool,
    ) -> Result<(Reply, &'s mut Scope<C>), Error> {
        let (policies, style) = (&self.shared.policies, self.style(call));
        let scope = match built.await {
            Ok(context) => {
                place.insert(Scope::new(context, self.signature, is_sampled, policies.clone()))
            }
            // With no context there are no rules, so no entity in the error is readable.
            Err(fault) if policies.is_some() => {
                return Err(self.responder.fault(fault, style, Arc::default));
            }
            Err(fault) => return Err(self.responder.fault(fault, style, unrestricted)),
        };
        match self.steps(scope, call, plan).await {
            Ok(reply) => Ok((reply, scope)),
            Err(fault) => Err(self.responder.fault(fault, style, || scope.policies())),
        }
    }

    async fn steps(
        self: &Arc<Self>,
        scope: &mut Scope<C>,
        call: &mut Call,
        plan: &Arc<Plan>,
    ) -> Outcome<Reply> {
        let shared = &*self.shared;
        for guard in shared.guards.iter().chain(&self.guards) {
            guard.check(scope).await?;
        }
        if self.signature.kind == FunctionKind::Subscription {
            for guard in &shared.stream_guards {
                guard.check(scope).await?;
            }
        }
        let mut input = if call.0.is_long_to_read() {
            Box::pin(self.read_apart(scope, &mut call.0, plan)).await?
        } else {
            self.read(scope, &mut call.0, plan)?
        };
        if shared.middleware.is_empty() {
            input = match self.body.run(scope, input) {
                Ok(reply) => return reply.await,
                Err(input) => input,
            };
        }
        let function = self.body.prepare(scope, input).await?;
        enclose(&shared.middleware, scope, function).await?(()).await
    }
}

#[cold]
fn wrong_kind(function: &Signature, as_stream: bool) -> Error {
    let not = if as_stream { "not " } else { "" };
    Error::new(
        ErrorKind::InvalidInput,
        "wrongKind",
        format!("`{function}` is {not}a subscription."),
    )
}
