//! The statements on the table of jobs.
//!
//! A job is due once its `run_at` has passed. Claiming it moves that to the end of the lease and counts an attempt.
//! A worker whose lease has run out finds another count there, and so cannot change the job any more.

use std::time::Duration;

use rietveld_model::query::RetrieveError;
use rietveld_queue::broker::Bytes;

use super::{milliseconds, now, skip_locked, statement};
use crate::column::Stored;
use crate::connection::{Statement, StoredRow};
use crate::dialect::Dialect;
use crate::parameter::Parameter;
use crate::syntax::Sql;
use crate::transaction::Label;

/// One claim takes no further job once it has this many bytes.
const BYTES_PER_CLAIM: usize = 8 << 20;

/// A statement with the label of its span.
pub(super) type Labelled = (Label<'static>, Statement);

/// One delivery of a job.
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub(super) id: i64,
    pub(super) attempt: i64,
}

fn labelled(
    operation: &'static str,
    sql: impl Into<String>,
    values: impl IntoIterator<Item = Parameter>,
) -> Labelled {
    (Label { operation, table: "rietveld_jobs" }, statement(sql, values))
}

fn text(text: &str) -> Parameter {
    // PostgreSQL cannot store this one character.
    Parameter::Text(text.replace('\0', "\u{fffd}"))
}

fn count(count: usize) -> Parameter {
    Parameter::Integer(count.try_into().unwrap_or(i64::MAX))
}

pub(super) fn insert(dialect: Dialect, function: &str, body: Bytes, delay: Duration) -> Labelled {
    let sql = format!(
        "INSERT INTO rietveld_jobs (function_name, body, run_at) VALUES ($1, $2, {} + $3)",
        now(dialect)
    );
    labelled("INSERT", sql, [text(function), Parameter::Bytes(body.into()), milliseconds(delay)])
}

fn due(dialect: Dialect) -> String {
    format!(
        "FROM rietveld_jobs WHERE function_name = $1 AND reason IS NULL AND run_at <= {}",
        now(dialect)
    )
}

/// It returns a row if a job is due.
pub(super) fn peek(dialect: Dialect, function: &str) -> Labelled {
    labelled("SELECT", format!("SELECT 1 {} LIMIT 1", due(dialect)), [text(function)])
}

/// It returns the id, the attempt and the body of each job that it has claimed.
pub(super) fn claim(dialect: Dialect, function: &str, most: usize, lease: Duration) -> Labelled {
    let sql = format!(
        "WITH due AS MATERIALIZED (SELECT id, run_at, length(body) AS size {} ORDER BY run_at, id LIMIT $2 {})
        UPDATE rietveld_jobs SET run_at = {} + $3, attempts = attempts + 1 WHERE id {}
        RETURNING id, attempts, body",
        due(dialect),
        skip_locked(dialect),
        now(dialect),
        among(
            dialect,
            &format!(
                "SELECT id FROM (SELECT id, sum(size) OVER (ORDER BY run_at, id) - size AS ahead FROM due) AS sized
                WHERE ahead < {BYTES_PER_CLAIM}"
            )
        )
    );
    labelled("UPDATE", sql, [text(function), count(most), milliseconds(lease)])
}

/// With an array, PostgreSQL looks each row up by its key, whatever it thinks the table's size is.
fn among(dialect: Dialect, select: &str) -> String {
    match dialect {
        Dialect::Sqlite => format!("IN ({select})"),
        Dialect::Postgres => format!("= ANY (ARRAY({select}))"),
    }
}

pub(super) fn read_claimed(row: &dyn StoredRow) -> Sql<(Lease, Bytes)> {
    let lease = row.integer(0)?.zip(row.integer(1)?).map(|(id, attempt)| Lease { id, attempt });
    Ok((lease.ok_or_else(|| RetrieveError::new("a job has no id"))?, read_bytes(row, 2)?))
}

/// On SQLite, a job that was inserted by hand can be a text.
pub(super) fn read_bytes(row: &dyn StoredRow, index: usize) -> Sql<Bytes> {
    Ok(match row.read(index)? {
        Stored::Bytes(bytes) => Bytes::copy_from_slice(bytes),
        Stored::Text(text) => Bytes::copy_from_slice(text.as_bytes()),
        _ => Bytes::new(),
    })
}

pub(super) fn postpone(dialect: Dialect, lease: Lease, delay: Duration) -> Labelled {
    let sql = format!(
        "UPDATE rietveld_jobs SET run_at = {} + $3 WHERE id = $1 AND attempts = $2",
        now(dialect)
    );
    labelled(
        "UPDATE",
        sql,
        [Parameter::Integer(lease.id), Parameter::Integer(lease.attempt), milliseconds(delay)],
    )
}

pub(super) fn bury(lease: Lease, reason: &str) -> Labelled {
    let sql = "UPDATE rietveld_jobs SET reason = $3 WHERE id = $1 AND attempts = $2";
    labelled(
        "UPDATE",
        sql,
        [Parameter::Integer(lease.id), Parameter::Integer(lease.attempt), text(reason)],
    )
}

/// A job that has run is done, whoever holds it by now.
pub(super) fn delete(dialect: Dialect, ids: impl Iterator<Item = i64>) -> Labelled {
    let listed = match dialect {
        Dialect::Sqlite => "IN (SELECT value FROM json_each($1))",
        Dialect::Postgres => "= ANY ($1)",
    };
    let ids = Parameter::List(ids.map(Parameter::Integer).collect());
    labelled("DELETE", format!("DELETE FROM rietveld_jobs WHERE id {listed}"), [ids])
}

/// It returns the body and the reason of each.
pub(super) fn dead_letters(function: &str, most: usize) -> Labelled {
    let sql = "SELECT body, reason FROM rietveld_jobs WHERE function_name = $1 AND reason IS NOT NULL ORDER BY id LIMIT $2";
    labelled("SELECT", sql, [text(function), count(most)])
}
