//! Checks and encodes a subscription's items, one at a time.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::stream::{BoxStream, unfold};
use futures_util::{FutureExt, StreamExt};
use rietveld_model::encode::{Output, Plan, Style};
use rietveld_model::retrieve::Clearance;
use tracing::{Instrument, Span};

use super::respond::Responder;
use super::{Answer, trace};
use crate::{Error, Outcome, Policies};

/// A subscription's answers. An error is the last of them.
pub type Answers = BoxStream<'static, Result<Answer, Error>>;

pub(super) struct Subscription {
    pub(super) items: BoxStream<'static, Outcome<Box<dyn Output>>>,
    pub(super) responder: Arc<Responder>,
    pub(super) plan: Arc<Plan>,
    pub(super) style: Style,
    pub(super) clearance: Option<Clearance>,
    pub(super) policies: Arc<Policies>,
}

impl Subscription {
    /// The call's span stays open for as long as the stream does.
    pub(super) fn answers(self, span: Span) -> Answers {
        let next = move |subscription: Option<Self>| {
            let recorded = span.clone();
            let next = async move {
                let mut subscription = subscription?;
                let answer = AssertUnwindSafe(subscription.next()).catch_unwind().await;
                let answer = answer.unwrap_or_else(|panic| {
                    Some(Err(trace::report_panic(&subscription.responder.name, &*panic)))
                })?;
                trace::record(
                    &recorded,
                    answer.as_ref().map_or_else(Some, |answer| answer.errors.first()),
                );
                let rest = answer.is_ok().then_some(subscription);
                Some((answer, rest))
            };
            next.instrument(span.clone())
        };
        unfold(Some(self), next).boxed()
    }

    async fn next(&mut self) -> Option<Result<Answer, Error>> {
        loop {
            let item = match self.items.next().await? {
                Ok(item) => item,
                Err(fault) => {
                    return Some(Err(self
                        .responder
                        .fault(fault, self.style, || self.policies.clone())));
                }
            };
            let encoded = self.plan.encode_for(&*item, self.style, self.clearance.as_ref());
            // Like a hidden row in a list, a hidden item is left out without a word.
            if !encoded.as_ref().is_err_and(|violation| violation.is_hidden()) {
                return Some(self.responder.answer(encoded));
            }
            tokio::task::consume_budget().await;
        }
    }
}
