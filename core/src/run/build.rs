//! Checks an implementation against its definition, and makes a pipeline for each function.

use std::sync::{Arc, Mutex};

use rietveld_model::Mistakes;
use rietveld_model::decode::Decoder;
use rietveld_model::encode::Plan;

use super::admission::InFlight;
use super::pipeline::{Pipeline, Shared};
use super::respond::Responder;
use super::warnings::Warnings;
use super::{Invoker, Module};
use crate::define::{Contract, FunctionContract};
use crate::implement::extensions::Extensions;
use crate::implement::{ContextBuilder, ErasedHandler, Guard, Parts, Requirement, WithBuilder};
use crate::trace::{InputRecorder, Observer};
use crate::{Errors, FunctionKind, Implementation, Signature};

impl<M: Errors> Implementation<(), M> {
    /// Checks everything, and returns the module or all of its mistakes.
    pub fn build(self) -> Result<Module, Mistakes> {
        self.context(async |()| Ok(())).build()
    }
}

impl<C: Send + Sync + 'static, M, X: Send + 'static> Implementation<C, M, WithBuilder<X, C>> {
    /// Checks everything, and returns the module or all of its mistakes.
    pub fn build(self) -> Result<Module<X>, Mistakes> {
        self.parts.build(self.builder.0)
    }
}

/// Builds a module with an application's additions.
pub fn build<X: Send + 'static, C: Send + Sync + 'static, M>(
    implementation: Implementation<C, M>,
    extensions: Extensions<X, C>,
) -> Result<Module<X>, Mistakes> {
    let mut parts = implementation.parts;
    let mut mistakes = Mistakes::new();
    let context = extensions.add_to(&mut parts, &mut mistakes);
    match mistakes.gather(parts.build(context)) {
        Some(module) => mistakes.or(module),
        None => Err(mistakes),
    }
}

impl<C: Send + Sync + 'static, M> Parts<C, M> {
    fn build<X: Send + 'static>(
        self,
        builder: ContextBuilder<X, C>,
    ) -> Result<Module<X>, Mistakes> {
        let Self {
            definition,
            mut functions,
            guards,
            stream_guards,
            middleware,
            policies,
            answers,
            options,
            fallback,
        } = self;
        let mut mistakes = Mistakes::new();
        let policed = functions.iter().filter(|function| function.polices_writes());
        let mut policed: Vec<Signature> =
            policed.map(|function| function.declaration.signature).collect();
        policed.retain(|function| function.kind == FunctionKind::Mutation);
        let contract =
            mistakes.gather(Contract::new(&definition, options.unknown_fields, &policed));
        let mut warnings = contract.as_ref().map(Warnings::new).unwrap_or_default();

        let shared = Arc::new(Shared {
            name: definition.name.clone(),
            builder,
            guards,
            stream_guards,
            middleware,
            policies,
            answers,
            options,
            in_flight: InFlight::default(),
            open_streams: Arc::default(),
            half_hidden: Mutex::default(),
        });

        let mut invokers = Vec::new();
        for (index, declared) in definition.functions.iter().enumerate() {
            let at = functions.iter().position(|f| f.declaration == *declared);
            let handler = match (at, &fallback, &contract) {
                (Some(at), ..) => Ok(functions.remove(at)),
                (_, Some(fallback), Some(contract)) => fallback
                    .handler(contract, &contract.functions()[index], shared.policies.is_some())
                    .map(|body| ErasedHandler::bare(declared.clone(), body)),
                (_, Some(_), None) => continue,
                (_, None, _) => Err(format!(
                    "function `{}` has no handler; supply it with `function`",
                    declared.signature
                )
                .into()),
            };
            let Some(handler) = mistakes.gather(handler) else { continue };
            if let Some(contract) = &contract {
                let function = &contract.functions()[index];
                let is_local = at.is_some();
                let answers = shared
                    .answers
                    .iter()
                    .filter(|_| is_local && function.signature.takes_idempotency_key);
                let others = shared
                    .middleware
                    .iter()
                    .flat_map(|layer| &layer.requirements)
                    .chain(&handler.requirements)
                    .chain(answers.flat_map(|store| &store.requirements));
                let is_stream = function.signature.kind == FunctionKind::Subscription;
                let stream_guards = shared.stream_guards.iter().filter(|_| is_stream);
                check_requirements(
                    function,
                    shared.guards.iter().chain(&handler.guards).chain(stream_guards),
                    others,
                    &mut mistakes,
                );
                if is_local {
                    check_mutation(&function.signature, &handler, &shared, &mut mistakes);
                }
                warnings.check(contract, function, &handler);
                invokers.extend(
                    mistakes.gather(Invoker::new(contract, function, &shared, handler, is_local)),
                );
            }
        }
        for extra in functions {
            mistakes.push(format!(
                "function `{}` is supplied twice, or is not in the definition",
                extra.declaration.signature
            ));
        }
        warnings.report(&definition.name, &shared.options, &mut mistakes);
        match contract {
            Some(contract) => mistakes.or(Module::new(contract, invokers, shared)),
            None => Err(mistakes),
        }
    }
}

fn check_mutation<X, C>(
    function: &Signature,
    handler: &ErasedHandler<C>,
    shared: &Shared<X, C>,
    mistakes: &mut Mistakes,
) {
    if function.takes_idempotency_key && shared.answers.is_none() {
        mistakes.push(format!(
            "function `{function}` takes an idempotency key, and its answers have nowhere to be kept; \
             give the implementation a store with `idempotency`"
        ));
    }
    let is_policed =
        handler.polices_writes() || !handler.guards.is_empty() || handler.overrides.is_unpoliced;
    if shared.options.requires_policed_mutations
        && function.kind == FunctionKind::Mutation
        && !is_policed
    {
        mistakes.push(format!(
            "function `{function}` is a mutation that nothing holds to a rule; write through `Tx`, give its \
             handler a `guard`, or mark the handler `unpoliced`"
        ));
    }
}

fn check_requirements<'a, C: 'a>(
    function: &FunctionContract,
    guards: impl Iterator<Item = &'a Guard<C>>,
    others: impl Iterator<Item = &'a Requirement>,
    mistakes: &mut Mistakes,
) {
    let of_guards =
        guards.flat_map(|guard| &guard.0.requirements).map(|requirement| (requirement, true));
    for (requirement, is_guard) in of_guards.chain(others.map(|requirement| (requirement, false))) {
        let retrieves =
            |entity| function.retrieve.as_ref().is_some_and(|r| r.spec().entity() == entity);
        let mistake = match *requirement {
            Requirement::Declared(by, case)
                if !function.errors.iter().any(|declared| declared.case == case) =>
            {
                format!(
                    "`{by}` may fail with `{}`, which neither the function nor the module declares; make \
                 it the errors of one of them, or add it to theirs as a `#[failure(transparent)]` variant",
                    case.owner_name
                )
            }
            Requirement::Retrieve(_) if is_guard => {
                "a guard needs the `Retrieve`, which is read after the guards; use a middleware"
                    .to_owned()
            }
            Requirement::Retrieve(entity) if !retrieves(entity) => {
                format!(
                    "its implementation needs `Retrieve<{}>`; add that parameter to its definition",
                    entity.name
                )
            }
            _ => continue,
        };
        mistakes.push(format!("function `{}`: {mistake}", function.signature));
    }
}

impl<X> Invoker<X> {
    fn new<C: Send + Sync + 'static>(
        contract: &Contract,
        function: &FunctionContract,
        shared: &Arc<Shared<X, C>>,
        handler: ErasedHandler<C>,
        is_local: bool,
    ) -> Result<Self, Mistakes>
    where
        X: Send + 'static,
    {
        let options = &shared.options;
        let overrides = handler.overrides;
        let is_traced = overrides.opentelemetry.unwrap_or(options.opentelemetry);
        let decoder = Decoder::new(contract.catalog(), function.declaration.input)?;
        Ok(Self(Arc::new(Pipeline {
            signature: function.signature,
            observer: is_traced.then(|| Observer::new(function.signature.to_string())),
            recorder: overrides.records_input.then(|| InputRecorder::new(contract, function)),
            deadline: overrides.deadline.unwrap_or(options.deadline),
            decoder: decoder
                .unknown_fields(options.unknown_fields)
                .cast_strings(options.cast_strings)
                .max_problems(options.limits.problems)
                .limits(options.limits.input),
            whole: Arc::new(Plan::whole(contract.catalog(), function.output)),
            responder: Arc::new(Responder::new(contract, function)),
            retriever: function.retrieve.clone(),
            shared: shared.clone(),
            guards: handler.guards,
            handler: handler.body,
            is_local,
        })))
    }
}
