//! Joins the results of an operation's calls into one response.

use rietveld::runtime::{Answer, append_answer};
use serde_json::Value;

use crate::errors::field_entry;
use crate::introspect::Introspected;
use crate::operation::{OperationPlan, PlannedCall, Root, Step};
use crate::reshape::FieldResult;

/// `results` are in the order of the plan's calls, and can stop short of them. Their JSON is moved out.
pub(crate) fn respond(
    plan: &OperationPlan,
    results: &mut [FieldResult],
    introspected: Option<Introspected>,
    mut errors: Vec<Value>,
) -> Vec<u8> {
    let size: usize = results.iter().map(FieldResult::size).sum();
    let mut out =
        Vec::with_capacity(size.min(1 << 20) + 320 * (1 + plan.roots.len().max(results.len())));
    out.extend_from_slice(b"{\"data\":");
    let data = out.len();
    let mut writer = Writer { out, calls: &plan.calls, results, introspected };
    if writer.object(&plan.roots).is_none() {
        writer.out.truncate(data);
        writer.out.extend_from_slice(b"null");
    }
    let mut out = writer.out;
    for (planned, result) in plan.calls.iter().zip(&*results) {
        let failures = result.errors().iter();
        errors.extend(failures.map(|e| field_entry(e, planned, &result.locate(planned, e))));
    }
    if !errors.is_empty() {
        let errors = format!(",\"errors\":{}", Value::Array(errors));
        out.reserve_exact(errors.len() + 1);
        out.extend_from_slice(errors.as_bytes());
    }
    out.push(b'}');
    out
}

/// The same for an operation that is one call with no errors, without a second buffer.
pub(crate) fn respond_in_place(plan: &OperationPlan, answer: &mut Answer) -> Option<Vec<u8>> {
    let ([Root { key, step: Step::Call(_) }], []) = (&plan.roots[..], &answer.errors[..]) else {
        return None;
    };
    let mut out = std::mem::take(&mut answer.json);
    let start = [&b"{\"data\":{\""[..], key.as_bytes(), b"\":"].concat();
    out.reserve_exact(start.len() + 2);
    out.splice(..0, start);
    out.extend_from_slice(b"}}");
    Some(out)
}

struct Writer<'a> {
    out: Vec<u8>,
    calls: &'a [PlannedCall],
    results: &'a mut [FieldResult],
    introspected: Option<Introspected>,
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
                    self.out.extend_from_slice(value);
                }
                Step::Call(call) => match &mut self.results.get_mut(*call)?.result {
                    Ok(answer) => append_answer(&mut self.out, std::mem::take(&mut answer.json)),
                    Err(_) if self.calls[*call].nullable => self.out.extend_from_slice(b"null"),
                    Err(_) => return None,
                },
            }
        }
        self.out.push(b'}');
        Some(())
    }
}
