//! Whether a caller sees all of a value. Only then may a check on the whole of it fail the call:
//! otherwise hidden data would decide the answer.

use super::grant::Grant;
use super::rules::Policies;
use crate::query::Condition;
use crate::schema::entity::{Attribute, EntityInfo, Role};

impl Policies {
    /// Whether every row of the entity is visible, with all its fields and relations as they are.
    pub(crate) fn hide_nothing_of(&self, entity: &'static EntityInfo) -> bool {
        Grant::new(self, entity, &Condition::TRUE).is_some_and(|grant| {
            let is_plain = |attribute| grant.plain(attribute).is_some_and(|when| when.is_true());
            grant.visible().is_true() && entity.attributes.iter().all(is_plain)
        })
    }

    /// Whether each of a visible record's own fields is readable as it is. `holds` tests the record.
    pub(crate) fn show_all_fields(
        &self,
        entity: &'static EntityInfo,
        holds: impl Fn(&Condition) -> bool,
    ) -> bool {
        Grant::new(self, entity, &Condition::TRUE).is_some_and(|grant| {
            let is_plain = |field: &Attribute| grant.plain(field).is_some_and(|when| holds(&when));
            entity.attributes.iter().filter(|field| matches!(field.role, Role::Value)).all(is_plain)
        })
    }

    /// Whether some rule redacts this field.
    pub(crate) fn redact(&self, field: &Attribute) -> bool {
        self.rules.iter().any(|rule| {
            rule.entity.attributes.get(field.index) == Some(field)
                && rule.mappers.iter().any(|(index, _)| *index == field.index)
        })
    }
}
