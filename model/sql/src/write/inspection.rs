//! What a statement reports of each row: its key, which conditions hold on it, and whether its new state is sound.

use rietveld_model::Problem;
use rietveld_model::query::{Condition, RetrieveError, RowKey, Term, Test};
use rietveld_model::schema::entity::ValueKind;
use rietveld_model::write::{WriteError, check_value};

use super::assignments::{Assignments, Expected, TargetCheck};
use super::statements::{Lock, flag};
use crate::column::Stored;
use crate::condition::held_column;
use crate::connection::StoredRow;
use crate::mapping::{EntityTable, Holds};
use crate::syntax::{Sql, any, not};
use crate::writer::{Source, Writer};

pub(super) struct Inspection<'a> {
    pub(super) table: &'a EntityTable,
    pub(super) conditions: Vec<&'a Condition>,
    /// What was written, if the row's new state is to be checked.
    pub(super) written: Option<&'a Assignments<'a>>,
}

pub(super) struct Inspected {
    pub(super) key: RowKey,
    /// Beside the inspection's conditions.
    pub(super) holds: Vec<bool>,
}

impl<'a> Inspection<'a> {
    pub(super) fn of_keys(table: &'a EntityTable) -> Self {
        Self { table, conditions: Vec::new(), written: None }
    }

    fn targets(&self) -> &[TargetCheck<'a>] {
        self.written.map_or(&[], |written| &written.targets)
    }

    /// Whether it reads no other row. A subquery in `RETURNING` would see the data from before the write.
    pub(super) fn stays_in_row(&self) -> bool {
        self.conditions.iter().all(|condition| stays_in_row(self.table, condition))
            && self.targets().iter().all(|check| {
                matches!(check.expected, Expected::Set | Expected::Null | Expected::Unverifiable)
            })
    }

    pub(super) fn columns<'m>(&self, writer: &mut Writer<'m>, of: &Source<'m>) -> Sql<Vec<String>> {
        let mut columns = Vec::new();
        for key in self.table.entity.key() {
            let column = self.table.column(key)?;
            columns.push(column.read(&of.column(&column.name)));
        }
        for condition in &self.conditions {
            columns.push(flag(&writer.condition(of, condition)?));
        }
        for TargetCheck { relation, key, expected } in self.targets() {
            let is_null =
                any(key.holder.iter().map(|end| format!("{} IS NULL", of.column(&end.name))));
            columns.push(flag(&match expected {
                Expected::Set => not(&is_null),
                Expected::Null | Expected::Unverifiable => is_null,
                Expected::Row(row) => format!("EXISTS ({})", writer.matching(of, relation, row)?),
                Expected::Visible(visible) => {
                    let target = writer.table(self.table.link(relation)?.0)?;
                    let lock = Lock::for_target(visible).clause(writer.dialect, target);
                    any([
                        is_null,
                        format!("EXISTS ({}{lock})", writer.matching(of, relation, visible)?),
                    ])
                }
            }));
        }
        let computed = self.written.iter().flat_map(|written| &written.computed);
        columns.extend(computed.map(|column| column.read(&of.column(&column.name))));
        Ok(columns)
    }

    /// Fails if a foreign key or a computed value of the row is not as it has to be.
    pub(super) fn read(&self, row: &dyn StoredRow) -> Result<Inspected, WriteError> {
        let entity = self.table.entity;
        let mut index = 0;
        let mut next = || {
            index += 1;
            index - 1
        };
        let key = entity.key().map(|key| self.table.column(key)?.decode(row.read(next())?));
        let key = RowKey(key.collect::<Sql<_>>()?);
        let holds = self.conditions.iter().map(|_| Ok(row.integer(next())? == Some(1)));
        let holds = holds.collect::<Sql<_>>()?;
        let Some(written) = self.written else { return Ok(Inspected { key, holds }) };
        for check in &written.targets {
            if row.integer(next())? == Some(1) {
                continue;
            }
            return Err(match check.expected {
                Expected::Set => WriteError::missing_target(vec![check.relation]),
                Expected::Null | Expected::Row(_) | Expected::Visible(_) => {
                    WriteError::missing_target(written.doubtful_relations())
                }
                Expected::Unverifiable => RetrieveError::new(format!(
                    "`{}.{}`: under these rules, referring to a row can make it visible, so it has to be known \
                     before the write; set the relation itself in a typed write",
                    entity.name, check.relation.settings.stem
                ))
                .into(),
            });
        }
        for column in &written.computed {
            let stored = row.read(next())?;
            // SQLite makes a float of a sum that overflows.
            let has_overflowed = column.field.kind() == ValueKind::Integer
                && matches!(stored, Stored::Float(number) if number.abs() >= i64::MAX as f64);
            let value =
                column.decode(stored).ok().filter(|_| !has_overflowed).ok_or_else(|| {
                    let problem = Problem::new("", "would be outside the range of its type");
                    WriteError::invalid(Some(column.field), &problem)
                })?;
            if !value.is_null() {
                check_value(entity, column.field, Some(&value))?;
            }
        }
        Ok(Inspected { key, holds })
    }
}

/// Whether a condition is written with no subquery on a table.
pub(super) fn stays_in_row(table: &EntityTable, condition: &Condition) -> bool {
    match condition {
        Condition::All(parts) | Condition::Any(parts) => {
            parts.iter().all(|part| stays_in_row(table, part))
        }
        Condition::Not(inner) => stays_in_row(table, inner),
        Condition::Test(Term::Field(_), _) => true,
        Condition::Exists(relation, inner) => match (&**inner, table.link(relation)) {
            (Condition::Test(term, Test::OneOf(_)), Ok((_, link))) => {
                held_column(link, term).is_some() && link.holds() != Holds::Unknown
            }
            _ => false,
        },
        _ => false,
    }
}
