//! The step between a call's guards and its function: decode the input, read the retrieve, and work
//! the policies into it.

use std::mem::take;
use std::sync::{Arc, PoisonError};

use rietveld_model::decode::RawInput;
use rietveld_model::encode::Plan;
use rietveld_model::retrieve::{Allowance, Asked, Clearance, RawRetrieve};

use super::call::Parts;
use super::log;
use super::offload::on_blocking_thread;
use super::pipeline::Pipeline;
use crate::error::Cause;
use crate::implement::{AnyInput, Scope, unrestricted};
use crate::trace::step;
use crate::{Error, Fault, File, FunctionKind, Outcome, Policies};

/// An input and a retrieve of up to this many bytes are read in a few milliseconds.
const QUICK_INPUT: usize = 64 << 10;

impl Parts {
    pub(super) fn is_long_to_read(&self) -> bool {
        self.input.bytes() + self.retrieve.bytes() > QUICK_INPUT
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
        let asked = self.ask(&mut input, take(&mut call.retrieve), plan)?;
        if plan.has_entities() {
            let _span = step(scope.is_sampled, || "policies".into()).entered();
            let policies = self.policies(scope);
            scope.clearance = Some(self.secure(asked, policies, scope.allowance.as_deref())?);
        }
        Ok(input)
    }

    /// [`read`](Self::read) on a blocking thread.
    pub(super) async fn read_apart(
        self: &Arc<Self>,
        scope: &mut Scope<C>,
        call: &mut Parts,
        plan: &Arc<Plan>,
    ) -> Outcome<AnyInput> {
        self.limit(scope, call, plan)?;
        let pipeline = self.clone();
        let plan = plan.clone();
        let policies = plan.has_entities().then(|| self.policies(scope));
        let allowance = scope.allowance.clone();
        let (raw, files) = (take(&mut call.input), take(&mut call.files));
        let retrieve = take(&mut call.retrieve);
        let read = on_blocking_thread(move || -> Outcome<_> {
            let mut input = pipeline.decode(raw, files)?;
            let asked = pipeline.ask(&mut input, retrieve, &plan)?;
            let secure = |policies| pipeline.secure(asked, policies, allowance.as_deref());
            Ok((input, policies.map(secure).transpose()?))
        });
        let (input, clearance) = read.await?;
        self.record(scope, &input);
        scope.clearance = clearance;
        Ok(input)
    }

    /// Sets the call's deadline and, if its caller can multiply its output, its allowance.
    #[inline]
    fn limit(&self, scope: &mut Scope<C>, call: &mut Parts, plan: &Plan) -> Outcome<()> {
        scope.deadline = self.deadline.min(call.deadline);
        let is_shaped = self.retriever.is_some() || plan.has_aliases();
        let is_shared = call.budget.is_some();
        if !is_shaped && !is_shared {
            return Ok(());
        }
        let allowance = Allowance {
            budget: call.budget.take().unwrap_or_default(),
            bytes: self.shared.options.answer_limit.min(call.answer_limit),
            rows: self.shared.options.rows_per_request(),
            deadline: scope.deadline,
        };
        if is_shared && allowance.repeats(std::ptr::from_ref(self).addr()) || is_shaped {
            allowance.check().map_err(|refusal| match self.signature.kind {
                FunctionKind::Mutation => {
                    Fault::from_cause(Cause::Refused(Error::not_run(refusal)))
                }
                FunctionKind::Query | FunctionKind::Subscription => Fault::refused(refusal),
            })?;
            scope.allowance = Some(Box::new(allowance));
        }
        Ok(())
    }

    #[inline]
    fn decode(&self, input: RawInput, files: Vec<File>) -> Outcome<AnyInput> {
        let decode = || self.body.decode(&self.decoder, input);
        File::attached(files, decode).map_err(Fault::invalid_input)
    }

    #[inline]
    fn record(&self, scope: &Scope<C>, input: &AnyInput) {
        if let Some(recorder) = &self.recorder
            && scope.is_sampled
            && let Some(json) = self.body.encode(input)
        {
            recorder.record(&json);
        }
    }

    #[inline]
    fn ask<'a>(
        &'a self,
        input: &mut AnyInput,
        retrieve: RawRetrieve,
        plan: &'a Plan,
    ) -> Outcome<Asked<'a>> {
        let limits = &self.shared.options.limits;
        let asked = Asked::read(self.retriever.as_ref(), plan, retrieve, limits);
        let mut asked = asked.map_err(Fault::refused)?;
        self.body.note(input, &mut asked).map_err(Fault::refused)?;
        Ok(asked)
    }

    fn policies(&self, scope: &mut Scope<C>) -> Arc<Policies> {
        // With a retrieve, made-up rows pass as fetched ones do.
        let is_exempt = self.retriever.is_none() && self.body.is_fiction();
        if is_exempt { unrestricted() } else { scope.policies() }
    }

    fn secure(
        &self,
        asked: Asked<'_>,
        policies: Arc<Policies>,
        allowance: Option<&Allowance>,
    ) -> Outcome<Clearance> {
        let clearance = asked.secure(policies, allowance).map_err(Fault::refused)?;
        // Rules are made for each call, so this cannot be found at set-up.
        for end in clearance.open_ends() {
            let mut logged = self.shared.open_ends.lock().unwrap_or_else(PoisonError::into_inner);
            if !logged.contains(end) {
                logged.push(*end);
                log::warn(
                    &self.responder.name,
                    "followed a half-hidden relation",
                    &end.to_string(),
                );
            }
        }
        Ok(clearance)
    }
}
