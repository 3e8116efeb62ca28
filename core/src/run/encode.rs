//! Encodes an output within its request's budget, and a long one off the worker thread.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld_model::encode::{Encoded, Output, Plan, Spending, Style, Violation};
use rietveld_model::retrieve::{Allowance, Clearance};

use super::offload::{QUICK_BYTES, on_blocking_thread};

/// All that it takes to encode one call's outputs.
#[derive(Clone, Copy)]
pub(super) struct Encoding<'a> {
    pub(super) plan: &'a Arc<Plan>,
    pub(super) style: Style,
    pub(super) clearance: Option<&'a Clearance>,
    /// `None` for a function's own plain output, which has no limit.
    pub(super) allowance: Option<&'a Allowance>,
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
        let spending = self.allowance.map(|allowance| Spending { allowance, is_kept, long_from });
        self.plan.encode_for(output, self.style, self.clearance, spending)
    }

    #[cold]
    fn start_again(
        self,
        output: Box<dyn Output>,
    ) -> BoxFuture<'static, Result<Encoded, Violation>> {
        let Self { style, is_kept, .. } = self;
        let plan = self.plan.clone();
        let clearance = self.clearance.cloned();
        let allowance = self.allowance.cloned();
        Box::pin(on_blocking_thread(move || {
            let (clearance, allowance) = (clearance.as_ref(), allowance.as_ref());
            Encoding { plan: &plan, style, clearance, allowance, is_kept }.run(&*output, usize::MAX)
        }))
    }
}
