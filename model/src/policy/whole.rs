//! Whether a caller sees all of a value. Only then may a check on the whole of it fail the call:
//! otherwise hidden data would decide the answer.

use super::Policies;
use super::grant::Grant;
use crate::entity::{Attribute, EntityInfo, RecordRef, Role};
use crate::retrieve::Condition;
use crate::retrieve::memory::holds;

impl Policies {
    /// Whether every row of the entity is visible, with all its fields and relations as they are.
    pub(crate) fn hide_nothing_of(&self, entity: &'static EntityInfo) -> bool {
        Grant::new(self, entity, &Condition::TRUE).is_some_and(|grant| {
            let is_plain = |attribute| grant.plain(attribute).is_some_and(|when| when.is_true());
            grant.visible().is_true() && entity.attributes.iter().all(is_plain)
        })
    }

    /// Whether each of a visible record's own fields is readable as it is.
    pub(crate) fn show_all_fields(
        &self,
        entity: &'static EntityInfo,
        record: RecordRef<'_>,
    ) -> bool {
        Grant::new(self, entity, &Condition::TRUE).is_some_and(|grant| {
            let is_plain = |field: &Attribute| {
                grant.plain(field).is_some_and(|when| matches!(holds(&when, record), Ok(true)))
            };
            entity.attributes.iter().filter(|field| matches!(field.role, Role::Value)).all(is_plain)
        })
    }

    /// Whether some rule redacts a field of the entity.
    pub(crate) fn map_a_field_of(&self, entity: &EntityInfo) -> bool {
        self.rules.iter().any(|rule| rule.entity == entity && !rule.mappers.is_empty())
    }

    /// Whether some rule redacts this field.
    pub(crate) fn map(&self, field: &Attribute) -> bool {
        self.rules.iter().any(|rule| {
            rule.entity.attributes.get(field.index) == Some(field)
                && rule.mappers.iter().any(|(index, _)| *index == field.index)
        })
    }
}
