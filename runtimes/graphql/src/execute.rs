//! Runs a planned operation: calls its functions, and joins their outputs into one response.

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Answer, Call};
use rietveld::{Error, ErrorKind, FunctionKind, Problem};
use rietveld_http::runtime::{Page, Request, RouteTracer, Target};

use crate::errors::{Rejection, entry, field_entry};
use crate::offload::BlockingPool;
use crate::operation::{Cache, Operation, PlannedCall, read_input, read_retrieve};
use crate::persisted::Persisted;
use crate::prepare::Inputs;
use crate::respond::{respond, respond_in_place};
use crate::schema::Schema;
use crate::websocket::Hooks;

/// How many of one query's functions run at a time, so that one request cannot drain a pool.
const CONCURRENT_CALLS: usize = 16;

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
    /// The response to a query or a mutation. The inner error is for one whose every call was told
    /// to come back later, which HTTP has a status for.
    pub(crate) async fn execute(
        &self,
        operation: &Operation,
        inputs: Inputs,
        request: &Request,
    ) -> Result<Result<Vec<u8>, Error>, Rejection> {
        let plan = &*operation.plan;
        let Inputs { calls: read, introspected, errors } = inputs;
        let mut calls = Vec::with_capacity(plan.calls.len());
        for (planned, (call, has_previous)) in plan.calls.iter().zip(read) {
            calls.push(self.call(request, planned, call, has_previous));
        }

        let mut results = Vec::with_capacity(calls.len());
        if plan.kind == FunctionKind::Mutation || calls.len() == 1 {
            let mut is_overdue = false;
            for (planned, call) in plan.calls.iter().zip(calls) {
                // A mutation that is past its deadline still runs, and the next must not overtake it.
                let result = if is_overdue { Err(not_run()) } else { call.await };
                is_overdue |= result.as_ref().is_err_and(|e| e.code() == "deadlineExceeded");
                // Its null wipes out all of `data`, so nobody would learn what later ones did.
                let is_fatal = result.is_err() && !planned.nullable;
                results.push(result);
                if is_fatal {
                    break;
                }
            }
        } else {
            results = stream::iter(calls).buffered(CONCURRENT_CALLS).collect().await;
        }
        let is_put_off =
            |result: &Result<_, Error>| result.as_ref().is_err_and(|e| e.retry_after().is_some());
        if let Some(Err(error)) = results.first().filter(|_| results.iter().all(is_put_off)) {
            return Ok(Err(error.clone()));
        }
        if let ([Ok(only)], true) = (&mut results[..], errors.is_empty())
            && let Some(response) = respond_in_place(plan, only)
        {
            return Ok(Ok(response));
        }
        let has_errors = results.iter().any(|r| !r.as_ref().is_ok_and(|a| a.errors.is_empty()));
        let located = has_errors.then(|| self.cache.located(&self.schema, operation));
        Ok(Ok(respond(located.as_deref().unwrap_or(plan), &results, introspected, errors)))
    }

    /// A response for each item of a subscription.
    pub(crate) async fn subscribe(
        &self,
        operation: &Operation,
        mut inputs: Inputs,
        request: &Request,
    ) -> Result<BoxStream<'static, Vec<u8>>, Rejection> {
        let plan = operation.plan.clone();
        let ([planned], Some((call, _))) = (&plan.calls[..], inputs.calls.pop()) else {
            return Err(Rejection::new(
                "BAD_REQUEST",
                "A subscription selects exactly one function.",
            ));
        };
        let answers = request.subscribe(&self.targets[planned.function], call).await;
        let answers = answers.map_err(|error| Rejection(vec![field_entry(&error, planned)]))?;
        Ok(answers.map(move |answer| respond(&plan, &[answer], None, Vec::new())).boxed())
    }

    /// The call, and whether it asks for a page after the first.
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
        let has_previous = arguments.first().is_some_and(|own| {
            own.get("after").is_some() || own.get("skip").is_some_and(|skip| *skip != 0)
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
        planned: &PlannedCall,
        call: Call,
        has_previous: bool,
    ) -> Result<Answer, Error> {
        let mut result = request.call(&self.targets[planned.function], call).await;
        if let (Ok(answer), Some(connection)) = (&mut result, &planned.connection) {
            answer.json = connection
                .write(&answer.json, &answer.page, has_previous)
                .unwrap_or_else(|| b"null".into());
        }
        match &planned.result {
            Some(union) => union.write(result, self.wide_integers_as_strings),
            None => result,
        }
    }
}

fn not_run() -> Error {
    let message = "This was not run, since an earlier mutation passed its deadline.";
    Error::new(ErrorKind::Timeout, "notRun", message)
}
