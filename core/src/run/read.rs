//! Steps 4 to 6 of the pipeline: decode the input, parse the retrieve, and apply the policies to it.

use std::mem::take;
use std::sync::{Arc, PoisonError};

use rietveld_model::authorize::{AuthorizedQuery, ParsedRequest};
use rietveld_model::decode::{RawInput, input_bytes};
use rietveld_model::encode::{Plan, has_aliases};
use rietveld_model::query::retrieve_bytes;
use rietveld_model::query::{CallBudget, RawRetrieve};

use super::call::Parts;
use super::offload::on_blocking_thread;
use super::pipeline::Pipeline;
use crate::error::Cause;
use crate::implement::{AnyInput, Scope};
use crate::trace::log;
use crate::trace::step;
use crate::{Error, Fault, File, FunctionKind, Outcome, Policies};

/// An input and a retrieve of up to this many bytes are read in a few milliseconds.
const QUICK_INPUT: usize = 64 << 10;

impl Parts {
    pub(super) fn is_long_to_read(&self) -> bool {
        input_bytes(&self.input) + retrieve_bytes(&self.retrieve) > QUICK_INPUT
    }
}

impl<X: 'static, C: Send + 'static> Pipeline<X, C> {
    /// Decodes the input, and works the policies into the retrieve.
    pub(super) fn read(
        &self,
        scope: &mut Scope<C>,
        call: &mut Parts,
        plan: &Plan,
    ) -> Outcome<AnyInput> {
        self.limit(scope, call, plan)?;
        let mut input = self.decode(take(&mut call.input), take(&mut call.files))?;
        self.record(scope, &input);
        let request = self.parse_retrieve(&mut input, take(&mut call.retrieve), plan)?;
        if plan.has_entities() {
            let _span = step(scope.is_sampled, || "policies".into()).entered();
            let policies = self.handler.output_policies(scope);
            scope.authorized = Some(self.authorize(request, policies, scope.budget.as_deref())?);
        }
        Ok(input)
    }

    /// [`read`](Self::read) on a blocking thread.
    pub(super) async fn read_on_blocking_thread(
        self: &Arc<Self>,
        scope: &mut Scope<C>,
        call: &mut Parts,
        plan: &Arc<Plan>,
    ) -> Outcome<AnyInput> {
        self.limit(scope, call, plan)?;
        let pipeline = self.clone();
        let plan = plan.clone();
        let policies = plan.has_entities().then(|| self.handler.output_policies(scope));
        let budget = scope.budget.clone();
        let raw = take(&mut call.input);
        let files = take(&mut call.files);
        let retrieve = take(&mut call.retrieve);
        let read = on_blocking_thread(move || -> Outcome<_> {
            let mut input = pipeline.decode(raw, files)?;
            let request = pipeline.parse_retrieve(&mut input, retrieve, &plan)?;
            let authorize = |policies| pipeline.authorize(request, policies, budget.as_deref());
            Ok((input, policies.map(authorize).transpose()?))
        });
        let (input, authorized) = read.await?;
        self.record(scope, &input);
        scope.authorized = authorized;
        Ok(input)
    }

    /// Sets the call's deadline and, if its caller can multiply its output, its budget.
    #[inline]
    fn limit(&self, scope: &mut Scope<C>, call: &mut Parts, plan: &Plan) -> Outcome<()> {
        scope.deadline = self.deadline.min(call.deadline);
        let is_shaped = self.retriever.is_some() || has_aliases(plan);
        let is_shared = call.budget.is_some();
        if !is_shaped && !is_shared {
            return Ok(());
        }
        let budget = CallBudget {
            budget: call.budget.take().unwrap_or_default(),
            bytes: self.shared.options.answer_limit.min(call.answer_limit),
            rows: self.shared.options.rows_per_request(),
            deadline: scope.deadline,
            is_subscription: self.signature.kind == FunctionKind::Subscription,
        };
        if is_shared && budget.repeats(std::ptr::from_ref(self).addr()) || is_shaped {
            budget.check().map_err(|refusal| match self.signature.kind {
                FunctionKind::Mutation => {
                    Fault::from_cause(Cause::Refused(Error::not_run(refusal)))
                }
                FunctionKind::Query | FunctionKind::Subscription => Fault::refused(refusal),
            })?;
            scope.budget = Some(Box::new(budget));
        }
        Ok(())
    }

    #[inline]
    fn decode(&self, input: RawInput, files: Vec<File>) -> Outcome<AnyInput> {
        let decode = || self.handler.decode(&self.decoder, input);
        File::attached(files, decode).map_err(Fault::invalid_input)
    }

    #[inline]
    fn record(&self, scope: &Scope<C>, input: &AnyInput) {
        if let Some(recorder) = &self.recorder
            && scope.is_sampled
            && let Some(json) = self.handler.encode(input)
        {
            recorder.record(&json);
        }
    }

    #[inline]
    fn parse_retrieve<'a>(
        &'a self,
        input: &mut AnyInput,
        retrieve: RawRetrieve,
        plan: &'a Plan,
    ) -> Outcome<ParsedRequest<'a>> {
        let limits = &self.shared.options.limits;
        let request = ParsedRequest::parse(self.retriever.as_ref(), plan, retrieve, limits);
        let mut request = request.map_err(Fault::refused)?;
        self.handler.inspect_request(input, &mut request).map_err(Fault::refused)?;
        Ok(request)
    }

    fn authorize(
        &self,
        request: ParsedRequest<'_>,
        policies: Arc<Policies>,
        budget: Option<&CallBudget>,
    ) -> Outcome<AuthorizedQuery> {
        let authorized = request.authorize(policies, budget).map_err(Fault::refused)?;
        // Rules are made for each call, so this cannot be found at set-up.
        for relation in authorized.half_hidden() {
            let mut logged = self.shared.half_hidden.lock().unwrap_or_else(PoisonError::into_inner);
            if !logged.contains(relation) {
                logged.push(*relation);
                log::warn(
                    &self.responder.name,
                    "followed a half-hidden relation",
                    &relation.to_string(),
                );
            }
        }
        Ok(authorized)
    }
}
