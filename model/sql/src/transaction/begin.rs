//! Begins a transaction: on SQLite in turn with the pool's other writers, and on PostgreSQL with a time limit.

use std::time::Duration;

use rietveld_model::query::RetrieveError;
use sqlx::AssertSqlSafe;
use tokio::sync::OwnedSemaphorePermit;

use super::open::{Connection, Label, Open, SAVEPOINT, StoredRows};
use crate::Db;
use crate::cache::Cache;
#[cfg(feature = "postgres")]
use crate::cache::Sessions;
use crate::connection::Statement;
use crate::db::Pool;
use crate::pool::read_error;
use crate::syntax::Sql;

impl Open {
    pub(crate) async fn begin(db: &Db) -> Sql<Self> {
        let cache = db.cache();
        let limit = db.transaction_limit;
        let (connection, turn, keeps_statements) = match &db.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => {
                let begun = tokio::time::timeout(limit, begin_in_turn(pool, &cache)).await;
                let (transaction, turn) = begun.map_err(|_| {
                    RetrieveError::unavailable(format!(
                        "another writer has held the database for {limit:?}; a call must not wait for a second \
                         transaction on SQLite while its own is open"
                    ))
                })??;
                (Connection::Sqlite(transaction), Some(turn), true)
            }
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => {
                let sessions = sessions(pool, &cache).await?;
                let begun = pool.begin_with(AssertSqlSafe(postgres_begin(limit, sessions))).await;
                (Connection::Postgres(begun.map_err(read_error)?), None, !sessions.is_pooled)
            }
        };
        Ok(Self::new(connection, turn, cache, db.settings, keeps_statements))
    }
}

/// SQLite has one writer at a time, and its own wait polls, so that a writer can starve. The pool's writers
/// queue here, without a connection. Only other processes and writes outside a `Tx` are polled for.
#[cfg(feature = "sqlite")]
async fn begin_in_turn(
    pool: &sqlx::SqlitePool,
    cache: &Cache,
) -> Sql<(sqlx::SqliteTransaction<'static>, OwnedSemaphorePermit)> {
    const PAUSE: Duration = Duration::from_millis(2);
    let turn = cache.writers.clone().acquire_owned().await.map_err(RetrieveError::new)?;
    loop {
        match pool.begin_with(AssertSqlSafe(format!("BEGIN IMMEDIATE; {SAVEPOINT}"))).await {
            Err(error) if crate::pool::is_contended(&error) => tokio::time::sleep(PAUSE).await,
            begun => return Ok((begun.map_err(read_error)?, turn)),
        }
    }
}

/// A statement that waits for a lock would otherwise wait for ever. A shorter limit of the session's own stays.
/// JIT compilation can take long for a large filter, and cannot be cancelled.
#[cfg(feature = "postgres")]
fn postgres_begin(limit: Duration, sessions: Sessions) -> String {
    if sessions.statement_timeout.is_some_and(|timeout| timeout <= limit) {
        return format!("BEGIN; SET LOCAL jit = off; {SAVEPOINT}");
    }
    let milliseconds = limit.as_millis().clamp(1, i32::MAX as u128);
    format!("BEGIN; SET LOCAL jit = off; SET LOCAL statement_timeout = {milliseconds}; {SAVEPOINT}")
}

/// A pooler, such as PgBouncer, keeps sqlx's own settings to itself.
#[cfg(feature = "postgres")]
async fn sessions(pool: &sqlx::PgPool, cache: &Cache) -> Sql<Sessions> {
    use sqlx::Row;

    const SETTINGS: &str =
        "SELECT CAST(setting AS int8), NOT EXISTS (SELECT FROM pg_catalog.pg_settings
            WHERE name IN ('DateStyle', 'TimeZone', 'client_encoding') AND source = 'client')
        FROM pg_catalog.pg_settings WHERE name = 'statement_timeout'";
    if let Some(known) = cache.sessions.get() {
        return Ok(*known);
    }
    let row = sqlx::raw_sql(SETTINGS).fetch_one(pool).await.map_err(read_error)?;
    let milliseconds: i64 = row.try_get(0).map_err(read_error)?;
    let sessions = Sessions {
        is_pooled: row.try_get(1).map_err(read_error)?,
        statement_timeout: (milliseconds > 0)
            .then(|| Duration::from_millis(milliseconds.unsigned_abs())),
    };
    Ok(*cache.sessions.get_or_init(|| sessions))
}

/// Runs one statement on one of Rietveld's own tables, and commits it.
pub(crate) async fn run_alone(db: &Db, label: Label<'_>, statement: Statement) -> Sql<StoredRows> {
    use super::open::run;
    use crate::tables::table_error;

    // A transaction would take two more round trips, and on SQLite would make a reader wait for the writers.
    match &db.pool {
        #[cfg(feature = "sqlite")]
        Pool::Sqlite(pool) if label.operation == "SELECT" => {
            let mut connection = pool.acquire().await.map_err(read_error)?;
            return run(&mut *connection, label, statement, true, false).await.map_err(table_error);
        }
        #[cfg(feature = "sqlite")]
        Pool::Sqlite(_) => {}
        #[cfg(feature = "postgres")]
        Pool::Postgres(pool) => {
            if !sessions(pool, &db.cache()).await?.is_pooled {
                let mut connection = pool.acquire().await.map_err(read_error)?;
                return run(&mut *connection, label, statement, true, false)
                    .await
                    .map_err(table_error);
            }
        }
    }
    let mut open = Open::begin(db).await?;
    let rows = open.run(label, statement).await.map_err(table_error)?;
    open.commit().await.map_err(RetrieveError::unavailable)?;
    Ok(rows)
}
