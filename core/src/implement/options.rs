//! A module's settings and limits.

use std::time::Duration;

use rietveld_model::encode::OutputCheck;
use rietveld_model::query::Limits;
use rietveld_model::schema::UnknownFields;

/// How a module checks, limits and traces its calls.
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) check_output: OutputCheck,
    pub(crate) unknown_fields: UnknownFields,
    pub(crate) cast_strings: bool,
    pub(crate) limits: Limits,
    pub(crate) deadline: Duration,
    pub(crate) calls_in_flight: usize,
    pub(crate) answer_limit: usize,
    request_rows: Option<u64>,
    pub(crate) streams: usize,
    pub(crate) stream_input_limit: usize,
    pub(crate) opentelemetry: bool,
    pub(crate) strict: bool,
    pub(crate) requires_policed_mutations: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            check_output: OutputCheck::default(),
            unknown_fields: UnknownFields::default(),
            cast_strings: false,
            limits: Limits::default(),
            deadline: Duration::from_secs(30),
            calls_in_flight: 2048,
            answer_limit: 64 << 20,
            request_rows: None,
            streams: 10_000,
            stream_input_limit: 32 << 20,
            opentelemetry: false,
            strict: false,
            requires_policed_mutations: false,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether `build` fails on a set-up warning, and lists it with the other mistakes. The default
    /// is to log it and start.
    ///
    /// A release adds each new check on set-up as a warning, so that an upgrade stops only the
    /// programs that ask for it.
    ///
    /// ```
    /// use rietveld::{Definition, Implementation, Options};
    ///
    /// let definition: Definition = Definition::new("empty");
    /// let module = Implementation::new(definition).options(Options::new().strict(true)).build()?;
    /// # Ok::<(), rietveld::Mistakes>(())
    /// ```
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Whether `build` fails for a mutation that anyone could run unchecked. The default is no.
    ///
    /// A mutation passes if its handler names a need that [polices writes](crate::Provider::POLICES_WRITES), such
    /// as `Tx`, has [a guard](crate::Handler::guard) of its own, or is marked [`unpoliced`](crate::Handler::unpoliced).
    /// A guard of the whole module does not count.
    pub fn require_policed_mutations(self, requires_policed_mutations: bool) -> Self {
        Self { requires_policed_mutations, ..self }
    }

    /// What happens when an output or a declared error breaks its schema. The default is to throw.
    pub fn check_output(self, check_output: OutputCheck) -> Self {
        Self { check_output, ..self }
    }

    /// What happens to an input field that its type lacks. The default is to refuse it.
    pub fn unknown_fields(self, unknown_fields: UnknownFields) -> Self {
        Self { unknown_fields, ..self }
    }

    /// Whether an input's JSON may have `"5"` for a number and `"true"` for a boolean. The default is no.
    ///
    /// A string is cast only where the schema does not accept it, and then has to meet the constraints of its
    /// place. The published schemas stay as they are, and a retrieve is not cast.
    #[doc(alias = "coerce")]
    pub fn cast_strings(self, cast_strings: bool) -> Self {
        Self { cast_strings, ..self }
    }

    /// How many problems one invalid input is told about. The default is 20.
    pub fn max_problems(mut self, problems: usize) -> Self {
        self.limits.problems = problems;
        self
    }

    /// Refuses an input or a retrieve whose JSON nests deeper. The default is 64, and it cannot be
    /// above 127.
    pub fn max_nesting(mut self, levels: usize) -> Self {
        self.limits.input.nesting = levels;
        self
    }

    /// Refuses a greater index into a list in a query string or a form. The default is 10,000.
    pub fn max_list_index(mut self, index: usize) -> Self {
        self.limits.input.list_index = index;
        self
    }

    /// How long a caller waits before it gets `deadlineExceeded`. The default is 30 seconds.
    ///
    /// A query is then cancelled, and a mutation runs on to its end. A stream has this long to start.
    /// A [handler](crate::Handler::deadline) can have its own.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline, ..self }
    }

    /// Refuses a call as `unavailable` while this many of the module's are running. The default is
    /// 2,048. A stream counts only until it has started, and then towards [`max_streams`](Self::max_streams).
    pub fn max_calls_in_flight(self, calls: usize) -> Self {
        Self { calls_in_flight: calls, ..self }
    }

    /// Refuses a subscription as `unavailable` while this many of the module's are open. The default
    /// is 10,000.
    pub fn max_streams(self, streams: usize) -> Self {
        Self { streams, ..self }
    }

    /// Refuses a subscription as `unavailable` if the module's open streams would then hold more
    /// memory in their inputs, filters and selections. An input counts as four times its JSON, and the
    /// first 8 KiB of each stream are free. The default is 32 MiB.
    pub fn stream_input_limit(self, bytes: usize) -> Self {
        Self { stream_input_limit: bytes, ..self }
    }

    /// Refuses with `answerTooLarge` once the answers to one request, with all its aliases or its
    /// whole batch, come to more bytes. The default is 64 MiB. Each item of a stream counts on its own.
    ///
    /// It counts what a caller can multiply: the answer to a retrieve, a selection with aliases, and
    /// a function that the request has called before. Any other output is the function's own, and has
    /// no limit.
    pub fn answer_limit(self, bytes: usize) -> Self {
        Self { answer_limit: bytes, ..self }
    }

    /// Refuses with `tooManyRows` once the retrieves of one request, with all its aliases or its whole
    /// batch, have fetched more `Rows` on all their levels. The default is 100,000, or
    /// [`max_rows`](Self::max_rows) if that is more.
    pub fn max_rows_per_request(self, rows: u64) -> Self {
        Self { request_rows: Some(rows), ..self }
    }

    pub(crate) fn rows_per_request(&self) -> usize {
        self.request_rows.unwrap_or(self.limits.rows.max(100_000)).try_into().unwrap_or(usize::MAX)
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

    /// Whether calls are traced, and counted in metrics. The default is no.
    ///
    /// A [handler](crate::Handler::opentelemetry) can decide otherwise for its function.
    pub fn opentelemetry(self, opentelemetry: bool) -> Self {
        Self { opentelemetry, ..self }
    }
}
