//! Serves an array of operations in one `POST`.
//!
//! A batch is one request: its operations count together towards the endpoint's limits, and their
//! calls share one budget. So it can ask for no more than a single operation could.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use futures_util::{StreamExt, stream};
use rietveld::runtime::decode::to_utf8;
use rietveld::runtime::{Budget, append_answer, offload};
use rietveld::{Error, FunctionKind};
use rietveld_http::runtime::{Refusal, Request};
use serde_json::value::RawValue;
use tokio::sync::Semaphore;

use crate::errors::{PrepareError, Rejection, entry};
use crate::execute::{CONCURRENT_CALLS, Executor, Shared};
use crate::offload::Thread;
use crate::operation::Spent;
use crate::parameters::Parameters;
use crate::prepare::Prepared;
use crate::transport::{malformed, read_parameters, subscription_over_http, unreadable};

/// What the operations of a batch share while they run.
pub(crate) struct Batch {
    pub(crate) budget: Budget,
    /// A permit for each call that may run at a time.
    pub(crate) turns: Semaphore,
    /// Whether a mutation has passed its deadline, and may still be running.
    pub(crate) is_overdue: AtomicBool,
}

type Item = Result<Prepared, Rejection>;

pub(crate) fn is_batch(body: &[u8]) -> bool {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii_start().starts_with(b"[")
}

/// An array with a response for each operation, in their order.
pub(crate) async fn answer(
    executor: &Arc<Executor>,
    request: &Request,
    body: impl AsRef<[u8]> + Send + 'static,
) -> Result<Vec<u8>, Refusal> {
    // Many short operations add up, so none is prepared on a worker thread.
    let preparer = executor.clone();
    let items =
        executor.blocking.acquire().await.run(move || prepare(&preparer, body.as_ref())).await?;
    let has_mutation =
        items.iter().flatten().any(|item| item.operation.plan.kind == FunctionKind::Mutation);
    let batch = Batch {
        budget: Budget::new(),
        turns: Semaphore::new(CONCURRENT_CALLS),
        is_overdue: AtomicBool::new(false),
    };
    let runs: Vec<_> = items.into_iter().map(|item| run(executor, request, &batch, item)).collect();
    let at_a_time = if has_mutation { 1 } else { CONCURRENT_CALLS };
    let responses: Vec<_> = stream::iter(runs).buffered(at_a_time).collect().await;
    if let Some(Err(error)) = responses.first().filter(|_| responses.iter().all(Result::is_err)) {
        return Err(error.clone().into());
    }
    let bytes = responses.iter().flatten().map(Vec::len).sum();
    let join = move || {
        let mut out = Vec::new();
        for response in responses {
            out.push(if out.is_empty() { b'[' } else { b',' });
            let refused = |error| Rejection(vec![entry(&error)]).into_json().into_bytes();
            append_answer(&mut out, response.unwrap_or_else(refused));
        }
        out.push(b']');
        out
    };
    Ok(offload(bytes, join).await)
}

/// An invalid operation fails by itself. Once a limit is passed, all of them fail.
fn prepare(executor: &Executor, body: &[u8]) -> Result<Vec<Item>, Refusal> {
    let limits = &executor.cache.limits;
    let text = to_utf8(body).map_err(malformed)?;
    let all = read_batch(&text, limits.batch)?;
    let mut spent = Spent::default();
    let mut operations = Vec::with_capacity(all.len());
    for parameters in &all {
        let operation = executor.operation(Thread::Blocking, parameters, &mut spent);
        let operation = operation.map_err(PrepareError::into_rejection);
        let over_limit = match &operation {
            Err(rejection) if rejection.is_over_limit() => Some(rejection.clone()),
            _ => spent.check(limits).err(),
        };
        if let Some(rejection) = over_limit {
            return Ok(all.iter().map(|_| Err(rejection.clone())).collect());
        }
        operations.push(operation);
    }
    let with_inputs = |operation| executor.with_inputs(Thread::Blocking, operation);
    Ok(operations.into_iter().map(|operation| operation.map(with_inputs)).collect())
}

fn read_batch(text: &str, limit: usize) -> Result<Vec<Parameters<'_>>, Refusal> {
    let items: Vec<&RawValue> =
        serde_json::from_str(text).map_err(|error| malformed(unreadable(&error)))?;
    if !(1..=limit).contains(&items.len()) {
        let count = items.len();
        return Err(malformed(format!(
            "a batch has 1 to {limit} operations, and this has {count}"
        )));
    }
    let mut all = Vec::with_capacity(items.len());
    for (number, item) in (1..).zip(items) {
        let parameters = read_parameters(item.get());
        all.push(parameters.map_err(|cause| malformed(format!("in operation {number}, {cause}")))?);
    }
    Ok(all)
}

/// The error is that of an operation whose calls all have to be tried again later.
async fn run(
    executor: &Executor,
    request: &Request,
    batch: &Batch,
    item: Item,
) -> Result<Vec<u8>, Error> {
    let rejection = match item {
        Ok(Prepared { operation, .. }) if operation.plan.kind == FunctionKind::Subscription => {
            subscription_over_http()
        }
        Ok(Prepared { operation, inputs: Ok(inputs) }) => {
            return executor.execute(&operation, inputs, request, Shared::Batch(batch)).await;
        }
        Ok(Prepared { inputs: Err(rejection), .. }) | Err(rejection) => rejection,
    };
    Ok(rejection.into_json().into_bytes())
}
