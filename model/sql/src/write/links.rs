//! Writes the statements about the rows that a write refers to: finding them, and linking and unlinking them.

use rietveld_model::query::{Condition, RetrieveError};
use rietveld_model::schema::entity::{Attribute, EntityInfo};
use rietveld_model::write::WriteError;
use serde_json::Value;

use super::statements::Lock;
use crate::column::Column;
use crate::connection::Statement;
use crate::exists::Reach;
use crate::mapping::{EntityTable, ForeignKey, Link};
use crate::syntax::{Select, Sql, all, equals, not};
use crate::writer::{Target, Writer, compared, equal};

/// Some of the rows that a relation is to refer to.
pub(super) struct Wanted<'a> {
    pub(super) relation: &'static Attribute,
    /// It finds them by their keys.
    pub(super) rows: Condition,
    /// Or these values of the relation's foreign key find the one.
    pub(super) values: &'a [(&'a Column, &'a Value)],
    pub(super) count: usize,
    /// What they have to meet besides.
    pub(super) visible: Condition,
    pub(super) lock: Lock,
}

/// One row, with how many of each of the `wanted` there are.
pub(super) fn count_targets(
    target: Target<'_>,
    table: &EntityTable,
    wanted: &[Wanted<'_>],
) -> Result<Statement, WriteError> {
    let mut writer = Writer::new(target);
    let mut counts = Vec::new();
    for Wanted { relation, rows, values, visible, lock, .. } in wanted {
        let (entity, link) = table.link(relation)?;
        let reach = if values.is_empty() { Reach::of_filter(entity, rows) } else { Reach::Few };
        let of = writer.source(entity, reach)?;
        let mut select = of.select();
        select.filter(writer.condition(&of, rows)?);
        let referenced = compared(&of.alias, link.referenced());
        for ((holder, referenced), (column, value)) in
            link.near().iter().zip(referenced).zip(*values)
        {
            writer.is_sensitive |= column.field.is_sensitive();
            let value = column.encode(value, &mut writer.parameters)?;
            select.filter(equals(&referenced, &holder.compared.apply(&value)));
        }
        select.filter(writer.condition(&of, visible)?);
        if !matches!(link, Link::HeldBy(_)) {
            for end in link.referenced() {
                select.filter(format!("{} IS NOT NULL", of.column(&end.name)));
            }
        }
        select.paging += lock.clause(writer.dialect, of.table);
        counts.push(format!("(SELECT count(*) FROM ({select}) AS found)"));
    }
    Ok(writer.finish(&format_args!("SELECT {}", counts.join(", "))))
}

/// A many-to-many relation's table of pairs.
pub(super) struct Pairs<'a> {
    owner: &'static EntityInfo,
    pub(super) target: &'static EntityInfo,
    /// Quoted.
    pub(super) table: &'a str,
    from: &'a ForeignKey,
    to: &'a ForeignKey,
}

impl<'a> Pairs<'a> {
    pub(super) fn of(owner: &'a EntityTable, relation: &Attribute) -> Sql<Self> {
        match owner.link(relation)? {
            (target, Link::Through { table, from, to }) => {
                Ok(Self { owner: owner.entity, target, table, from, to })
            }
            (target, Link::Holds(_) | Link::HeldBy(_)) => Err(RetrieveError::new(format!(
                "`{}.{}` is not many-to-many, so it has no links; set the relation of `{}` that leads back",
                owner.entity.name, relation.settings.stem, target.name
            ))),
        }
    }

    /// Adds a pair for each of the `owners` with each of the `targets`, unless it is there.
    pub(super) fn link(
        &self,
        target: Target<'_>,
        owners: &Condition,
        targets: &Condition,
    ) -> Sql<Statement> {
        let mut writer = Writer::new(target);
        let near = writer.source(self.owner, Reach::Scanned)?;
        let far = writer.source(self.target, Reach::Scanned)?;
        let pair = writer.alias();
        let mut select = Select::from(format!("{}, {}", near.named(), far.named()));
        let mut existing = Select::from(format!("{} AS {pair}", self.table));
        let mut names = Vec::new();
        for (key, side) in [(self.from, &near), (self.to, &far)] {
            existing.filter(equal(
                &compared(&pair, &key.holder),
                &compared(&side.alias, &key.referenced),
            ));
            for (holder, referenced) in key.holder.iter().zip(&key.referenced) {
                // Both foreign keys can have one column, such as a tenant's.
                if !names.contains(&&*holder.name) {
                    names.push(&*holder.name);
                    select.columns.push(holder.assigned.apply(&side.column(&referenced.name)));
                }
            }
        }
        select.filter(writer.condition(&near, owners)?);
        select.filter(writer.condition(&far, targets)?);
        select.filter(format!("NOT EXISTS ({existing})"));
        Ok(writer.finish(&format_args!(
            "INSERT INTO {} ({}) {select}",
            self.table,
            names.join(", ")
        )))
    }

    /// Where both foreign keys have a column in common, such as a tenant's: finds an owner and a target that differ
    /// in it. Their pair would refer to another target.
    pub(super) fn mismatch(
        &self,
        target: Target<'_>,
        owners: &Condition,
        targets: &Condition,
    ) -> Sql<Option<Statement>> {
        let mut writer = Writer::new(target);
        let near = writer.source(self.owner, Reach::Scanned)?;
        let far = writer.source(self.target, Reach::Scanned)?;
        let mut agreements = Vec::new();
        for (shared, of_owner) in self.from.holder.iter().zip(&self.from.referenced) {
            let mut ends = self.to.holder.iter().zip(compared(&far.alias, &self.to.referenced));
            if let Some((holder, of_target)) = ends.find(|(holder, _)| holder.name == shared.name) {
                let stored = shared.assigned.apply(&near.column(&of_owner.name));
                agreements.push(equals(&holder.compared.apply(&stored), &of_target));
            }
        }
        if agreements.is_empty() {
            return Ok(None);
        }
        let mut select = Select::from(format!("{}, {}", near.named(), far.named()));
        select.filter(writer.condition(&near, owners)?);
        select.filter(writer.condition(&far, targets)?);
        select.filter(not(&all(agreements)));
        select.paging += " LIMIT 1";
        Ok(Some(writer.finish(&select)))
    }

    /// Removes the pairs of any of the `owners` with any of the `targets`.
    pub(super) fn unlink(
        &self,
        target: Target<'_>,
        owners: &Condition,
        targets: &Condition,
    ) -> Sql<Statement> {
        let mut writer = Writer::new(target);
        let pair = writer.alias();
        let mut tests = Vec::new();
        for (key, entity, rows) in
            [(self.from, self.owner, owners), (self.to, self.target, targets)]
        {
            let side = writer.source(entity, Reach::Scanned)?;
            let mut select = side.select();
            select.columns = compared(&side.alias, &key.referenced);
            select.filter(writer.condition(&side, rows)?);
            tests.push(format!("({}) IN ({select})", compared(&pair, &key.holder).join(", ")));
        }
        Ok(writer.finish(&format_args!(
            "DELETE FROM {} AS {pair} WHERE {}",
            self.table,
            tests.join(" AND ")
        )))
    }
}
