//! The steps of a call, in the order of the manual's list. Queries, mutations and subscriptions share
//! them; `dispatch.rs` starts each kind.
//!
//! What is large is borrowed here: a future keeps room for each move, and glibc allocates more than
//! 1 KiB by a slower path.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use rietveld_model::authorize::Retriever;
use rietveld_model::decode::Decoder;
use rietveld_model::encode::{Encoded, Output, Plan, Style, Violation};
use rietveld_model::policy::HalfHiddenRelation;
use tracing::Instrument;

use super::admission::{InFlight, OpenStreams};
use super::deadline::Deadline;
use super::encode::{Encoding, Progress};
use super::idempotency::Keyed;
use super::respond::Responder;
use super::{Answer, Call};
use crate::error::Cause;
use crate::implement::{
    AnswerStage, Building, CallState, ContextBuilder, DynHandler, Guard, Middleware, PolicyBuilder,
    Scope, unrestricted, wrap_in,
};
use crate::trace::{CallTrace, InputRecorder, Observer, log, step};
use crate::{Error, Fault, FunctionKind, Options, Outcome, Reply, Signature};

/// What all the functions of a module have in common.
pub(super) struct Shared<X, C> {
    /// The module's name.
    pub(super) name: String,
    pub(super) builder: ContextBuilder<X, C>,
    pub(super) guards: Vec<Guard<C>>,
    pub(super) stream_guards: Vec<Guard<C>>,
    pub(super) middleware: Vec<Middleware<C>>,
    pub(super) policies: Option<PolicyBuilder<C>>,
    pub(super) answers: Option<AnswerStage<C>>,
    pub(super) options: Options,
    pub(super) in_flight: InFlight,
    pub(super) open_streams: Arc<OpenStreams>,
    /// Those that have been logged.
    pub(super) half_hidden: Mutex<Vec<HalfHiddenRelation>>,
}

/// All that it takes to run the calls of one function.
pub(super) struct Pipeline<X, C> {
    pub(super) signature: Signature,
    pub(super) observer: Option<Arc<Observer>>,
    pub(super) recorder: Option<InputRecorder>,
    pub(super) deadline: Duration,
    pub(super) shared: Arc<Shared<X, C>>,
    pub(super) guards: Vec<Guard<C>>,
    pub(super) decoder: Decoder,
    pub(super) retriever: Option<Retriever>,
    pub(super) handler: Box<dyn DynHandler<C>>,
    /// Whether the handler is the module's own, and not another service or a mock.
    pub(super) is_local: bool,
    /// The plan for a call that brings none.
    pub(super) whole: Arc<Plan>,
    pub(super) responder: Arc<Responder>,
}

impl<X: 'static, C: Send + 'static> Pipeline<X, C> {
    /// Step 1: runs the other steps inside the span, the limit on calls in flight and the deadline.
    pub(super) async fn supervise<T>(
        &self,
        call_trace: &mut CallTrace,
        deadline: Duration,
        mut call: Pin<&mut impl Future<Output = Result<T, Error>>>,
    ) -> Result<T, Error> {
        let slot = self.shared.in_flight.admit(self.shared.options.calls_in_flight);
        let _slot = slot.inspect_err(|error| call_trace.note(Some(error)))?;
        let mut deadline = Deadline::new(deadline);
        let is_mutation = self.signature.kind == FunctionKind::Mutation;
        // Nothing of a call outlives its panic. What it shares with others is the user's.
        let ended = poll_fn(|task| {
            match call_trace
                .in_scope(|| catch_unwind(AssertUnwindSafe(|| call.as_mut().poll(task))))
            {
                Ok(Poll::Pending) if !is_mutation => {
                    deadline.poll(task, "was cancelled").map(|error| Ok(Err(error)))
                }
                Ok(polled) => polled.map(Ok),
                Err(panic) => Poll::Ready(Err(panic)),
            }
        });
        match ended.await {
            Ok(result) => result.inspect_err(|error| call_trace.note(Some(error))),
            Err(panic) => {
                call_trace.note_panic();
                Err(call_trace.in_scope(|| log::report_panic(&self.responder.name, &*panic)))
            }
        }
    }

    /// Step 2: starts the context builder.
    pub(super) fn build_context(&self, input: X, is_sampled: bool) -> Building<C> {
        let building = (self.shared.builder)(input, Some(&self.signature));
        if is_sampled {
            Box::pin(building.instrument(step(true, || "context".into())))
        } else {
            building
        }
    }

    /// Waits for the context, puts the call's scope in `place`, and runs steps 3 to 9 in it.
    pub(super) async fn reply<'s>(
        self: &Arc<Self>,
        place: &'s mut Option<Scope<C>>,
        context: Building<C>,
        call: &mut Call,
        plan: &Arc<Plan>,
        is_sampled: bool,
    ) -> Result<(Reply, &'s mut Scope<C>), Error> {
        let policies = &self.shared.policies;
        let style = self.style(call);
        let scope = match context.await {
            Ok(context) => {
                place.insert(Scope::new(context, self.signature, is_sampled, policies.clone()))
            }
            // With no context there are no rules, so no entity in the error is readable.
            Err(fault) if policies.is_some() => {
                return Err(self.responder.fault(fault, style, Arc::default));
            }
            Err(fault) => return Err(self.responder.fault(fault, style, unrestricted)),
        };
        match self.run_function(scope, call, plan).await {
            Ok(reply) => Ok((reply, scope)),
            Err(fault) => Err(self.responder.fault(fault, style, || scope.policies())),
        }
    }

    async fn run_function(
        self: &Arc<Self>,
        scope: &mut Scope<C>,
        call: &mut Call,
        plan: &Arc<Plan>,
    ) -> Outcome<Reply> {
        let shared = &*self.shared;

        // Step 3: the module's guards, then the function's.
        for guard in shared.guards.iter().chain(&self.guards) {
            guard.check(scope).await?;
        }
        if self.signature.kind == FunctionKind::Subscription {
            for guard in &shared.stream_guards {
                guard.check(scope).await?;
            }
        }

        // Steps 4 to 6, in `read.rs`: the input, the retrieve and the policies.
        let mut input = if call.0.idempotency_key.is_some() && self.signature.takes_idempotency_key
        {
            match Box::pin(self.read_with_key(scope, &mut call.0, plan)).await? {
                Keyed::First(input) => input,
                Keyed::Repeat(reply) => return Ok(reply),
            }
        } else if call.0.is_long_to_read() {
            Box::pin(self.read_on_blocking_thread(scope, &mut call.0, plan)).await?
        } else {
            self.read(scope, &mut call.0, plan)?
        };

        // With no middleware, steps 7 and 9 share one future, which saves its allocations.
        if shared.middleware.is_empty() {
            input = match self.handler.run(scope, input) {
                Ok(reply) => return reply.await,
                Err(input) => input,
            };
        }

        // Step 7: the providers that the function and its middleware need.
        let function = self.handler.prepare(scope, input).await?;
        let outermost = wrap_in(&shared.middleware, scope, function).await?;

        // Steps 8 and 9: the middleware, and inside it the function.
        outermost(()).await
    }

    pub(super) fn style(&self, call: &Call) -> Style {
        Style::from(self.shared.options.check_output)
            .wide_integers_as_strings(call.0.wide_integers_as_strings)
    }
}

/// Step 10: checks, masks and encodes an output, or one item of a stream.
///
/// Anything that adds to an output after its function has returned belongs at the start of this step.
#[inline]
pub(super) async fn encode(
    encoding: Encoding<'_>,
    output: Box<dyn Output>,
) -> Result<Encoded, Violation> {
    match encoding.start(output) {
        Progress::Done(encoded) => encoded,
        Progress::Long(encoded) => encoded.await,
    }
}

/// Step 11: the last chance to fail the call, once its output is checked and encoded.
///
/// Plugins see the answer here. The rest of the step, such as a commit, is in `end.rs`.
#[inline]
pub(super) async fn finish(
    answer: Result<Answer, Error>,
    state: &mut Option<Box<dyn CallState>>,
) -> Outcome<Answer> {
    let answer = answer.map_err(|error| Fault::from_cause(Cause::Refused(error)))?;
    if let Some(sent) = state.as_ref().and_then(|state| state.send(&answer.json)) {
        sent.await?;
    }
    Ok(answer)
}
