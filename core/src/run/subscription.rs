//! Checks and encodes a subscription's items, one at a time.

use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, unfold};
use futures_util::{FutureExt, StreamExt};
use rietveld_model::encode::{Output, Plan, Style};
use rietveld_model::retrieve::{Allowance, Clearance};

use super::admission::StreamSlot;
use super::encode::{Encoding, Progress};
use super::respond::Responder;
use super::{Answer, Shared, log};
use crate::implement::Scope;
use crate::implement::host::Guest;
use crate::trace::Watch;
use crate::{Error, Fault, Outcome, Policies};

/// A subscription's answers. An error is the last of them.
pub type Answers = BoxStream<'static, Result<Answer, Error>>;

pub(super) struct Subscription {
    pub(super) items: BoxStream<'static, Outcome<Box<dyn Output>>>,
    pub(super) responder: Arc<Responder>,
    pub(super) plan: Arc<Plan>,
    pub(super) style: Style,
    pub(super) clearance: Option<Clearance>,
    pub(super) policies: Arc<Policies>,
    pub(super) allowance: Option<Box<Allowance>>,
    pub(super) guest: Option<Box<dyn Guest>>,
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
    pub(super) fn answers(self, mut watch: Watch) -> Answers {
        watch.note(None);
        let next = async |state: Option<(Self, Watch)>| {
            let (mut subscription, mut watch) = state?;
            let answer = {
                let mut next = pin!(AssertUnwindSafe(subscription.next()).catch_unwind());
                poll_fn(|task| watch.in_scope(|| next.as_mut().poll(task))).await
            };
            let answer = match answer {
                Ok(answer) => answer?,
                Err(panic) => {
                    watch.note_panic();
                    let name = &subscription.responder.name;
                    return Some((Err(watch.in_scope(|| log::report_panic(name, &*panic))), None));
                }
            };
            if let Some(error) = answer.as_ref().map_or_else(Some, |answer| answer.errors.first()) {
                watch.note(Some(error));
            }
            let rest = answer.is_ok().then_some((subscription, watch));
            Some((answer, rest))
        };
        unfold(Some((self, watch)), next).boxed()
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
                clearance: self.clearance.as_ref(),
                allowance: self.allowance.as_deref(),
                is_kept: false,
            };
            let encoded = match encoding.start(item) {
                Progress::Done(encoded) => encoded,
                Progress::Long(encoded) => encoded.await,
            };
            // Like a hidden row in a list, a hidden item is left out without a word.
            if !encoded.as_ref().is_err_and(|violation| violation.is_hidden()) {
                break Ok(encoded);
            }
        };
        let verdict = match &mut self.guards {
            Some(guards) => guards.check().await,
            None => Ok(()),
        };
        Some(match verdict.and(encoded) {
            Ok(encoded) => self.send(self.responder.answer(encoded)).await,
            Err(fault) => Err(self.fault(fault)),
        })
    }

    async fn send(&mut self, answer: Result<Answer, Error>) -> Result<Answer, Error> {
        let answer = answer?;
        if let Some(sent) = self.guest.as_ref().and_then(|guest| guest.send(&answer.json)) {
            sent.await.map_err(|fault| self.fault(fault))?;
        }
        Ok(answer)
    }

    fn fault(&self, fault: Fault) -> Error {
        self.responder.fault(fault, self.style, || self.policies.clone())
    }
}
