//! Checks and encodes a subscription's items, one at a time.

use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;

use futures_util::stream::{BoxStream, unfold};
use futures_util::{FutureExt, StreamExt};
use rietveld_model::encode::{Output, Plan, Style};
use rietveld_model::retrieve::Clearance;

use super::respond::Responder;
use super::{Answer, log};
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
    pub(super) guest: Option<Box<dyn Guest>>,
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
        loop {
            let item = match self.items.next().await? {
                Ok(item) => item,
                Err(fault) => return Some(Err(self.fault(fault))),
            };
            let encoded = self.plan.encode_for(&*item, self.style, self.clearance.as_ref());
            // Like a hidden row in a list, a hidden item is left out without a word.
            if !encoded.as_ref().is_err_and(|violation| violation.is_hidden()) {
                let answer = self.responder.answer(encoded);
                return Some(self.send(answer).await);
            }
            tokio::task::consume_budget().await;
        }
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
