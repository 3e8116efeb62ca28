use std::sync::Arc;

use rietveld_model::decode::RawInput;
use rietveld_model::encode::Plan;
use rietveld_model::retrieve::{PageInfo, RawRetrieve};

use crate::Error;

/// What a runtime asks of a function.
#[must_use]
pub struct Call {
    pub(super) input: RawInput,
    pub(super) retrieve: RawRetrieve,
    pub(super) plan: Option<Arc<Plan>>,
}

impl Call {
    /// A call for the function's whole output.
    pub fn new(input: RawInput) -> Self {
        Self { input, retrieve: RawRetrieve::None, plan: None }
    }

    /// Passes on what the caller asks of the entities in the output.
    pub fn retrieve(self, retrieve: RawRetrieve) -> Self {
        Self { retrieve, ..self }
    }

    /// Asks for what `plan` selects, which was made for the shape of the function's output.
    pub fn select(self, plan: Arc<Plan>) -> Self {
        Self { plan: Some(plan), ..self }
    }
}

/// A function's output, checked and encoded.
#[derive(Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The output as JSON text.
    pub json: Vec<u8>,
    /// One error, with its [path](Error::path), for each place where a typed plan wrote `null`.
    pub errors: Vec<Error>,
    /// The total and the next cursor, if the output is a page of rows.
    pub page: PageInfo,
}
