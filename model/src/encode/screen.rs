//! Checks entities on their way out, unless they are rows that answer the call's own retrieve.

use serde_json::Value;

use super::encoder::{Encoder, Flow, Stop, UNWRITABLE};
use super::object::ObjectWriter;
use super::plan::{EntityPlan, Node};
use super::violation::Fate;
use super::whole::entity_of;
use crate::entity::{RecordRef, Tape, Token};
use crate::policy::secure_loaded;
use crate::retrieve::Refusal;
use crate::retrieve::memory::{Failure, Memory, Undecided, passes};
use crate::retrieve::sheet::Sheet;

pub(super) const FOREIGN_HINT: &str = "; rows from another call hold only what that call selected and could read, so cache plain entities";

impl<'p> Encoder<'p> {
    /// Whether the entity can be written as it is.
    pub(super) fn is_cleared(&self, entity: &EntityPlan) -> bool {
        let Some(clearance) = self.clearance else { return false };
        let is_selected = clearance.queries.get(entity.position).is_some_and(Option::is_some);
        (self.trusted && self.plan.positions[entity.position].is_root)
            || (clearance.policies.unrestricted && !is_selected)
    }

    /// The query for the entity's place, and its answer from the entity itself.
    pub(super) fn screen(
        &mut self,
        plan: &EntityPlan,
        json: &Value,
        record: RecordRef<'_>,
    ) -> Result<Sheet, Stop> {
        let entity = self.plan.positions[plan.position].entity;
        let hidden = format!("the caller may not see this `{}`", entity.name);
        let Some(clearance) = self.clearance else { return Err(self.refuse(Fate::Hidden, hidden)) };
        let query = match clearance.queries.get(plan.position) {
            Some(Some(query)) => query.clone(),
            // One level more, so that an empty relation is written like one whose rows are hidden.
            _ => {
                let depth = depth(json) + 1;
                secure_loaded(&clearance.policies, entity, depth, &mut self.loaded_queries)
            }
        };
        let mut tape = Tape::metered(self.meter.allowance());
        // A flattened `Option` that is `None`.
        if !plan.extras.is_empty() && entity.attributes.iter().all(|a| json.get(a.name).is_none()) {
            tape.enclose(Token::Row, |tape| {
                query.items.iter().for_each(|_| tape.add(Token::Withheld))
            });
            return Ok(Sheet::new(query, tape));
        }
        let memory = if self.is_received { Memory::RECEIVE } else { Memory::APPLY };
        let answered = match passes(&query, record) {
            Ok(true) => memory.row(&query, record, 0, &mut tape),
            Ok(false) => return Err(self.refuse(Fate::Hidden, hidden)),
            Err(undecided) => Err(undecided.into()),
        };
        if let Some(cause) = self.unwritable.take()
            && (holds_unwritable(&tape) || extras_hold_unwritable(plan, json))
        {
            return Err(self.fail(cause));
        }
        answered.map(|()| Sheet::new(query, tape)).map_err(|failure| match failure {
            Failure::Undecided(Undecided(name)) => {
                let message = format!("a policy or the filter on `{}` looks at `{name}`, which the function did not return", entity.name);
                let hint = if record.is_foreign() { FOREIGN_HINT } else { "" };
                self.refuse(Fate::Undecided, message + hint)
            }
            Failure::Other(error) => match Refusal::of(&error) {
                Some(refusal) => self.overspend(refusal),
                None => self.fail(error.to_string()),
            },
        })
    }

    pub(super) fn write_screened(
        &mut self,
        plan: &EntityPlan,
        json: &Value,
        sheet: &Sheet,
    ) -> Flow {
        let node = &self.plan.nodes[plan.cleared];
        let mut object = ObjectWriter::open(self, node)?;
        for (name, value) in sheet.row(0).members() {
            object.field(name, &value, false)?;
        }
        for name in &plan.extras {
            object.field(
                name,
                &json.get(name).map_or(crate::Patch::Absent, crate::Patch::Value),
                false,
            )?;
        }
        object.close()
    }

    /// Says so where the violations since `before` are in a field that a rule redacts.
    #[cold]
    pub(super) fn blame_redaction(&mut self, node: &Node, field: &str, before: usize) {
        let entity = self.plan.catalog.as_ref().zip(node.shape);
        let Some(entity) = entity.and_then(|(catalog, id)| entity_of(&catalog[id])) else { return };
        let attribute = entity.attribute(field).zip(self.clearance);
        if attribute.is_some_and(|(field, clearance)| clearance.policies.map(field)) {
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

fn holds_unwritable(tape: &Tape) -> bool {
    tape.text.contains(UNWRITABLE)
        || tape.values.iter().any(|value| value.to_string().contains(UNWRITABLE))
}

/// The members beside a flattened entity are written from its draft too.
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
