use rietveld_model::decode::{Decoder, UnknownFields};
use rietveld_model::encode::OutputCheck;

/// How a module checks and traces its calls.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) check_output: OutputCheck,
    pub(crate) unknown_fields: UnknownFields,
    pub(crate) max_problems: usize,
    pub(crate) max_selection_depth: usize,
    pub(crate) opentelemetry: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            check_output: OutputCheck::default(),
            unknown_fields: UnknownFields::default(),
            max_problems: Decoder::DEFAULT_MAX_PROBLEMS,
            max_selection_depth: usize::MAX,
            opentelemetry: false,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// What happens when an output or a declared error breaks its schema. The default is to throw.
    pub fn check_output(self, check_output: OutputCheck) -> Self {
        Self { check_output, ..self }
    }

    /// What happens to an input field that its type lacks. The default is to refuse it.
    pub fn unknown_fields(self, unknown_fields: UnknownFields) -> Self {
        Self { unknown_fields, ..self }
    }

    /// How many problems one invalid input is told about. The default is 20.
    pub fn max_problems(self, max_problems: usize) -> Self {
        Self { max_problems, ..self }
    }

    /// Refuses a deeper selection before the function runs. The default is no limit.
    ///
    /// `{ title }` is 1 level deep, and `{ author { name } }` is 2.
    pub fn max_selection_depth(self, max_selection_depth: usize) -> Self {
        Self { max_selection_depth, ..self }
    }

    /// Whether every call gets a `tracing` span with OpenTelemetry's fields. The default is no.
    ///
    /// A [handler](crate::Handler::opentelemetry) can decide otherwise for its function.
    pub fn opentelemetry(self, opentelemetry: bool) -> Self {
        Self { opentelemetry, ..self }
    }
}
