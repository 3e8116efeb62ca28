//! Runs a planned operation: calls its functions, and joins their outputs into one response.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Answer, Budget, Call, offload};
use rietveld::{Error, ErrorKind, FunctionKind, Problem};
use rietveld_http::runtime::{Page, Request, RouteTracer, Target};

use crate::batch::Batch;
use crate::errors::{Rejection, field_entry};
use crate::global_id::{GlobalId, key_filter};
use crate::offload::BlockingPool;
use crate::operation::{
    Cache, Callee, Operation, OperationPlan, PlannedCall, read_input, read_retrieve,
};
use crate::persisted::Persisted;
use crate::prepare::Inputs;
use crate::reshape::{FieldResult, Form, null};
use crate::respond::{respond, respond_in_place};
use crate::schema::{Lookup, Schema};
use crate::websocket::Hooks;

/// How many of one request's functions run at a time: fewer than a pool has connections by default.
pub(crate) const CONCURRENT_CALLS: usize = 8;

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

/// What an operation shares with others.
pub(crate) enum Shared<'a> {
    Nothing,
    /// The budget of an operation on a WebSocket, which shares a store's connections with the rest.
    Socket(Budget),
    Batch(&'a Batch),
}

impl Executor {
    /// Runs a query or a mutation, and returns the response's body. The error means that every call
    /// failed with a time to retry after, which the transport reports as an HTTP status.
    pub(crate) async fn execute(
        &self,
        operation: &Operation,
        inputs: Inputs,
        request: &Request,
        shared: Shared<'_>,
    ) -> Result<Vec<u8>, Error> {
        let plan = &*operation.plan;
        let Inputs { calls: read, introspected, errors } = inputs;
        let mut calls = Vec::with_capacity(plan.calls.len());
        let (budget, batch) = match shared {
            Shared::Nothing => ((read.len() > 1).then(Budget::new), None),
            Shared::Socket(budget) => (Some(budget), None),
            Shared::Batch(batch) => (Some(batch.budget.clone()), Some(batch)),
        };
        for (index, (mut call, form)) in read.into_iter().enumerate() {
            if let Some(budget) = &budget {
                call = call.map(|call| call.budget(budget.clone()));
            }
            calls.push(self.call(request, &operation.plan, index, call, form, batch));
        }

        let mut results = Vec::with_capacity(calls.len());
        if plan.kind == FunctionKind::Mutation {
            let own_flag = AtomicBool::new(false);
            let is_overdue = batch.map_or(&own_flag, |batch| &batch.is_overdue);
            for (planned, call) in plan.calls.iter().zip(calls) {
                // A mutation that is past its deadline still runs, and the next must not overtake it.
                let field = if is_overdue.load(Relaxed) {
                    FieldResult::plain(Err(not_run()))
                } else {
                    call.await
                };
                let error = field.result.as_ref().err();
                is_overdue.fetch_or(error.is_some_and(|e| e.code() == "deadlineExceeded"), Relaxed);
                // A failed non-null field makes all of `data` null, so the caller would never see
                // what later mutations did.
                let is_fatal = error.is_some() && !planned.nullable;
                results.push(field);
                if is_fatal {
                    break;
                }
            }
        } else if calls.len() == 1 {
            results.push(calls.swap_remove(0).await);
        } else {
            results = stream::iter(calls).buffered(CONCURRENT_CALLS).collect().await;
        }
        let must_retry_later =
            |field: &FieldResult| field.result.as_ref().is_err_and(|e| e.retry_after().is_some());
        if let Some(FieldResult { result: Err(error), .. }) = results.first()
            && results.iter().all(must_retry_later)
        {
            return Err(error.clone());
        }
        let plan = if results.iter().any(|field| !field.errors().is_empty()) {
            self.cache.plan_with_locations(&self.schema, operation)
        } else {
            operation.plan.clone()
        };
        let bytes = results.iter().map(FieldResult::size).sum();
        let join = move || {
            if let ([FieldResult { result: Ok(only), .. }], true) =
                (&mut results[..], errors.is_empty())
                && let Some(response) = respond_in_place(&plan, only)
            {
                return response;
            }
            respond(&plan, &mut results, introspected, errors)
        };
        Ok(offload(bytes, join).await)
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
        let not_one =
            || Rejection::new("BAD_REQUEST", "A subscription selects exactly one function.");
        let ([planned], Some((Some(call), form))) = (&plan.calls[..], inputs.calls.pop()) else {
            return Err(not_one());
        };
        let target = &self.targets[form.call(planned).ok_or_else(not_one)?.function];
        let answers = request.subscribe(target, call.budget(budget)).await;
        let answers =
            answers.map_err(|error| Rejection(vec![field_entry(&error, planned, &[])]))?;
        let wide_integers_as_strings = self.wide_integers_as_strings;
        let response = move |answer| {
            let plan = plan.clone();
            offload(size(&answer), move || {
                let field =
                    FieldResult::new(&plan.calls[0], form, answer, wide_integers_as_strings);
                respond(&plan, &mut [field], None, Vec::new())
            })
        };
        Ok(answers.then(response).boxed())
    }

    /// Builds the `Call` for a root field. There is none for a `node` whose id no function fetches.
    pub(crate) fn read(
        &self,
        operation: &Operation,
        planned: &PlannedCall,
    ) -> Result<(Option<Call>, Form), Problem> {
        let schema = &self.schema;
        let variables = &operation.variables;
        let mut form = Form::default();
        let mut node = None;
        if let Callee::Node { id, .. } = &planned.callee {
            let id = id.as_ref().and_then(|id| GlobalId::parse(schema, &id.resolve(variables)?));
            let source = id.as_ref().and_then(|id| schema.nodes.get_full(id.ty));
            form.node = source.map(|(index, _, source)| (index, source.lookup));
            node = id.zip(source.map(|(.., source)| source));
        }
        let Some(function) = form.call(planned) else { return Ok((None, form)) };
        let mut input = read_input(schema, function, variables)?;
        let mut arguments = read_retrieve(schema, function, variables)?;
        if let Some((connection, top_level)) =
            function.connection.as_ref().zip(arguments.first_mut())
        {
            form.paging = connection.paging(top_level)?;
        }
        if let Some(((id, source), top_level)) = node.zip(arguments.first_mut()) {
            match source.lookup {
                Lookup::Input(_) => input = RawInput::json(id.into_input().to_string()),
                Lookup::Filter { can_take } => {
                    top_level["where"] = key_filter(source.entity, vec![id]);
                    if can_take {
                        top_level["take"] = 1.into();
                    }
                }
            }
        }
        let call = Call::new(input)
            .retrieve(RawRetrieve::Arguments(arguments))
            .select(function.plan.clone())
            .wide_integers_as_strings(self.wide_integers_as_strings);
        Ok((Some(call), form))
    }

    /// Nothing starts until this is awaited.
    async fn call(
        &self,
        request: &Request,
        plan: &Arc<OperationPlan>,
        index: usize,
        call: Option<Call>,
        form: Form,
        batch: Option<&Batch>,
    ) -> FieldResult {
        let Some((call, function)) = call.zip(form.call(&plan.calls[index])) else {
            return FieldResult::plain(Ok(null()));
        };
        let turn = match batch {
            Some(batch) => batch.turns.acquire().await.ok(),
            None => None,
        };
        let result = request.call(&self.targets[function.function], call).await;
        drop(turn);
        if form.is_plain(function) {
            return FieldResult::plain(result);
        }
        let plan = plan.clone();
        let wide_integers_as_strings = self.wide_integers_as_strings;
        let bytes = size(&result);
        let reshape =
            move || FieldResult::new(&plan.calls[index], form, result, wide_integers_as_strings);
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
