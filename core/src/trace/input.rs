//! The attribute `rietveld.input` of a call's span.

use rietveld_model::schema::{Mask, mask};

use crate::define::{Contract, FunctionContract};

const RECORDED_BYTES: usize = 4096;

/// Records the inputs of one function, without their sensitive parts.
pub(crate) struct InputRecorder {
    /// `None` if the input has nothing sensitive.
    mask: Option<Mask>,
}

impl InputRecorder {
    pub(crate) fn new(contract: &Contract, function: &FunctionContract) -> Self {
        Self { mask: mask(contract.catalog(), function.declaration.input) }
    }

    pub(crate) fn record(&self, json: &[u8]) {
        let masked = self.mask.as_ref().map(|mask| mask.apply(json, RECORDED_BYTES));
        let json = masked.as_ref().map_or(json, String::as_bytes);
        let start = &json[..json.len().min(RECORDED_BYTES)];
        super::attribute("rietveld.input", String::from_utf8_lossy(start));
    }
}
