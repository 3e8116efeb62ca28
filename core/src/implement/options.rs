use rietveld_model::decode::UnknownFields;
use rietveld_model::encode::OutputCheck;
use rietveld_model::retrieve::Limits;

/// How a module checks and traces its calls.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) check_output: OutputCheck,
    pub(crate) unknown_fields: UnknownFields,
    pub(crate) limits: Limits,
    pub(crate) opentelemetry: bool,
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
    pub fn max_problems(mut self, problems: usize) -> Self {
        self.limits.problems = problems;
        self
    }

    /// Refuses a deeper selection before the function runs. The default is no limit.
    ///
    /// `{ title }` is 1 level deep, and `{ author { name } }` is 2, as is filtering or sorting by
    /// the author's name.
    pub fn max_selection_depth(mut self, depth: usize) -> Self {
        self.limits.depth = depth;
        self
    }

    /// Refuses a retrieve that could return more rows on all its levels together, before the
    /// function runs. The default is 50,000.
    pub fn max_rows(mut self, rows: u64) -> Self {
        self.limits.rows = rows;
        self
    }

    /// Refuses a retrieve with more conditions and sort keys. The default is 200.
    pub fn max_filter_size(mut self, conditions: usize) -> Self {
        self.limits.filter_size = conditions;
        self
    }

    /// Refuses a filter or an order that goes through more relations in a row. The default is 4.
    pub fn max_filter_depth(mut self, relations: usize) -> Self {
        self.limits.filter_depth = relations;
        self
    }

    /// Whether every call gets a `tracing` span with OpenTelemetry's fields. The default is no.
    ///
    /// A [handler](crate::Handler::opentelemetry) can decide otherwise for its function.
    pub fn opentelemetry(self, opentelemetry: bool) -> Self {
        Self { opentelemetry, ..self }
    }
}
