//! Writes the statements that lock, change and inspect an entity's rows.

use rietveld_model::query::Condition;
use rietveld_model::write::{Action, WriteError};

use super::assignments::{Assignments, ColumnValue};
use super::inspection::Inspection;
use crate::catalog::TableKind;
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::exists::Reach;
use crate::mapping::{EntityTable, table_name};
use crate::syntax::{Sql, all, equals, quoted};
use crate::writer::{Source, Target, Writer};

/// How PostgreSQL holds the rows that a statement finds. On SQLite, a transaction has the database to itself.
#[derive(Clone, Copy)]
pub(super) enum Lock {
    None,
    /// Nobody changes them.
    Share,
    /// For a change that leaves foreign keys free to refer to them.
    Change,
    Delete,
}

impl Lock {
    /// A target that every caller can see cannot turn hidden. Locking it would need the right to update it.
    pub(super) fn for_target(visible: &Condition) -> Self {
        if visible.is_true() { Self::None } else { Self::Share }
    }

    pub(super) fn clause(self, dialect: Dialect, table: &EntityTable) -> &'static str {
        match (dialect, self) {
            (Dialect::Sqlite, _) | (_, Self::None) => "",
            _ if table.kind != TableKind::Table => "",
            (Dialect::Postgres, Self::Share) => " FOR SHARE",
            (Dialect::Postgres, Self::Change) => " FOR NO KEY UPDATE",
            (Dialect::Postgres, Self::Delete) => " FOR UPDATE",
        }
    }
}

/// A condition as a number, which both databases return alike.
pub(super) fn flag(condition: &str) -> String {
    ["CASE WHEN ", condition, " THEN 1 ELSE 0 END"].concat()
}

/// Inspects the rows that match, and at most `limit` of them. They are locked in the order of their keys, so that
/// two bulk writes do not deadlock.
pub(super) fn select(
    target: Target<'_>,
    rows: &Condition,
    inspection: &Inspection<'_>,
    lock: Lock,
    limit: Option<usize>,
) -> Sql<Statement> {
    let mut writer = Writer::new(target);
    let entity = inspection.table.entity;
    let of = writer.source(entity, Reach::of_filter(entity, rows))?;
    let mut select = of.select();
    select.filter(writer.condition(&of, rows)?);
    select.columns = inspection.columns(&mut writer, &of)?;
    if let Some(limit) = limit {
        select.order = if of.reach == Reach::Few { Vec::new() } else { of.key()? };
        select.paging = format!(" LIMIT {limit}");
    }
    select.paging += lock.clause(writer.dialect, of.table);
    Ok(writer.finish(&select))
}

/// The `INSERT`, or the `UPDATE` or `DELETE` of the rows that meet all of `rows`. It returns their inspection.
pub(super) fn change(
    target: Target<'_>,
    action: Action,
    assignments: &Assignments<'_>,
    rows: &[&Condition],
    inspection: &Inspection<'_>,
) -> Result<Statement, WriteError> {
    let mut writer = Writer::new(target);
    let entity = inspection.table.entity;
    let reach = rows.first().map_or(Reach::Few, |rows| Reach::of_filter(entity, rows));
    let mut of = writer.source(entity, reach)?;
    let name = table_name(entity);
    let bare_name = quoted(name.split_once('.').map_or(name, |(_, table)| table));
    match writer.dialect {
        // SQLite forgets the alias of a view that is written.
        Dialect::Sqlite if of.table.kind != TableKind::Table => of.alias.clone_from(&bare_name),
        Dialect::Sqlite | Dialect::Postgres => {}
    }
    let names = assignments.columns.iter().map(|(name, _)| *name);
    let values = assignments.columns.iter().map(|(_, value)| expression(&mut writer, &of, value));
    let values = values.collect::<Result<Vec<_>, _>>()?;
    let conditions =
        not_implied(rows).into_iter().map(|condition| writer.condition(&of, condition));
    let filter = all(conditions.collect::<Sql<Vec<_>>>()?);
    let table = of.named();
    // A table's own `ON CONFLICT REPLACE` would delete a row that no rule was asked about.
    let on_conflict = if of.table.has_conflict_clause { " OR ABORT" } else { "" };
    let change = match action {
        Action::Create if values.is_empty() => {
            format!("INSERT{on_conflict} INTO {table} DEFAULT VALUES")
        }
        Action::Create => {
            let names = names.collect::<Vec<_>>().join(", ");
            format!("INSERT{on_conflict} INTO {table} ({names}) VALUES ({})", values.join(", "))
        }
        Action::Update => {
            let each: Vec<String> =
                names.zip(values).map(|(name, value)| equals(name, &value)).collect();
            format!("UPDATE{on_conflict} {table} SET {} WHERE {filter}", each.join(", "))
        }
        Action::Delete => format!("DELETE FROM {table} WHERE {filter}"),
    };
    let returned = match writer.dialect {
        // There `RETURNING` knows the table only by its own name.
        Dialect::Sqlite => Source { alias: bare_name, ..of },
        Dialect::Postgres => of,
    };
    let columns = inspection.columns(&mut writer, &returned)?.join(", ");
    Ok(writer.finish(&format_args!("{change} RETURNING {columns}")))
}

/// The parts of these conditions, without those that follow from another, as "public or mine" does from "mine".
fn not_implied<'c>(conditions: &[&'c Condition]) -> Vec<&'c Condition> {
    let parts = || conditions.iter().flat_map(|condition| condition.conjuncts());
    let is_implied = |part: &Condition| matches!(part, Condition::Any(alternatives) if parts().any(|other| alternatives.contains(other)));
    parts().filter(|part| !is_implied(part)).collect()
}

fn expression<'m>(
    writer: &mut Writer<'m>,
    of: &Source<'m>,
    value: &ColumnValue<'_>,
) -> Result<String, WriteError> {
    match value {
        ColumnValue::Null => Ok("NULL".to_owned()),
        ColumnValue::Value(column, value) => {
            writer.is_sensitive |= column.field.is_sensitive();
            column.encode(value, &mut writer.parameters)
        }
        ColumnValue::Sum(column, step) => {
            column.plus(&of.column(&column.name), *step, &mut writer.parameters)
        }
        // It is copied, so it has the very form that the target's column has.
        ColumnValue::Referenced { holder, referenced, target, key } => {
            let from = writer.source(target, Reach::Few)?;
            let mut select = from.select().column(from.column(&referenced.name));
            select.filter(writer.condition(&from, &key.condition(target))?);
            Ok(holder.assigned.apply(&format!("({select})")))
        }
    }
}
