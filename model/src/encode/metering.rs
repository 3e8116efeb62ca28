//! Holds a pass to its request's budget, and to a size that is quick to write.

use super::encoder::{Encoder, Flow, Stop};
use super::violation::Violation;
use crate::query::{CallBudget, Refusal};

/// How a pass is charged.
#[derive(Clone, Copy)]
pub struct Metering<'a> {
    /// The budget and its limits.
    pub budget: &'a CallBudget,
    /// Whether the answer stays charged. That of a stream does not: it is sent before the next is made.
    pub is_kept: bool,
    /// The pass [gives up](Violation::is_long) beyond this many bytes, to be run again on a thread
    /// that may take its time.
    pub long_from: usize,
}

impl Encoder<'_> {
    /// Called wherever the output can multiply: for each item of a list, and for each alias.
    #[inline]
    pub(super) fn charge(&mut self) -> Flow {
        if self.out.len() > self.meter.due { self.report() } else { Ok(()) }
    }

    #[cold]
    fn report(&mut self) -> Flow {
        // Buffered JSON holds hidden data, whose size must decide nothing.
        if self.is_buffering {
            return Ok(());
        }
        if self.out.len() > self.long_from {
            self.violations.push(Violation::long());
            return Err(Stop::Known);
        }
        self.meter.report(self.out.len(), 0).map_err(|refusal| self.stop_over_budget(refusal))?;
        self.meter.make_room(&mut self.out);
        Ok(())
    }

    pub(super) fn stop_over_budget(&mut self, refusal: Refusal) -> Stop {
        self.violations.push(Violation::over_budget(refusal));
        Stop::Known
    }
}
