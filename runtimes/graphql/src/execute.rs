//! Runs a planned operation: calls its functions, and joins their outputs into one response.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Answer, Budget, Call, offload};
use rietveld::{Error, ErrorKind, FunctionKind, Problem};
use rietveld_http::runtime::{Page, Request, RouteTracer, Target};

use crate::errors::{Rejection, entry, field_entry};
use crate::offload::BlockingPool;
use crate::operation::{Cache, Operation, OperationPlan, PlannedCall, read_input, read_retrieve};
use crate::persisted::Persisted;
use crate::prepare::Inputs;
use crate::respond::{respond, respond_in_place};
use crate::schema::Schema;
use crate::websocket::Hooks;

/// How many of one query's functions run at a time: fewer than a pool has connections by default.
const CONCURRENT_CALLS: usize = 8;

pub(crate) struct Executor {
    pub(crate) schema: Schema,
    /// One for each of the schema's functions.
    pub(crate) targets: Vec<Target>,
    pub(crate) cache: Cache,
    pub(crate) persisted: Persisted,
    pub(crate) blocking: BlockingPool,
    pub(crate) wide_integers_as_strings: bool,
    pub(crate) explorer: Option<Page>,
    pub(crate) hooks: Hooks,
    pub(crate) tracer: RouteTracer,
}

impl Executor {
    /// Runs a query or a mutation, and returns the response's body. The inner error means that
    /// every call failed with a time to retry after, which the transport reports as an HTTP status.
    ///
    /// `budget` is set for an operation on a WebSocket, which shares it with the connection.
    pub(crate) async fn execute(
        &self,
        operation: &Operation,
        inputs: Inputs,
        request: &Request,
        budget: Option<Budget>,
    ) -> Result<Result<Vec<u8>, Error>, Rejection> {
        let plan = &*operation.plan;
        let Inputs { calls: read, introspected, errors } = inputs;
        let mut calls = Vec::with_capacity(plan.calls.len());
        let budget = budget.or_else(|| (read.len() > 1).then(Budget::new));
        for (index, (mut call, has_previous)) in read.into_iter().enumerate() {
            if let Some(budget) = &budget {
                call = call.budget(budget.clone());
            }
            calls.push(self.call(request, &operation.plan, index, call, has_previous));
        }

        let mut results = Vec::with_capacity(calls.len());
        if plan.kind == FunctionKind::Mutation || calls.len() == 1 {
            let mut is_overdue = false;
            for (planned, call) in plan.calls.iter().zip(calls) {
                // A mutation that is past its deadline still runs, and the next must not overtake it.
                let result = if is_overdue { Err(not_run()) } else { call.await };
                is_overdue |= result.as_ref().is_err_and(|e| e.code() == "deadlineExceeded");
                // A failed non-null field makes all of `data` null, so the caller would never see
                // what later mutations did.
                let is_fatal = result.is_err() && !planned.nullable;
                results.push(result);
                if is_fatal {
                    break;
                }
            }
        } else {
            results = stream::iter(calls).buffered(CONCURRENT_CALLS).collect().await;
        }
        let must_retry_later =
            |result: &Result<_, Error>| result.as_ref().is_err_and(|e| e.retry_after().is_some());
        if let Some(Err(error)) = results.first().filter(|_| results.iter().all(must_retry_later)) {
            return Ok(Err(error.clone()));
        }
        let has_errors = results.iter().any(|r| !r.as_ref().is_ok_and(|a| a.errors.is_empty()));
        let plan = if has_errors {
            self.cache.plan_with_locations(&self.schema, operation)
        } else {
            operation.plan.clone()
        };
        let bytes = results.iter().map(size).sum();
        let join = move || {
            if let ([Ok(only)], true) = (&mut results[..], errors.is_empty())
                && let Some(response) = respond_in_place(&plan, only)
            {
                return response;
            }
            respond(&plan, &mut results, introspected, errors)
        };
        Ok(Ok(offload(bytes, join).await))
    }

    /// A response for each item of a subscription.
    pub(crate) async fn subscribe(
        &self,
        operation: &Operation,
        mut inputs: Inputs,
        request: &Request,
        budget: Budget,
    ) -> Result<BoxStream<'static, Vec<u8>>, Rejection> {
        let plan = operation.plan.clone();
        let ([planned], Some((call, _))) = (&plan.calls[..], inputs.calls.pop()) else {
            return Err(Rejection::new(
                "BAD_REQUEST",
                "A subscription selects exactly one function.",
            ));
        };
        let answers = request.subscribe(&self.targets[planned.function], call.budget(budget)).await;
        let answers = answers.map_err(|error| Rejection(vec![field_entry(&error, planned)]))?;
        let response = move |answer| {
            let plan = plan.clone();
            offload(size(&answer), move || respond(&plan, &mut [answer], None, Vec::new()))
        };
        Ok(answers.then(response).boxed())
    }

    /// Builds the `Call` for a root field. The flag says whether it asks for a page after the
    /// first.
    pub(crate) fn read(
        &self,
        operation: &Operation,
        planned: &PlannedCall,
    ) -> Result<(Call, bool), Rejection> {
        let invalid =
            |problem: Problem| Rejection(vec![entry(&Error::invalid_input(&problem.into()))]);
        let input = read_input(&self.schema, planned, &operation.variables).map_err(invalid)?;
        let arguments =
            read_retrieve(&self.schema, planned, &operation.variables).map_err(invalid)?;
        let has_previous = arguments.first().is_some_and(|top_level| {
            top_level.get("after").is_some() || top_level.get("skip").is_some_and(|skip| *skip != 0)
        });
        let call = Call::new(input)
            .retrieve(RawRetrieve::Arguments(arguments))
            .select(planned.plan.clone());
        Ok((call.wide_integers_as_strings(self.wide_integers_as_strings), has_previous))
    }

    /// Nothing starts until this is awaited.
    async fn call(
        &self,
        request: &Request,
        plan: &Arc<OperationPlan>,
        index: usize,
        call: Call,
        has_previous: bool,
    ) -> Result<Answer, Error> {
        let planned = &plan.calls[index];
        let mut result = request.call(&self.targets[planned.function], call).await;
        if planned.connection.is_none() && planned.result.is_none() {
            return result;
        }
        let plan = plan.clone();
        let wide_integers_as_strings = self.wide_integers_as_strings;
        let bytes = size(&result);
        let reshape = move || {
            let planned = &plan.calls[index];
            if let (Ok(answer), Some(connection)) = (&mut result, &planned.connection) {
                answer.json = connection
                    .write(&answer.json, &answer.page, has_previous)
                    .unwrap_or_else(|| b"null".into());
            }
            match &planned.result {
                Some(union) => union.write(result, wide_integers_as_strings),
                None => result,
            }
        };
        Box::pin(offload(bytes, reshape)).await
    }
}

fn size(result: &Result<Answer, Error>) -> usize {
    result.as_ref().map_or(0, |answer| answer.json.len())
}

fn not_run() -> Error {
    let message = "This was not run, since an earlier mutation passed its deadline.";
    Error::new(ErrorKind::Timeout, "notRun", message)
}
