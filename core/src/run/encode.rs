//! Encodes an output within its request's budget, and a long one off the worker thread.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::authorize::{AuthorizedQuery, encode_output};
use rietveld_model::encode::{Encoded, Metering, Output, Plan, Style, Violation};
use rietveld_model::query::CallBudget;

use super::offload::{QUICK_BYTES, on_blocking_thread};

/// All that it takes to encode one call's outputs.
#[derive(Clone, Copy)]
pub(super) struct Encoding<'a> {
    pub(super) plan: &'a Arc<Plan>,
    pub(super) style: Style,
    pub(super) authorized: Option<&'a AuthorizedQuery>,
    /// `None` for a function's own plain output, which has no limit.
    pub(super) budget: Option<&'a CallBudget>,
    /// Whether the answer stays charged to the budget.
    pub(super) is_kept: bool,
}

pub(super) enum Progress {
    Done(Result<Encoded, Violation>),
    /// Boxed, so that the future of a call has no room for it.
    Long(BoxFuture<'static, Result<Encoded, Violation>>),
}

impl Encoding<'_> {
    #[inline]
    pub(super) fn start(self, output: Box<dyn Output>) -> Progress {
        match self.run(&*output, QUICK_BYTES) {
            Err(violation) if violation.is_long() => Progress::Long(self.start_again(output)),
            encoded => Progress::Done(encoded),
        }
    }

    #[inline]
    fn run(self, output: &dyn Output, long_from: usize) -> Result<Encoded, Violation> {
        let is_kept = self.is_kept;
        let metering = self.budget.map(|budget| Metering { budget, is_kept, long_from });
        encode_output(self.plan, output, self.style, self.authorized, metering)
    }

    #[cold]
    fn start_again(
        self,
        output: Box<dyn Output>,
    ) -> BoxFuture<'static, Result<Encoded, Violation>> {
        let Self { style, is_kept, .. } = self;
        let plan = self.plan.clone();
        let authorized = self.authorized.cloned();
        let budget = self.budget.cloned();
        Box::pin(on_blocking_thread(move || {
            let authorized = authorized.as_ref();
            let budget = budget.as_ref();
            Encoding { plan: &plan, style, authorized, budget, is_kept }.run(&*output, usize::MAX)
        }))
    }
}
