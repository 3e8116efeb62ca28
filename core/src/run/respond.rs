//! The last step of a call: checks and encodes its output, or its error.

use std::sync::Arc;

use rietveld_model::encode::{Encoded, OutputCheck, Plan, Violation};
use rietveld_model::retrieve::Clearance;

use super::{Answer, trace};
use crate::define::{Contract, FunctionContract};
use crate::error::{Case, Cause};
use crate::{Error, Fault, Policies, Reply};

pub(super) struct Responder {
    /// The function's wire name.
    pub(super) name: String,
    check: OutputCheck,
    /// The plan for a call that brings none.
    pub(super) whole: Plan,
    errors: Vec<(Case, Option<Plan>)>,
}

impl Responder {
    pub(super) fn new(
        contract: &Contract,
        function: &FunctionContract,
        check: OutputCheck,
    ) -> Self {
        let plan = |shape| Plan::whole(contract.catalog(), shape);
        let errors = function.errors.iter().map(|e| (e.case, e.details.map(plan))).collect();
        Self { name: function.signature.to_string(), check, whole: plan(function.output), errors }
    }

    pub(super) fn output(
        &self,
        reply: &Reply,
        plan: &Plan,
        clearance: Option<&Clearance>,
    ) -> Result<Answer, Error> {
        let encoded = match clearance {
            Some(clearance) => plan.encode_for(&*reply.0, self.check, clearance),
            None => plan.encode(&*reply.0, self.check),
        };
        let Encoded { json, nulled, page, .. } = self.checked("the output", encoded)?;
        let error = (!nulled.is_empty())
            .then(|| trace::internal(&self.name, &broken("the output", &nulled)));
        let errors = nulled
            .iter()
            .filter_map(|violation| Some(error.clone()?.at(violation.selected_path())));
        Ok(Answer { json, errors: errors.collect(), page })
    }

    /// `policies` is called only if the error's details can hold an entity.
    pub(super) fn fault(&self, fault: Fault, policies: impl FnOnce() -> Arc<Policies>) -> Error {
        let (case, details) = match fault.into_cause() {
            Cause::Refused(error) => return error,
            Cause::Internal(error, place) => return trace::failure(&self.name, &*error, place),
            Cause::Declared(case, details) => (case, details),
        };
        let Some((_, plan)) = self.errors.iter().find(|(declared, _)| *declared == case) else {
            let Case { code, owner_name, .. } = case;
            let cause = format!("`{code}` of `{owner_name}` is not among the declared errors");
            return trace::internal(&self.name, &cause);
        };
        let encoded = match details.zip(plan.as_ref()) {
            None => return Error::declared(&case, None),
            Some((details, plan)) if plan.has_entities() => {
                plan.encode_for(&*details, self.check, &Clearance::new(policies()))
            }
            Some((details, plan)) => plan.encode(&*details, self.check),
        };
        match self.checked(&format!("the error `{}`", case.code), encoded) {
            Ok(encoded) => Error::declared(&case, serde_json::from_slice(&encoded.json).ok()),
            Err(instead) => instead,
        }
    }

    fn checked(&self, what: &str, encoded: Result<Encoded, Violation>) -> Result<Encoded, Error> {
        let encoded = encoded.map_err(|violation| {
            if violation.is_undecided() {
                trace::warn(&self.name, "refused", &violation.to_string());
            }
            violation.refusal().map(Error::refused).unwrap_or_else(|| {
                let path = violation.selected_path();
                trace::internal(&self.name, &broken(what, &[violation])).at(path)
            })
        })?;
        if !encoded.tolerated.is_empty() {
            trace::warn(
                &self.name,
                "answered despite a failed check",
                &broken(what, &encoded.tolerated),
            );
        }
        Ok(encoded)
    }
}

fn broken(what: &str, violations: &[Violation]) -> String {
    let each: Vec<String> = violations.iter().map(ToString::to_string).collect();
    format!("{what} breaks its schema: {}", each.join("; "))
}
