//! Turns an encoded output, or a fault, into what the caller gets, and logs what the caller is not told.

use std::sync::Arc;

use rietveld_model::authorize::{AuthorizedQuery, encode_output};
use rietveld_model::encode::{Encoded, Plan, Style, Violation};

use super::Answer;
use crate::define::{Contract, FunctionContract};
use crate::error::{Case, Cause};
use crate::trace::log;
use crate::{Error, Fault, Policies};

pub(super) struct Responder {
    /// The function's wire name.
    pub(super) name: String,
    errors: Vec<(Case, Option<Plan>)>,
}

impl Responder {
    pub(super) fn new(contract: &Contract, function: &FunctionContract) -> Self {
        let plan = |shape| Plan::whole(contract.catalog(), shape);
        let errors = function.errors.iter().map(|e| (e.case, e.details.map(plan))).collect();
        Self { name: function.signature.to_string(), errors }
    }

    pub(super) fn answer(&self, encoded: Result<Encoded, Violation>) -> Result<Answer, Error> {
        let Encoded { json, nulled, page, .. } = self.checked("the output", encoded)?;
        let error =
            (!nulled.is_empty()).then(|| log::internal(&self.name, &broken("the output", &nulled)));
        let errors = nulled
            .iter()
            .filter_map(|violation| Some(error.clone()?.at(violation.selected_path())));
        Ok(Answer { json, errors: errors.collect(), page })
    }

    /// `policies` is called only if the error's details can hold an entity.
    pub(super) fn fault(
        &self,
        fault: Fault,
        style: Style,
        policies: impl FnOnce() -> Arc<Policies>,
    ) -> Error {
        let (case, details) = match fault.into_cause() {
            Cause::Refused(error) => return error,
            Cause::Write(error) => return Error::of_write(&error),
            Cause::Internal(error, place) => return log::failure(&self.name, &*error, place),
            Cause::Declared(case, details) => (case, details),
        };
        let Some((_, plan)) = self.errors.iter().find(|(declared, _)| *declared == case) else {
            let Case { code, owner_name, .. } = case;
            let cause = format!("`{code}` of `{owner_name}` is not among the declared errors");
            return log::internal(&self.name, &cause);
        };
        let Some((details, plan)) = details.zip(plan.as_ref()) else {
            return Error::declared(&case, None);
        };
        let authorized = plan.has_entities().then(policies).map(AuthorizedQuery::new);
        let encoded = encode_output(plan, &*details, style, authorized.as_ref(), None);
        match self.checked(&format!("the error `{}`", case.code), encoded) {
            Ok(encoded) => Error::declared(&case, serde_json::from_slice(&encoded.json).ok()),
            Err(instead) => instead,
        }
    }

    fn checked(&self, what: &str, encoded: Result<Encoded, Violation>) -> Result<Encoded, Error> {
        let encoded = encoded.map_err(|violation| {
            if violation.is_undecided() {
                log::warn(&self.name, "refused", &violation.to_string());
            }
            violation.refusal().map(Error::refused).unwrap_or_else(|| {
                let path = violation.selected_path();
                log::internal(&self.name, &broken(what, &[violation])).at(path)
            })
        })?;
        if !encoded.tolerated.is_empty() {
            log::warn(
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
