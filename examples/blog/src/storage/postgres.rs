//! PostgreSQL, reached directly or through a pooler in transaction mode, such as PgBouncer.
//!
//! Such a pooler keeps nothing for a connection between two transactions: no prepared statement, no
//! setting and no lock. A `Db` allows for that by itself, and this module does for the hand-written SQL.

use rietveld_app::AppResult;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgArguments, PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::query::QueryAs;
use sqlx::{Connection, FromRow, PgConnection, PgPool, Postgres};

use super::{CONNECT_WITHIN, failed};

/// sqlx sends these settings when it connects. Only a pooler keeps them from the server.
const IS_DIRECT: &str =
    "SELECT FROM pg_settings WHERE name IN ('DateStyle', 'TimeZone') AND source = 'client'";

pub(super) async fn open(options: PgConnectOptions, mut migrator: Migrator) -> AppResult<PgPool> {
    // PgBouncer refuses a connection with a setting that it does not know.
    let options = options.extra_float_digits(None);
    // A pool would retry a refused connection for 30 seconds, and then not say why.
    let first = tokio::time::timeout(CONNECT_WITHIN, PgConnection::connect_with(&options)).await;
    let mut first =
        first.unwrap_or_else(|late| Err(sqlx::Error::Io(late.into()))).map_err(failed)?;
    let is_direct =
        !sqlx::raw_sql(IS_DIRECT).fetch_all(&mut first).await.map_err(failed)?.is_empty();
    let options = if is_direct {
        migrate(&migrator, &mut first).await?;
        // A `Db` cancels its own statements, but nothing else stops one written by hand.
        options.options([("statement_timeout", "30s")])
    } else {
        let options = options.statement_cache_capacity(0);
        let mut connection = PgConnection::connect_with(&options).await.map_err(failed)?;
        // The migrator's own lock would belong to a server process, and not to this connection.
        let mut transaction =
            connection.begin_with("BEGIN; SELECT pg_advisory_xact_lock(hashtext('blog'))").await?;
        migrate(migrator.set_locking(false), &mut transaction).await?;
        transaction.commit().await?;
        connection.close().await.map_err(failed)?;
        options
    };
    first.close().await.map_err(failed)?;
    Ok(PgPoolOptions::new().acquire_timeout(CONNECT_WITHIN).connect_lazy_with(options))
}

/// The compiler cannot tell that the future of `Migrator::run` on one connection is `Send`. sqlx has this for that case.
async fn migrate(migrator: &Migrator, connection: &mut PgConnection) -> Result<(), MigrateError> {
    migrator.run_direct(None, connection, false).await
}

/// A statement that is not kept is prepared and run in two exchanges, which only a transaction holds together.
pub(crate) async fn fetch_all<T>(
    pool: &PgPool,
    query: QueryAs<'_, Postgres, T, PgArguments>,
) -> sqlx::Result<Vec<T>>
where
    T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
{
    let mut connection = pool.acquire().await?;
    if connection.cached_statements_size() > 0 {
        return query.fetch_all(&mut *connection).await;
    }
    let mut transaction =
        connection.begin_with("BEGIN; SET LOCAL statement_timeout = '30s'").await?;
    let rows = query.fetch_all(&mut *transaction).await?;
    transaction.commit().await?;
    Ok(rows)
}
