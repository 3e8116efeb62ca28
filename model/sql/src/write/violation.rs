//! Turns a database's refusal of a statement into a typed error.

use rietveld_model::Problem;
use rietveld_model::query::RetrieveError;
use rietveld_model::schema::entity::Attribute;
use rietveld_model::write::{Action, WriteError, WriteErrorKind};
use sqlx::error::{DatabaseError, ErrorKind};

use super::assignments::{Assignments, ColumnValue, columns_of};
use crate::mapping::EntityTable;
use crate::pool::{is_overdue, read_error};

/// The error of a hand-written statement that writes, as a typed write would have it.
///
/// A broken constraint becomes `Unique`, `ForeignKey` or `Check`, which a function can
/// [declare as its own](rietveld::OnWriteError). A deadlock or a serialisation failure makes the call `unavailable`.
pub fn write_error(error: sqlx::Error) -> WriteError {
    typed(error, |_| Vec::new())
}

/// What a failed statement was doing.
#[derive(Clone, Copy)]
pub(super) enum Attempted<'a> {
    Read,
    Change(Action, &'a EntityTable, &'a Assignments<'a>),
    Link(&'static Attribute),
}

impl Attempted<'_> {
    pub(super) fn error(self, error: sqlx::Error) -> WriteError {
        let is_foreign_key = error
            .as_database_error()
            .is_some_and(|error| kind(error) == Some(WriteErrorKind::ForeignKey));
        match self {
            Self::Read => write_error(error),
            Self::Link(relation) if is_foreign_key => WriteError::missing_target(vec![relation]),
            Self::Link(relation) => typed(error, |_| vec![relation]),
            Self::Change(action, _, assignments)
                if is_foreign_key && !may_strand_rows(action, assignments) =>
            {
                WriteError::missing_target(assignments.doubtful_relations())
            }
            Self::Change(_, table, _) => typed(error, |error| named_fields(table, error)),
        }
    }
}

/// Whether a broken foreign key is another row's, which refers to a value that the write takes away.
fn may_strand_rows(action: Action, assignments: &Assignments<'_>) -> bool {
    let is_referable = |(_, value): &(&str, ColumnValue<'_>)| {
        matches!(value, ColumnValue::Value(column, _) | ColumnValue::Sum(column, _)
            if column.is_unique || column.field.settings.key)
    };
    match action {
        Action::Create => false,
        Action::Update => {
            assignments.doubtful_relations().is_empty()
                && assignments.columns.iter().any(is_referable)
        }
        Action::Delete => true,
    }
}

fn kind(error: &dyn DatabaseError) -> Option<WriteErrorKind> {
    match (error.kind(), error.code().as_deref()) {
        (ErrorKind::UniqueViolation, _) | (_, Some("23P01" | "2579")) => {
            Some(WriteErrorKind::Unique)
        }
        // `ON DELETE RESTRICT` has codes of its own. SQLite's is also that of a trigger's `RAISE`.
        (ErrorKind::ForeignKeyViolation, _) | (_, Some("23001")) => {
            Some(WriteErrorKind::ForeignKey)
        }
        (_, Some("1811")) if error.message().starts_with("FOREIGN KEY") => {
            Some(WriteErrorKind::ForeignKey)
        }
        (ErrorKind::CheckViolation | ErrorKind::NotNullViolation, _)
        | (_, Some("1811" | "P0001" | "P0004")) => Some(WriteErrorKind::Check),
        _ => None,
    }
}

fn typed(
    error: sqlx::Error,
    fields: impl FnOnce(&dyn DatabaseError) -> Vec<&'static Attribute>,
) -> WriteError {
    let Some(refusal) = error.as_database_error() else { return read_error(error).into() };
    // PostgreSQL's message for a data exception, whose code is of the class 22, quotes the value.
    if let Some(code) = refusal.code().filter(|code| code.len() == 5 && code.starts_with("22")) {
        let message =
            format!("a value is not of a form or a size that can be stored (SQLSTATE {code})");
        return WriteError::invalid(None, &Problem::new("", message));
    }
    if is_overdue(&error) {
        return RetrieveError::unavailable(error).into();
    }
    let Some(kind) = kind(refusal) else { return read_error(error).into() };
    // The message alone, since the details of the error hold the row's values.
    let cause = RetrieveError::new(refusal.message().to_owned());
    WriteError::violation(kind, fields(refusal), constraint(refusal), cause)
}

/// SQLite has the name of a `CHECK`, and of an index on expressions, only in its message.
fn constraint(error: &dyn DatabaseError) -> Option<String> {
    let message = error.message();
    let of_index = || message.strip_prefix("UNIQUE constraint failed: index '")?.strip_suffix('\'');
    let name = error
        .constraint()
        .or_else(|| message.strip_prefix("CHECK constraint failed: "))
        .or_else(of_index);
    name.map(str::to_owned)
}

/// The attributes whose columns the error names.
fn named_fields(table: &EntityTable, error: &dyn DatabaseError) -> Vec<&'static Attribute> {
    let Some(named) = named_columns(error) else { return Vec::new() };
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let is_named = |quoted: &&str| {
        let name = quoted.trim_matches('"');
        named.match_indices(name).any(|(start, _)| {
            let after = &named[start + name.len()..];
            !named[..start].ends_with(is_word)
                && !after.starts_with(is_word)
                && !after.starts_with(['.', '('])
        })
    };
    let attributes = table.entity.attributes.iter();
    attributes
        .filter(|attribute| {
            let columns = columns_of(table, attribute);
            !columns.is_empty() && columns.iter().all(is_named)
        })
        .collect()
}

/// The part of an error that lists columns, and no value: `users.a, users.b` or `lower(a), b`.
fn named_columns(error: &dyn DatabaseError) -> Option<&str> {
    #[cfg(feature = "postgres")]
    if let Some(error) = error.try_downcast_ref::<sqlx::postgres::PgDatabaseError>() {
        let of_key = || Some(error.detail()?.split_once('(')?.1.split_once(")=(")?.0);
        return error
            .column()
            .or_else(|| of_key().filter(|_| matches!(error.code(), "23505" | "23P01")));
    }
    let (what, columns) = error.message().split_once(" constraint failed: ")?;
    (matches!(what, "UNIQUE" | "NOT NULL") && !columns.starts_with("index '")).then_some(columns)
}
