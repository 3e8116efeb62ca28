//! Runs a planned operation: calls its functions, and joins their outputs into one response.

use apollo_compiler::introspection;
use apollo_compiler::response::JsonMap;
use futures_util::{StreamExt, stream};
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld::runtime::{Answer, Call};
use rietveld::{Error, Problem};
use rietveld_http::runtime::{Request, Target};
use serde_json::{Value, json};

use crate::errors::{Rejection, entry, field_entry};
use crate::operation::{Cache, Operation, PlannedCall, Root, Step, read_input, read_retrieve};
use crate::schema::Schema;

/// How many of one query's functions run at a time, so that one request cannot drain a pool.
const CONCURRENT_CALLS: usize = 16;

pub(crate) struct Executor {
    pub(crate) schema: Schema,
    /// One for each of the schema's functions.
    pub(crate) targets: Vec<Target>,
    pub(crate) cache: Cache,
}

impl Executor {
    pub(crate) async fn execute(
        &self,
        operation: &Operation,
        request: &Request,
    ) -> Result<Vec<u8>, Rejection> {
        let plan = &*operation.plan;
        // Every argument is read first, so that a bad one stops the request before any mutation.
        let mut calls = Vec::with_capacity(plan.calls.len());
        for planned in &plan.calls {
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
            calls.push(self.call(request, planned, call, has_previous));
        }
        let mut errors = Vec::new();
        let introspected = self.introspect(operation, &mut errors)?;

        let mut results = Vec::with_capacity(calls.len());
        if plan.is_mutation || calls.len() == 1 {
            for (planned, call) in plan.calls.iter().zip(calls) {
                let result = call.await;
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

        let size: usize = results.iter().flatten().map(|answer| answer.json.len()).sum();
        let mut out = Vec::with_capacity(size + 64 * (1 + plan.roots.len()));
        out.extend_from_slice(b"{\"data\":");
        let data = out.len();
        let mut writer = Writer { out, calls: &plan.calls, results: &results, introspected };
        if writer.object(&plan.roots).is_none() {
            writer.out.truncate(data);
            writer.out.extend_from_slice(b"null");
        }
        for (planned, result) in plan.calls.iter().zip(&results) {
            let failures =
                result.as_ref().map_or_else(std::slice::from_ref, |answer| &answer.errors);
            errors.extend(failures.iter().map(|e| field_entry(e, planned)));
        }
        let mut out = writer.out;
        if !errors.is_empty() {
            out.extend_from_slice(format!(",\"errors\":{}", Value::Array(errors)).as_bytes());
        }
        out.push(b'}');
        Ok(out)
    }

    /// Nothing starts until this is awaited.
    async fn call(
        &self,
        request: &Request,
        planned: &PlannedCall,
        call: Call,
        has_previous: bool,
    ) -> Result<Answer, Error> {
        let mut answer = request.call(&self.targets[planned.function], call).await?;
        if let Some(connection) = &planned.connection {
            answer.json = connection
                .write(&answer.json, &answer.page, has_previous)
                .unwrap_or_else(|| b"null".into());
        }
        Ok(answer)
    }

    fn introspect(
        &self,
        operation: &Operation,
        errors: &mut Vec<Value>,
    ) -> Result<Option<JsonMap>, Rejection> {
        if !operation.plan.introspects {
            return Ok(None);
        }
        let (schema, document) = (&self.schema, &operation.document.valid);
        let definition = &operation.definition;
        let response = introspection::check_max_depth(document, definition).and_then(|()| {
            let (implementers, variables) = (&schema.implementers, &operation.variables);
            introspection::partial_execute(
                &schema.valid,
                implementers,
                document,
                definition,
                variables,
            )
        });
        let response = response.map_err(|error| {
            Rejection::from_apollo("LIMIT_EXCEEDED", [error.to_graphql_error(&document.sources)])
        })?;
        errors.extend(response.errors.iter().map(|error| json!(error)));
        Ok(response.data)
    }
}

struct Writer<'a> {
    out: Vec<u8>,
    calls: &'a [PlannedCall],
    results: &'a [Result<Answer, Error>],
    introspected: Option<JsonMap>,
}

impl Writer<'_> {
    /// `None` when a field that cannot be null has failed.
    fn object(&mut self, roots: &[Root]) -> Option<()> {
        self.out.push(b'{');
        for (index, Root { key, step }) in roots.iter().enumerate() {
            // A GraphQL name needs no escaping.
            self.out.extend_from_slice(if index == 0 { b"\"" } else { b",\"" });
            self.out.extend_from_slice(key.as_bytes());
            self.out.extend_from_slice(b"\":");
            match step {
                Step::Constant(json) => self.out.extend_from_slice(json.as_bytes()),
                Step::Namespace(roots) => self.object(roots)?,
                Step::Introspect => {
                    let value = self.introspected.as_ref()?.get(key.as_str())?;
                    serde_json::to_writer(&mut self.out, value).ok()?;
                }
                Step::Call(call) => match self.results.get(*call)? {
                    Ok(answer) => self.out.extend_from_slice(&answer.json),
                    Err(_) if self.calls[*call].nullable => self.out.extend_from_slice(b"null"),
                    Err(_) => return None,
                },
            }
        }
        self.out.push(b'}');
        Some(())
    }
}
