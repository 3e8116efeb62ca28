//! Checks and encodes a subscription's items, one at a time.

use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, unfold};
use futures_util::{FutureExt, StreamExt};
use rietveld_model::authorize::AuthorizedQuery;
use rietveld_model::encode::{Output, Plan, Style};
use rietveld_model::query::CallBudget;

use super::Answer;
use super::admission::StreamSlot;
use super::encode::Encoding;
use super::pipeline::{Shared, encode, finish};
use super::respond::Responder;
use crate::implement::{CallState, Scope};
use crate::trace::CallTrace;
use crate::trace::log;
use crate::{Error, Outcome, Policies};

/// A subscription's answers. An error is the last of them.
pub type Answers = BoxStream<'static, Result<Answer, Error>>;

pub(super) struct Subscription {
    pub(super) items: BoxStream<'static, Outcome<Box<dyn Output>>>,
    pub(super) responder: Arc<Responder>,
    pub(super) plan: Arc<Plan>,
    pub(super) style: Style,
    pub(super) authorized: Option<AuthorizedQuery>,
    pub(super) policies: Arc<Policies>,
    pub(super) budget: Option<Box<CallBudget>>,
    pub(super) state: Option<Box<dyn CallState>>,
    pub(super) guards: Option<Box<dyn StreamGuards>>,
    pub(super) _slot: StreamSlot,
}

/// A module's stream guards, with one call's context.
pub(super) trait StreamGuards: Send {
    fn check(&mut self) -> BoxFuture<'_, Outcome<()>>;
}

pub(super) struct Guarded<X, C> {
    shared: Arc<Shared<X, C>>,
    scope: Scope<C>,
}

impl<X: 'static, C: Send + 'static> Guarded<X, C> {
    /// With no guards, the context is not kept.
    pub(super) fn of(shared: &Arc<Shared<X, C>>, scope: Scope<C>) -> Option<Box<dyn StreamGuards>> {
        let has_guards = !shared.stream_guards.is_empty();
        has_guards.then(|| Box::new(Self { shared: shared.clone(), scope }) as _)
    }
}

impl<X, C: Send> StreamGuards for Guarded<X, C> {
    fn check(&mut self) -> BoxFuture<'_, Outcome<()>> {
        Box::pin(async {
            self.scope.forget_provided();
            for guard in &self.shared.stream_guards {
                guard.check(&mut self.scope).await?;
            }
            Ok(())
        })
    }
}

impl Subscription {
    /// The call's span stays open for as long as the stream does.
    pub(super) fn answers(self, mut call_trace: CallTrace) -> Answers {
        call_trace.note(None);
        let next = async |state: Option<(Self, CallTrace)>| {
            let (mut subscription, mut call_trace) = state?;
            let answer = {
                let mut next = pin!(AssertUnwindSafe(subscription.next()).catch_unwind());
                poll_fn(|task| call_trace.in_scope(|| next.as_mut().poll(task))).await
            };
            let answer = match answer {
                Ok(answer) => answer?,
                Err(panic) => {
                    call_trace.note_panic();
                    let name = &subscription.responder.name;
                    return Some((
                        Err(call_trace.in_scope(|| log::report_panic(name, &*panic))),
                        None,
                    ));
                }
            };
            if let Some(error) = answer.as_ref().map_or_else(Some, |answer| answer.errors.first()) {
                call_trace.note(Some(error));
            }
            let rest = answer.is_ok().then_some((subscription, call_trace));
            Some((answer, rest))
        };
        unfold(Some((self, call_trace)), next).boxed()
    }

    async fn next(&mut self) -> Option<Result<Answer, Error>> {
        let encoded = loop {
            tokio::task::consume_budget().await;
            let item = match self.items.next().await? {
                Ok(item) => item,
                Err(fault) => break Err(fault),
            };
            let encoding = Encoding {
                plan: &self.plan,
                style: self.style,
                authorized: self.authorized.as_ref(),
                budget: self.budget.as_deref(),
                is_kept: false,
            };
            let encoded = encode(encoding, item).await;
            // Like a hidden row in a list, a hidden item is left out without a word.
            if !encoded.as_ref().is_err_and(|violation| violation.is_hidden()) {
                break Ok(encoded);
            }
        };
        let verdict = match &mut self.guards {
            Some(guards) => guards.check().await,
            None => Ok(()),
        };
        let answer = match verdict.and(encoded) {
            Ok(encoded) => finish(self.responder.answer(encoded), &mut self.state).await,
            Err(fault) => Err(fault),
        };
        Some(
            answer
                .map_err(|fault| self.responder.fault(fault, self.style, || self.policies.clone())),
        )
    }
}
