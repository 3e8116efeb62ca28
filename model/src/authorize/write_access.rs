//! Questions to one caller's rules for writing, about entities in memory.

use super::access::{Access, Decision};
use crate::policy::{Action, WriteRuleData};
use crate::query::{Condition, Fields};
use crate::rows::{RecordRef, holds};
use crate::schema::entity::Entity;

impl Access {
    /// Whether the caller may create this entity by sending these fields. The entity has to have the values that
    /// the rule [sets](crate::policy::CreateRule::set).
    ///
    /// It does not ask whether the caller can see the entity's relations: [`may_see`](Self::may_see) does.
    pub fn may_create<E: Entity>(&self, entity: &E, fields: impl Fields<E>) -> Decision {
        self.decide_write::<E>(Action::Create, fields.indexes(), |rule| {
            let stored = rule.sets.iter().map(|assignment| assignment.condition());
            vec![(Condition::all(stored.chain([rule.after()])), entity)]
        })
    }

    /// Whether the caller may turn `before` into `after` by sending these fields. To ask whether a user interface
    /// should offer the fields at all, pass the same entity twice.
    ///
    /// What a rule [sets](crate::policy::UpdateRule::set) is taken to be filled in later.
    pub fn may_update<E: Entity>(&self, before: &E, after: &E, fields: impl Fields<E>) -> Decision {
        self.if_visible(before, || {
            self.decide_write::<E>(Action::Update, fields.indexes(), |rule| {
                let sent =
                    rule.sets.iter().filter(|set| fields.indexes().contains(&set.attribute.index));
                let stored = sent.map(|assignment| assignment.condition());
                vec![(rule.before(), before), (Condition::all(stored.chain([rule.after()])), after)]
            })
        })
    }

    /// Whether the caller may delete this entity.
    pub fn may_delete<E: Entity>(&self, entity: &E) -> Decision {
        self.if_visible(entity, || {
            self.decide_write::<E>(Action::Delete, Vec::new(), |rule| vec![(rule.before(), entity)])
        })
    }

    fn if_visible<E: Entity>(&self, entity: &E, decide: impl FnOnce() -> Decision) -> Decision {
        match (self.may_see(entity), decide()) {
            (seen, decision) if seen.is_allowed() || decision == Decision::Denied => decision,
            (seen, _) => seen,
        }
    }

    /// `tests` gives a rule's conditions, each with the state that has to meet it. The least writable field decides.
    fn decide_write<'a, E: Entity>(
        &self,
        action: Action,
        fields: Vec<usize>,
        tests: impl Fn(&WriteRuleData) -> Vec<(Condition, &'a E)>,
    ) -> Decision {
        let of_rule = |rule: &WriteRuleData| {
            let each = tests(rule).into_iter().map(|(condition, state)| {
                match holds(&condition, RecordRef::Typed(state)) {
                    Ok(true) => Decision::Allowed(rule.name),
                    Ok(false) => Decision::Denied,
                    Err(undecided) => Decision::Undecided(rule.name, undecided.0),
                }
            });
            each.max_by_key(Decision::weakness).unwrap_or(Decision::Denied)
        };
        let of_field = |field: Option<usize>| {
            let rules = self.0.write_rules(E::info(), action);
            let covering = rules.filter(|rule| field.is_none_or(|field| rule.covers(field)));
            covering.map(of_rule).min_by_key(Decision::weakness).unwrap_or(Decision::Denied)
        };
        let each = fields.into_iter().map(|field| of_field(Some(field)));
        each.max_by_key(Decision::weakness).unwrap_or_else(|| of_field(None))
    }
}
