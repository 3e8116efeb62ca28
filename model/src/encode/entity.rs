//! Writes an entity that no store has answered this call with, as far as the [hook](super::hook) allows.

use serde_json::Value;

use super::encoder::{Encoder, Flow, Stop, UNWRITABLE};
use super::hook::Denial;
use super::object::ObjectWriter;
use super::plan::{EntityPlan, Node};
use super::violation::Severity;
use super::whole::entity_of;
use crate::Patch;
use crate::json::{Token, ValueBuffer};
use crate::rows::{Origin, RecordRef, ResultSet, RowBuffer};

pub(super) const FOREIGN_HINT: &str = "; rows from another call hold only what that call selected and could read, so cache plain entities";

impl<'p> Encoder<'p> {
    /// Whether the entity can be written as it is.
    pub(super) fn is_authorized(&self, entity: &EntityPlan) -> bool {
        self.hook.is_some_and(|hook| hook.is_authorized(entity.position))
    }

    /// What may be sent of the entity that wrote `json`, as one row. `origin` is set if it is a row that
    /// was fetched for another call.
    pub(super) fn authorize(
        &mut self,
        plan: &EntityPlan,
        json: &Value,
        origin: Option<&Origin>,
    ) -> Result<ResultSet, Stop> {
        let Some(hook) = self.hook else { return Err(self.deny(plan, Denial::Hidden, false)) };
        let query = hook.query(plan.position, depth(json));
        let mut buffer = RowBuffer::new(hook.budget());
        // A flattened `None` leaves all of the entity's fields out.
        let is_none = !plan.extras.is_empty()
            && query.entity.attributes.iter().all(|field| json.get(field.name).is_none());
        if is_none {
            buffer.enclose(Token::Row, |buffer| {
                for _ in query.items.iter() {
                    buffer.add(Token::Withheld);
                }
            });
        } else {
            let record = origin.map_or(RecordRef::Written(json), |of| RecordRef::Foreign(json, of));
            let verdict = hook.authorize(&query, record, &mut buffer);
            verdict.map_err(|denial| self.deny(plan, denial, origin.is_some()))?;
        }
        if let Some(cause) = self.unwritable.take()
            && (holds_unwritable(&buffer) || extras_hold_unwritable(plan, json))
        {
            return Err(self.fail(cause));
        }
        Ok(ResultSet::new(query, buffer))
    }

    /// `is_foreign` is whether the entity is a row that was fetched for another call.
    #[cold]
    fn deny(&mut self, plan: &EntityPlan, denial: Denial, is_foreign: bool) -> Stop {
        let entity = self.plan.positions[plan.position].entity.name;
        match denial {
            Denial::Hidden => {
                self.refuse(Severity::Hidden, format!("the caller may not see this `{entity}`"))
            }
            Denial::Undecided(name) => {
                let hint = if is_foreign { FOREIGN_HINT } else { "" };
                let message = format!(
                    "a policy or the filter on `{entity}` looks at `{name}`, which the function did \
                     not return{hint}"
                );
                self.refuse(Severity::Undecided, message)
            }
            Denial::OverBudget(refusal) => self.stop_over_budget(refusal),
            Denial::Failed(message) => self.fail(message),
        }
    }

    /// Writes the row, and then the fields of `json` that the entity is flattened among.
    pub(super) fn write_authorized(
        &mut self,
        plan: &EntityPlan,
        json: &Value,
        row: &ResultSet,
    ) -> Flow {
        let node = &self.plan.nodes[plan.authorized];
        let mut object = ObjectWriter::open(self, node)?;
        for (name, value) in row.row(0).members() {
            object.field(name, &value, false)?;
        }
        for name in &plan.extras {
            object.field(name, &json.get(name).map_or(Patch::Absent, Patch::Value), false)?;
        }
        object.close()
    }

    /// Adds a hint to the violations since `before`, if they are in a field that is redacted.
    #[cold]
    pub(super) fn blame_redaction(&mut self, node: &Node, field: &str, before: usize) {
        let shape = self.plan.catalog.as_ref().zip(node.shape);
        let Some(entity) = shape.and_then(|(catalog, id)| entity_of(&catalog[id])) else { return };
        if entity.attribute(field).zip(self.hook).is_some_and(|(field, hook)| hook.redacts(field)) {
            for violation in self.violations.iter_mut().skip(before) {
                violation.message += &format!(
                    " (a rule's `map` redacts `{}.{field}`: have it return a value that meets the \
                     field's constraints, or withhold the field with `maskable`)",
                    entity.name
                );
            }
        }
    }
}

fn holds_unwritable(buffer: &ValueBuffer) -> bool {
    buffer.text.contains(UNWRITABLE)
        || buffer.values.iter().any(|value| value.to_string().contains(UNWRITABLE))
}

/// The fields beside a flattened entity are written from its buffered JSON too.
fn extras_hold_unwritable(plan: &EntityPlan, json: &Value) -> bool {
    plan.extras.iter().any(|name| json[name].to_string().contains(UNWRITABLE))
}

/// How many objects there are inside one another, below the outermost.
fn depth(json: &Value) -> usize {
    let below = |value: &Value| match value {
        Value::Object(_) => 1 + depth(value),
        _ => depth(value),
    };
    match json {
        Value::Object(members) => members.values().map(below).max().unwrap_or(0),
        Value::Array(items) => items.iter().map(below).max().unwrap_or(0),
        _ => 0,
    }
}
