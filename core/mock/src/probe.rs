//! `Probe`, which tests a module with generated inputs, and its report.

use std::fmt;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt};
use rietveld::__private::capture_logs;
use rietveld::runtime::shape::{Kind, Part};
use rietveld::runtime::{Call, FunctionContract};
use rietveld::{Capabilities, ErrorKind, Function, FunctionKind, Module, Signature};
use serde_json::{Value, json};

use crate::generate::{Generator, derive_seed, explain};
use crate::shrink::smaller;

/// How many more calls may go into making one failing input small.
const MAX_SHRINK_CALLS: usize = 500;

/// The most items that are read from a stream.
const STREAM_ITEMS: usize = 3;
/// The longest time for which a stream is read.
const STREAM_TIMEOUT: Duration = Duration::from_millis(20);

/// Runs generated valid inputs through every function of a module. **Mutations really run.**
#[must_use]
#[doc(alias("fuzz", "property testing"))]
pub struct Probe<'a, X> {
    module: &'a Module<X>,
    context: X,
    seed: u64,
    cases: u32,
    excluded: Vec<Signature>,
}

/// What a [`Probe`] found. It displays as a report.
#[derive(Clone, Debug)]
#[must_use]
pub struct Report {
    seed: u64,
    findings: Vec<Finding>,
    /// Each function, and how many of its calls succeeded.
    successes: Vec<(Signature, u32)>,
}

/// One function's first panic, internal error or output that breaks its contract.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// The function.
    pub function: Signature,
    /// The smallest input that was found to fail, or null.
    pub input: Value,
    /// Its retrieve, or null.
    pub retrieve: Value,
    /// What the log would have said.
    pub cause: String,
}

impl<'a, X: Clone> Probe<'a, X> {
    /// 100 cases for each function, with the seed 0. Every call's context builder gets `context`.
    pub fn new(module: &'a Module<X>, context: X) -> Self {
        Self { module, context, seed: 0, cases: 100, excluded: Vec::new() }
    }

    /// Tries other inputs.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// How many inputs each function gets.
    pub fn cases(self, cases: u32) -> Self {
        Self { cases, ..self }
    }

    /// Leaves a function alone.
    pub fn exclude<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.excluded.push(function.signature());
        self
    }

    /// Calls the functions one by one, in the order of the definition.
    pub async fn run(self) -> Report {
        let mut report = Report { seed: self.seed, findings: Vec::new(), successes: Vec::new() };
        for function in self
            .module
            .contract()
            .functions()
            .iter()
            .filter(|function| !self.excluded.contains(&function.signature))
        {
            let mut successes = 0;
            report.findings.extend(self.probe(function, &mut successes).await.err());
            report.successes.push((function.signature, successes));
        }
        report
    }

    async fn probe(&self, contract: &FunctionContract, successes: &mut u32) -> Result<(), Finding> {
        let catalog = self.module.contract().catalog();
        let function = contract.signature;
        let retrieves = self.retrieves(contract);
        let cases = if contract.input.is_some() {
            self.cases
        } else {
            self.cases.min(retrieves.len() as u32)
        };
        for (case, retrieve) in (0..cases).zip(retrieves.into_iter().cycle()) {
            let mut generator =
                Generator::new(catalog, derive_seed(derive_seed(self.seed, function), case), true);
            let input =
                contract.input.map(|shape| generator.value(shape, function.parameter)).transpose();
            let input = match input {
                Ok(input) => input.unwrap_or_default(),
                Err(failure) => {
                    return Err(Finding {
                        function,
                        input: Value::Null,
                        retrieve,
                        cause: explain("the input", failure),
                    });
                }
            };
            match self.call(function, &input, &retrieve).await {
                Ok(has_succeeded) => *successes += u32::from(has_succeeded),
                Err(cause) => {
                    return Err(self.shrink(Finding { function, input, retrieve, cause }).await);
                }
            }
        }
        Ok(())
    }

    /// The retrieves to try: the default, and one that selects each relation.
    fn retrieves(&self, contract: &FunctionContract) -> Vec<Value> {
        let catalog = self.module.contract().catalog();
        let mut entity = &catalog[catalog.non_null(contract.output)].kind;
        if let Kind::List(list) = entity {
            entity = &catalog[catalog.non_null(list.item)].kind;
        }
        let selects = contract
            .retrieve
            .as_ref()
            .is_some_and(|retriever| retriever.allowed().contains(Capabilities::SELECT));
        let fields = if let (Kind::Object(object), true) = (entity, selects) {
            &object.fields[..]
        } else {
            &[]
        };
        let relations = fields.iter().filter(
            |field| matches!(field.part, Some(Part::Attribute(attribute)) if attribute.target().is_some()),
        );
        [Value::Null]
            .into_iter()
            .chain(relations.map(|field| json!({"select": {&field.name: true}})))
            .collect()
    }

    /// `Ok(true)` if the call succeeded, `Ok(false)` if it was refused, or the cause of a finding.
    async fn call(
        &self,
        function: Signature,
        input: &Value,
        retrieve: &Value,
    ) -> Result<bool, String> {
        let invoker = self.module.invoker(&function).ok_or("the module lacks it")?;
        let context = self.context.clone();
        let call = Call::from_json(input, retrieve);
        let (outcome, causes) = capture_logs(async {
            if function.kind != FunctionKind::Subscription {
                return invoker.invoke(context, call).await.map(drop);
            }
            let items = invoker
                .subscribe(context, call)
                .await?
                .take(STREAM_ITEMS)
                .map_ok(drop)
                .try_collect();
            tokio::time::timeout(STREAM_TIMEOUT, items).await.unwrap_or(Ok(()))
        })
        .await;
        match (causes.into_iter().next(), outcome) {
            (Some(cause), _) => Err(cause),
            (_, Err(error))
                if matches!(error.kind(), ErrorKind::Internal | ErrorKind::Timeout)
                    && !error.is_declared() =>
            {
                Err(error.to_string())
            }
            (_, outcome) => Ok(outcome.is_ok()),
        }
    }

    /// Looks for a smaller input that still fails. An invalid one is refused, which is no failure.
    async fn shrink(&self, mut finding: Finding) -> Finding {
        let mut candidates = smaller(&finding.input).into_iter();
        // A call that hangs would take its whole deadline each time.
        for _ in 0..if finding.cause.starts_with("deadlineExceeded") { 0 } else { MAX_SHRINK_CALLS }
        {
            let Some(input) = candidates.next() else { break };
            if let Err(cause) = self.call(finding.function, &input, &finding.retrieve).await {
                candidates = smaller(&input).into_iter();
                finding.input = input;
                finding.cause = cause;
            }
        }
        finding
    }
}

impl Report {
    /// At most one for each function.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The functions that refused every call, perhaps for want of credentials, and so were hardly tried.
    pub fn never_succeeded(&self) -> impl Iterator<Item = Signature> {
        self.successes
            .iter()
            .filter(|(_, successes)| *successes == 0)
            .map(|(function, _)| *function)
            .filter(|function| self.findings.iter().all(|finding| finding.function != *function))
    }

    /// For a test.
    ///
    /// # Panics
    ///
    /// With the report, if anything was found, or if no call at all succeeded.
    #[track_caller]
    pub fn assert_clean(&self) {
        let has_tried = self.successes.iter().any(|(_, successes)| *successes > 0);
        assert!(self.findings.is_empty() && has_tried, "{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} of {} functions failed with the seed {}",
            self.findings.len(),
            self.successes.len(),
            self.seed
        )?;
        for Finding { function, input, retrieve, cause } in &self.findings {
            write!(f, "\n{function}\n  input: {input}\n  cause: {}", cause.escape_debug())?;
            if !retrieve.is_null() {
                write!(f, "\n  retrieve: {retrieve}")?;
            }
        }
        self.never_succeeded().try_for_each(|function| write!(f, "\n{function} never succeeded"))
    }
}
