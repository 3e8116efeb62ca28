//! Begins a transaction: on SQLite in turn with the pool's other writers, and on PostgreSQL with a time limit.

use std::time::Duration;

use rietveld_model::query::RetrieveError;
use sqlx::AssertSqlSafe;
use tokio::sync::OwnedSemaphorePermit;

use super::open::{Connection, Label, Open, SAVEPOINT, StoredRows};
use crate::Db;
use crate::cache::Cache;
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
                let is_pooled = is_pooled(pool, &cache).await?;
                let begun = pool.begin_with(AssertSqlSafe(postgres_begin(limit))).await;
                (Connection::Postgres(begun.map_err(read_error)?), None, !is_pooled)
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
fn postgres_begin(limit: Duration) -> String {
    let milliseconds = limit.as_millis().clamp(1, i32::MAX as u128);
    format!(
        "BEGIN; SELECT set_config('jit', 'off', true), CASE current_setting('statement_timeout') WHEN '0' \
         THEN set_config('statement_timeout', '{milliseconds}', true) END; {SAVEPOINT}"
    )
}

/// Whether a pooler, such as PgBouncer, stands before the server. It keeps sqlx's own settings to itself.
#[cfg(feature = "postgres")]
async fn is_pooled(pool: &sqlx::PgPool, cache: &Cache) -> Sql<bool> {
    const OWN_SETTINGS: &str = "SELECT FROM pg_catalog.pg_settings
        WHERE name IN ('DateStyle', 'TimeZone', 'client_encoding') AND source = 'client'";
    if let Some(known) = cache.is_pooled.get() {
        return Ok(*known);
    }
    let settings = sqlx::raw_sql(OWN_SETTINGS).fetch_all(pool).await.map_err(read_error)?;
    Ok(*cache.is_pooled.get_or_init(|| settings.is_empty()))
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
            if !is_pooled(pool, &db.cache()).await? {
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
