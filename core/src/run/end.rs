//! The end of step 11 of the pipeline: saves an idempotent call's answer, and runs what was added to its [`Finish`].

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use rietveld_model::encode::Style;

use super::Answer;
use super::pipeline::Pipeline;
use crate::implement::Scope;
use crate::trace::log;
use crate::{Error, Finish};

impl<C> Scope<C> {
    /// Most calls have none, and so do not pay for the future of [`Pipeline::end`].
    #[inline]
    pub(super) fn has_work_at_end(&self) -> bool {
        self.claim.is_some() || self.used_finish().is_some()
    }
}

impl<X: 'static, C: Send + 'static> Pipeline<X, C> {
    /// Ends a query or a mutation.
    pub(super) async fn end(
        &self,
        scope: &mut Scope<C>,
        answer: Result<Answer, Error>,
        style: Style,
    ) -> Result<Answer, Error> {
        // GraphQL sends null where a check has failed. Nothing may be stored then, so the call fails as a whole.
        let decides_more =
            scope.claim.is_some() || scope.used_finish().is_some_and(Finish::has_hooks);
        let mut answer = answer.and_then(|answer| match answer.errors.first() {
            Some(error) if decides_more => Err(error.clone().at(Vec::new())),
            _ => Ok(answer),
        });
        if let Some(claim) = scope.claim.take()
            && let Ok(first) = &answer
        {
            let saved = match claim.record(first) {
                Ok(record) => claim.save(record).await,
                Err(fault) => Err(fault),
            };
            if let Err(fault) = saved {
                answer = Err(self.responder.fault(fault, style, || scope.policies()));
            }
        }
        self.run_finish(scope, answer.is_ok(), style).await.and(answer)
    }

    /// Runs the hooks, and then what waits for a success.
    pub(super) async fn run_finish(
        &self,
        scope: &mut Scope<C>,
        has_succeeded: bool,
        style: Style,
    ) -> Result<(), Error> {
        let Some(finish) = scope.used_finish().cloned() else { return Ok(()) };
        let ended = finish.run_hooks(has_succeeded).await;
        ended.map_err(|fault| self.responder.fault(fault, style, || scope.policies()))?;
        for task in finish.take_after_success().into_iter().filter(|_| has_succeeded) {
            // What the call has stored stays, so its caller must not be told of a failure.
            if let Err(panic) = AssertUnwindSafe(task).catch_unwind().await {
                log::report_panic(&self.responder.name, &*panic);
            }
        }
        Ok(())
    }
}
