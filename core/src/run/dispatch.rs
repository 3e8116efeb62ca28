//! Takes a call through the pipeline's steps: to one answer, or to a stream of them.

use std::any::Any;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use rietveld_model::authorize::AuthorizedQuery;
use rietveld_model::decode::input_bytes;

use super::encode::Encoding;
use super::invoker::Run;
use super::pipeline::{Pipeline, encode, finish};
use super::subscription::{Answers, Guarded, Subscription};
use super::{Answer, Call, Running};
use crate::define::Outputs;
use crate::trace::{CallTrace, log};
use crate::{Error, ErrorKind, FunctionKind, Reply, Signature};

/// A call of a batch yields after it has taken this long: the next would follow in the same poll.
const YIELD_AFTER: Duration = Duration::from_micros(200);

/// Roughly how many times its JSON an input takes in memory.
const INPUT_GROWTH: usize = 4;

impl<X: Send + 'static, C: Send + Sync + 'static> Run<X> for Pipeline<X, C> {
    fn is_traced(&self) -> bool {
        self.observer.is_some()
    }

    fn invoke(self: Arc<Self>, context: X, mut call: Call) -> Running {
        let kind = self.signature.kind;
        if self.signature.takes_idempotency_key
            && let Some(credentials) = (&context as &dyn Any).downcast_ref()
        {
            call = call.with_keys_of(credentials);
        }
        let deadline = self.deadline.min(call.0.deadline);
        let running = Box::pin(async move {
            let style = self.style(&call);
            let plan = call.0.plan.take();
            let plan = plan.as_ref().unwrap_or(&self.whole);
            let mut call_trace = CallTrace::start(self.observer.as_ref());
            let is_sampled = call_trace.is_sampled();
            let began = call.0.budget.is_some().then(Instant::now);
            let answer = pin!(async {
                let mut place = None;
                check_kind(&self.signature, false)?;
                let context = self.build_context(context, is_sampled);
                let answer = match self
                    .reply(&mut place, context, &mut call, plan, is_sampled)
                    .await
                {
                    Ok((Reply(Outputs::One(output)), scope)) => {
                        let authorized = scope.authorized.as_ref();
                        let budget = scope.budget.as_deref();
                        let encoding = Encoding { plan, style, authorized, budget, is_kept: true };
                        let answer = self.responder.answer(encode(encoding, output).await);
                        let answer = finish(answer, &mut scope.state).await;
                        answer.map_err(|fault| {
                            self.responder.fault(fault, style, || scope.policies())
                        })
                    }
                    Ok((Reply(Outputs::Saved(saved)), _)) => {
                        Ok(Answer { page: saved.1, ..Answer::new(saved.0) })
                    }
                    Ok((Reply(Outputs::Many(_)), _)) => {
                        Err(log::internal(&self.responder.name, "a middleware returned a stream"))
                    }
                    Err(error) => Err(error),
                };
                match place.as_mut().filter(|scope| scope.has_work_at_end()) {
                    Some(scope) => Box::pin(self.end(scope, answer, style)).await,
                    None => answer,
                }
            });
            let answer = self.supervise(&mut call_trace, deadline, answer).await;
            let is_mutation = kind == FunctionKind::Mutation;
            let answer = if is_mutation { answer.map_err(Error::of_mutation) } else { answer };
            if let Ok(answer) = &answer {
                call_trace.note(answer.errors.first());
                if is_mutation {
                    call_trace.note_if_later_than(deadline);
                }
            }
            if began.is_some_and(|began| began.elapsed() > YIELD_AFTER) {
                drop(call_trace);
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
            let held = INPUT_GROWTH * input_bytes(&call.0.input)
                + selection.as_ref().map_or(0, |plan| plan.weight());
            let plan = selection.unwrap_or_else(|| self.whole.clone());
            let style = self.style(&call);
            let mut call_trace = CallTrace::start(self.observer.as_ref());
            let is_sampled = call_trace.is_sampled();
            let deadline = self.deadline.min(call.0.deadline);
            let subscription = pin!(async {
                let options = &self.shared.options;
                let mut place = None;
                check_kind(&self.signature, true)?;
                let context = self.build_context(context, is_sampled);
                let mut slot = self.shared.open_streams.admit(options.streams)?;
                let (reply, scope) =
                    self.reply(&mut place, context, &mut call, &plan, is_sampled).await?;
                let Outputs::Many(items) = reply.0 else {
                    return Err(log::internal(
                        &self.responder.name,
                        "a middleware returned no stream",
                    ));
                };
                let held = held + scope.authorized.as_ref().map_or(0, AuthorizedQuery::weight);
                slot.hold(held, options.stream_input_limit)?;
                self.run_finish(scope, true, style).await?;
                Ok(Subscription {
                    items,
                    responder: self.responder.clone(),
                    plan: plan.clone(),
                    style,
                    policies: scope.policies(),
                    authorized: scope.authorized.take(),
                    budget: scope.budget.take(),
                    state: scope.state.take(),
                    guards: place.and_then(|scope| Guarded::of(&self.shared, scope)),
                    _slot: slot,
                })
            });
            let subscription = self.supervise(&mut call_trace, deadline, subscription).await?;
            Ok(subscription.answers(call_trace))
        })
    }
}

#[inline]
fn check_kind(function: &Signature, as_stream: bool) -> Result<(), Error> {
    if as_stream == (function.kind == FunctionKind::Subscription) {
        return Ok(());
    }
    let not = if as_stream { "not " } else { "" };
    let message = format!("`{function}` is {not}a subscription.");
    Err(Error::new(ErrorKind::InvalidInput, "wrongKind", message))
}
