//! The last step of a call: checks and encodes its output, or its error.

use rietveld_model::encode::{Encode, Encoded, OutputCheck, Plan, Violation};

use super::{Answer, trace};
use crate::define::{Contract, FunctionContract};
use crate::error::{Case, Cause, Details};
use crate::{Error, Outcome, Reply};

pub(super) struct Responder {
    /// The function's wire name.
    pub(super) name: String,
    check: OutputCheck,
    whole: Plan,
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

    pub(super) fn respond(
        &self,
        outcome: Outcome<Reply>,
        plan: Option<&Plan>,
    ) -> Result<Answer, Error> {
        match outcome.map_err(|fault| fault.into_cause()) {
            Ok(reply) => self.output(&*reply.0, plan.unwrap_or(&self.whole)),
            Err(Cause::Refused(error)) => Err(error),
            Err(Cause::Declared(case, details)) => Err(self.declared(&case, details)),
            Err(Cause::Internal(error, place)) => Err(trace::failure(&self.name, &*error, place)),
        }
    }

    fn output(&self, output: &dyn Encode, plan: &Plan) -> Result<Answer, Error> {
        let Encoded { json, nulled, .. } = self.encode("the output", output, plan)?;
        if nulled.is_empty() {
            return Ok(Answer { json, errors: Vec::new() });
        }
        let error = trace::internal(&self.name, &broken("the output", &nulled));
        let errors = nulled.iter().map(|violation| error.clone().at(violation.selected_path()));
        Ok(Answer { json, errors: errors.collect() })
    }

    fn declared(&self, case: &Case, details: Details) -> Error {
        let Some((_, plan)) = self.errors.iter().find(|(declared, _)| declared == case) else {
            let Case { code, owner_name, .. } = case;
            let cause = format!("`{code}` of `{owner_name}` is not among the declared errors");
            return trace::internal(&self.name, &cause);
        };
        let Some((details, plan)) = details.zip(plan.as_ref()) else {
            return Error::declared(case, None);
        };
        match self.encode(&format!("the error `{}`", case.code), &*details, plan) {
            Ok(encoded) => Error::declared(case, serde_json::from_slice(&encoded.json).ok()),
            Err(internal) => internal,
        }
    }

    fn encode(&self, what: &str, value: &dyn Encode, plan: &Plan) -> Result<Encoded, Error> {
        let encoded = plan.encode(value, self.check).map_err(|violation| {
            let path = violation.selected_path();
            trace::internal(&self.name, &broken(what, &[violation])).at(path)
        })?;
        if !encoded.tolerated.is_empty() {
            trace::warn(&self.name, &broken(what, &encoded.tolerated));
        }
        Ok(encoded)
    }
}

fn broken(what: &str, violations: &[Violation]) -> String {
    let each: Vec<String> = violations.iter().map(ToString::to_string).collect();
    format!("{what} breaks its schema: {}", each.join("; "))
}
