//! Finds the targets that a write could make visible by referring to them.
//!
//! Under "I see the teams of my tasks", any team is visible once my task refers to it. So such a target has to be
//! tested before the write.

use rietveld_model::query::{Condition, Term};
use rietveld_model::schema::entity::{Attribute, EntityInfo};

use crate::mapping::{EntityTable, Link, Mapping};

/// Whether a condition on `entity` can follow a relation into the `written` table. It errs towards yes.
pub(super) fn reads_table(
    mapping: &Mapping,
    entity: &EntityInfo,
    condition: &Condition,
    written: &EntityTable,
) -> bool {
    Search { mapping, table: &written.name }.condition(entity, condition)
}

struct Search<'a> {
    mapping: &'a Mapping,
    /// Quoted.
    table: &'a str,
}

impl Search<'_> {
    fn condition(&self, of: &EntityInfo, condition: &Condition) -> bool {
        match condition {
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().any(|part| self.condition(of, part))
            }
            Condition::Not(inner) => self.condition(of, inner),
            Condition::Guarded(guard, inner) => {
                self.condition(of, guard) || self.condition(of, inner)
            }
            Condition::Test(term, _) => self.term(of, term),
            Condition::Exists(relation, inner) => {
                self.follow(of, relation).is_none_or(|target| self.condition(target, inner))
            }
            _ => true,
        }
    }

    fn term(&self, of: &EntityInfo, term: &Term) -> bool {
        match term {
            Term::Field(_) => false,
            Term::Masked(when, inner) => self.condition(of, when) || self.term(of, inner),
            Term::Through(relation, inner) => {
                self.follow(of, relation).is_none_or(|target| self.term(target, inner))
            }
            _ => true,
        }
    }

    /// The relation's target, unless the way there reads the table.
    fn follow(&self, of: &EntityInfo, relation: &Attribute) -> Option<&'static EntityInfo> {
        let (target, link) = self.mapping.table(of).ok()?.link(relation).ok()?;
        let is_written = |name: &str| name.eq_ignore_ascii_case(self.table);
        let passes_it = matches!(link, Link::Through { table, .. } if is_written(table));
        (!passes_it && !is_written(&self.mapping.table(target).ok()?.name)).then_some(target)
    }
}
