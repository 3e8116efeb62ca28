//! Everything that happens to a request before its first function is called: parsing, validation,
//! planning, reading the arguments and introspection.
//!
//! None of it awaits anything, so it starts on the worker thread only while it is sure to be short.
//! At the first step that may not be, it starts again on a blocking thread.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use apollo_compiler::response::JsonMap;
use apollo_compiler::validation::Valid;
use rietveld::Error;
use rietveld::runtime::Call;
use serde_json::Value;

use crate::errors::{PrepareError, Rejection, entry};
use crate::execute::Executor;
use crate::introspect::{Introspected, introspect};
use crate::offload::{Permit, Thread, WORKER_BYTES};
use crate::operation::{Operation, Spent};
use crate::parameters::Parameters;
use crate::reshape::Form;

/// tokio lets a task handle about a hundred ready messages before it makes it yield. A connection
/// whose messages each take longer than this yields after each.
const YIELD_AFTER: Duration = Duration::from_micros(200);

static NO_VARIABLES: LazyLock<JsonMap> = LazyLock::new(JsonMap::new);

/// A request that is ready to execute.
pub(crate) struct Prepared {
    pub(crate) operation: Operation,
    /// A transport reports this error only if it accepts the kind of operation.
    pub(crate) inputs: Result<Inputs, Rejection>,
}

/// The parts of a request that one execution consumes.
pub(crate) struct Inputs {
    /// One for each of the plan's calls.
    pub(crate) calls: Vec<(Option<Call>, Form)>,
    pub(crate) introspected: Option<Introspected>,
    /// The errors of the introspection fields.
    pub(crate) errors: Vec<Value>,
}

impl Executor {
    /// `permit` is the one that the request was read with, if it was too large for a worker thread.
    pub(crate) async fn prepare(
        self: &Arc<Self>,
        parameters: Parameters<'_>,
        permit: Option<Permit>,
    ) -> Result<Prepared, Rejection> {
        if permit.is_none() {
            let start = Instant::now();
            let outcome = self.prepare_on(Thread::Worker, &parameters);
            if start.elapsed() > YIELD_AFTER {
                tokio::task::yield_now().await;
            }
            match outcome {
                Ok(prepared) => return Ok(prepared),
                Err(PrepareError::Rejected(rejection)) => return Err(rejection),
                Err(PrepareError::TooLongForWorker) => {}
            }
        }
        // Boxed, so that the future of a small request has no room for it.
        Box::pin(self.clone().prepare_blocking(parameters.into_owned(), permit)).await
    }

    async fn prepare_blocking(
        self: Arc<Self>,
        parameters: Parameters<'static>,
        permit: Option<Permit>,
    ) -> Result<Prepared, Rejection> {
        let permit = match permit {
            Some(permit) => permit,
            None => self.blocking.acquire().await,
        };
        let work = move || self.prepare_on(Thread::Blocking, &parameters);
        permit.run(work).await.map_err(PrepareError::into_rejection)
    }

    fn prepare_on(
        &self,
        thread: Thread,
        parameters: &Parameters<'_>,
    ) -> Result<Prepared, PrepareError> {
        let operation = self.operation(thread, parameters, &mut Spent::default())?;
        Ok(self.with_inputs(thread, operation))
    }

    /// The operation that the parameters ask for. Its work is added to `spent`.
    pub(crate) fn operation(
        &self,
        thread: Thread,
        parameters: &Parameters<'_>,
        spent: &mut Spent,
    ) -> Result<Operation, PrepareError> {
        let query = self.persisted.resolve(parameters.query(), parameters.hash())?;
        if thread == Thread::Worker && query.len() > WORKER_BYTES {
            return Err(PrepareError::TooLongForWorker);
        }
        let variables = parameters.variables.as_ref().unwrap_or_else(|| &NO_VARIABLES);
        let name = parameters.operation_name();
        self.cache.prepare(&self.schema, &query, name, variables, thread, spent)
    }

    pub(crate) fn with_inputs(&self, thread: Thread, mut operation: Operation) -> Prepared {
        let inputs = self.inputs(&operation);
        // The variables have been copied into the calls. Free them on this thread, since that
        // takes about as long as reading them did.
        if thread == Thread::Blocking {
            operation.variables = Valid::assume_valid(JsonMap::new());
        }
        Prepared { operation, inputs }
    }

    /// Every argument is read first, so that a bad one stops the request before any mutation.
    fn inputs(&self, operation: &Operation) -> Result<Inputs, Rejection> {
        let plan = &operation.plan;
        let mut calls = Vec::with_capacity(plan.calls.len());
        for planned in &plan.calls {
            let call = self.read(operation, planned);
            calls.push(call.map_err(|problem| {
                Rejection(vec![entry(&Error::invalid_input(&problem.into()))])
            })?);
        }
        let mut errors = Vec::new();
        let introspected = if plan.introspection.is_empty() {
            None
        } else {
            introspect(&self.schema, operation, &mut errors)?
        };
        Ok(Inputs { calls, introspected, errors })
    }
}
