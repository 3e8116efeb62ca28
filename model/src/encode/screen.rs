//! Checks entities on their way out, unless they are rows that answer the call's own retrieve.

use serde_json::Value;

use super::encoder::{Encoder, Flow, Stop};
use super::object::ObjectWriter;
use super::plan::EntityPlan;
use super::violation::{Fate, Violation};
use crate::entity::{RecordRef, Tape, Token};
use crate::policy::secure_loaded;
use crate::retrieve::memory::{Failure, Memory, Undecided, holds};
use crate::retrieve::sheet::Sheet;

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
        is_row: bool,
    ) -> Result<Sheet, Stop> {
        let entity = self.plan.positions[plan.position].entity;
        let hidden = format!("the caller may not see this `{}`", entity.name);
        let Some(clearance) = self.clearance else { return Err(self.refuse(Fate::Hidden, hidden)) };
        let query = match clearance.queries.get(plan.position) {
            Some(Some(query)) => query.clone(),
            _ => secure_loaded(&clearance.policies, entity, depth(json), &mut self.loaded_queries),
        };
        let mut tape = Tape::default();
        // A flattened `Option` that is `None`.
        if !plan.extras.is_empty() && entity.attributes.iter().all(|a| json.get(a.name).is_none()) {
            tape.enclose(Token::Row, |tape| {
                query.items.iter().for_each(|_| tape.add(Token::Withheld))
            });
            return Ok(Sheet { query, tape });
        }
        let record = if is_row { RecordRef::Json(json) } else { RecordRef::Written(json) };
        let answered = match holds(&query.filter, record) {
            Ok(true) => Memory::APPLY.row(&query, &query.items, record, 0, &mut tape),
            Ok(false) => return Err(self.refuse(Fate::Hidden, hidden)),
            Err(undecided) => Err(undecided.into()),
        };
        answered.map(|()| Sheet { query, tape }).map_err(|failure| match failure {
            Failure::Undecided(Undecided(name)) => {
                let message = format!("a policy or the filter on `{}` looks at `{name}`, which the function did not return", entity.name);
                self.refuse(Fate::Undecided, message)
            }
            Failure::Other(error) => self.fail(error.to_string()),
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

    fn refuse(&mut self, fate: Fate, message: String) -> Stop {
        self.violations.push(Violation::new(fate, message));
        Stop::Known
    }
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
