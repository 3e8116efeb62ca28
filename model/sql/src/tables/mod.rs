//! Rietveld's own tables in the user's database: queued jobs, and the answers to calls with an idempotency key.
//!
//! They are a stored format. A released migration is never edited: add another.

mod answers;
#[cfg(feature = "queue")]
mod broker;
#[cfg(feature = "queue")]
mod jobs;
#[cfg(feature = "queue")]
mod receiver;

use std::time::Duration;

use rietveld_model::Mistakes;
use rietveld_model::query::RetrieveError;

pub use self::answers::SavedAnswers;
#[cfg(feature = "queue")]
pub use self::broker::SqlBroker;
use crate::Db;
use crate::connection::Statement;
use crate::dialect::Dialect;
use crate::parameter::Parameter;
use crate::pool::{is_overdue, read_error};
use crate::syntax::Sql;
use crate::transaction::{Label, Open, StoredRows};

/// Each version's script, for SQLite and for PostgreSQL.
const MIGRATIONS: [(&str, &str); 1] =
    [(include_str!("1_sqlite.sql"), include_str!("1_postgres.sql"))];

const READ_VERSION: Label<'static> = Label { operation: "SELECT", table: "rietveld_migrations" };

impl Db {
    /// Creates the tables for queued jobs and idempotency keys, or brings them up to this release's version. Call it
    /// at start-up if you use either. Replicas can call it at the same time, and it changes nothing that is up to date.
    pub async fn migrate(&self) -> Result<(), Mistakes> {
        let failed = |cause| format!("cannot migrate Rietveld's tables: {cause}");
        let mut open = Open::begin(self).await.map_err(failed)?;
        migrate(&mut open).await.map_err(failed)?;
        Ok(open.commit().await.map_err(RetrieveError::new).map_err(failed)?)
    }
}

async fn migrate(open: &mut Open) -> Sql<()> {
    let dialect = open.dialect();
    let find = match dialect {
        Dialect::Sqlite => "SELECT 1 FROM sqlite_schema WHERE name = 'rietveld_migrations'",
        Dialect::Postgres => {
            let lock = "SELECT pg_advisory_xact_lock(hashtext('rietveld_migrations'))";
            open.run_script(lock).await.map_err(read_error)?;
            "SELECT 1 FROM pg_catalog.pg_class WHERE relname = 'rietveld_migrations' AND pg_table_is_visible(oid)"
        }
    };
    let mut version = 0;
    if !open.run(READ_VERSION, statement(find, [])).await.map_err(read_error)?.is_empty() {
        version =
            known_version(open.run(READ_VERSION, version_statement()).await.map_err(read_error)?)?;
    }
    for (sqlite, postgres) in MIGRATIONS.into_iter().skip(version) {
        let script = match dialect {
            Dialect::Sqlite => sqlite,
            Dialect::Postgres => postgres,
        };
        open.run_script(script).await.map_err(read_error)?;
    }
    Ok(())
}

fn version_statement() -> Statement {
    statement("SELECT max(version) FROM rietveld_migrations", [])
}

/// The version in the answer to [`version_statement`], unless it is a later release's.
fn known_version(rows: StoredRows) -> Sql<usize> {
    let version = rows.first().map(|row| row.integer(0)).transpose()?.flatten().unwrap_or(0);
    let latest = MIGRATIONS.len();
    usize::try_from(version).ok().filter(|version| *version <= latest).ok_or_else(|| {
        RetrieveError::new(format!(
            "the tables have the version {version}, and this release knows {latest}; upgrade it"
        ))
    })
}

/// The error of a statement on one of these tables.
pub(crate) fn table_error(error: sqlx::Error) -> RetrieveError {
    let is_missing = error.as_database_error().is_some_and(|error| {
        error.code().as_deref() == Some("42P01") || error.message().starts_with("no such table")
    });
    if is_missing {
        return RetrieveError::new("Rietveld's tables are missing; call `Db::migrate` at start-up");
    }
    if is_overdue(&error) {
        return RetrieveError::unavailable(error);
    }
    read_error(error)
}

/// Both databases take `$1`. Jobs and answers can hold secrets, so no span records the values.
fn statement(sql: impl Into<String>, values: impl IntoIterator<Item = Parameter>) -> Statement {
    Statement { sql: sql.into(), values: values.into_iter().collect(), is_sensitive: true }
}

/// The time by the database's clock, on which all replicas agree.
fn now(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Sqlite => "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
        Dialect::Postgres => {
            "CAST(floor(extract(epoch FROM statement_timestamp()) * 1000) AS int8)"
        }
    }
}

/// What makes a `SELECT` pass over the rows that other transactions hold, and lock the rest.
fn skip_locked(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Sqlite => "",
        Dialect::Postgres => "FOR UPDATE SKIP LOCKED",
    }
}

/// It is rounded up, and leaves room for adding the time.
fn milliseconds(duration: Duration) -> Parameter {
    Parameter::Integer(duration.as_nanos().div_ceil(1_000_000).min(1 << 60) as i64)
}
