//! The steps of a write that concern other rows: finding those that it refers to, and changing its links.

use rietveld_model::query::{Assignment, Condition, NewValue, RowKey};
use rietveld_model::schema::entity::Attribute;
use rietveld_model::write::WriteError;

use super::assignments::{Assignments, EVERY_ROW, NamedTarget};
use super::execution::{Execution, Group};
use super::links::{Pairs, Wanted, count_targets};
use super::statements::Lock;
use super::violation::Attempted;
use crate::mapping::table_name;
use crate::syntax::Sql;
use crate::transaction::Label;

impl Execution<'_> {
    /// Fails unless each row that the write refers to is there. One that the caller names has to be visible too.
    pub(super) async fn find_targets(
        &mut self,
        groups: &[Group<'_>],
        assigned: &[Assignments<'_>],
    ) -> Result<(), WriteError> {
        let write = self.write;
        let sent = write.sent.iter().map(|sent| (sent, true));
        let filled = groups.iter().flat_map(|group| &group.choice.sets).map(|set| (*set, false));
        let mut wanted = Vec::new();
        for (Assignment { attribute: relation, value }, is_sent) in sent.chain(filled) {
            let (Some(entity), Some(keys)) = (relation.target(), value.targets()) else { continue };
            if self.named_rows(relation) > self.limits.pairs {
                return Err(WriteError::too_many_rows(self.limits.pairs));
            }
            for (rows, count) in RowKey::batches(keys, entity) {
                let visible = if is_sent { write.visible(entity, &rows) } else { EVERY_ROW };
                let lock = self.target_lock(relation, &visible)?;
                wanted.push(Wanted { relation, rows, values: &[], count, visible, lock });
            }
        }
        for NamedTarget { relation, values, visible } in
            assigned.iter().flat_map(|each| &each.named_targets)
        {
            let lock = self.target_lock(relation, visible)?;
            wanted.push(Wanted {
                relation,
                rows: EVERY_ROW,
                values,
                count: 1,
                visible: visible.clone(),
                lock,
            });
        }
        let Some(first) = wanted.iter().find_map(|wanted| wanted.relation.target()) else {
            return Ok(());
        };
        let label = Label { operation: "SELECT", table: table_name(first) };
        let statement = count_targets(self.target, self.table, &wanted)?;
        let counts = self.open.run(label, statement).await;
        let counts = counts.map_err(|error| Attempted::Read.error(error))?;
        for (index, Wanted { relation, count, .. }) in wanted.into_iter().enumerate() {
            let found = counts.first().map(|row| row.integer(index)).transpose()?.flatten();
            if found != i64::try_from(count).ok() {
                return Err(WriteError::missing_target(vec![relation]));
            }
        }
        Ok(())
    }

    /// How many rows of a relation the function has given in all.
    fn named_rows(&self, relation: &Attribute) -> usize {
        let sent = self.write.sent.iter().filter(|sent| sent.attribute == relation);
        sent.filter_map(|sent| sent.value.targets()).map(<[RowKey]>::len).sum()
    }

    /// Two transactions that share a row's lock, and then both change the row, would deadlock.
    fn target_lock(&mut self, relation: &Attribute, visible: &Condition) -> Sql<Lock> {
        let table = self.target.mapping.table(self.table.link(relation)?.0)?;
        Ok(match Lock::for_target(visible) {
            Lock::Share if self.open.note_target(&table.name) => Lock::Change,
            lock => lock,
        })
    }

    pub(super) async fn change_links(
        &mut self,
        owners: &[RowKey],
        sent: &Assignment,
    ) -> Result<(), WriteError> {
        let (NewValue::Link(targets) | NewValue::Unlink(targets)) = &sent.value else {
            return Ok(());
        };
        if owners.len().saturating_mul(self.named_rows(sent.attribute)) > self.limits.pairs {
            return Err(WriteError::too_many_rows(self.limits.pairs));
        }
        let pairs = Pairs::of(self.table, sent.attribute)?;
        let targets = RowKey::batches(targets, pairs.target);
        for (owners, _) in RowKey::batches(owners, self.write.entity) {
            for (targets, _) in &targets {
                if matches!(sent.value, NewValue::Link(_))
                    && let Some(mismatch) = pairs.mismatch(self.target, &owners, targets)?
                    && !self.execute("SELECT", mismatch, None).await?.is_empty()
                {
                    return Err(WriteError::missing_target(vec![sent.attribute]));
                }
                let (operation, statement) = match sent.value {
                    NewValue::Link(_) => ("INSERT", pairs.link(self.target, &owners, targets)?),
                    _ => ("DELETE", pairs.unlink(self.target, &owners, targets)?),
                };
                let label = Label { operation, table: pairs.table.trim_matches('"') };
                let attempted = Attempted::Link(sent.attribute);
                self.open.run(label, statement).await.map_err(|error| attempted.error(error))?;
            }
        }
        Ok(())
    }
}
