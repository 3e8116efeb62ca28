//! Takes a connection for a call, so that no request holds more than its share of the pool.

use std::num::NonZero;

use rietveld_model::retrieve::{Allowance, RetrieveError};
use sqlx::pool::PoolConnection;
use sqlx::{Database, Pool};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::condition::Sql;

/// A request has this many permits. A fetch that may have `n` connections takes one in `n` of them,
/// which also works for a request that uses pools of different sizes.
const PERMITS: u32 = 1 << 20;

/// The connection, and its place in the request's share.
pub(crate) async fn acquire<'a, D: Database>(
    pool: &Pool<D>,
    allowance: Option<&'a Allowance>,
    per_request: Option<NonZero<u32>>,
) -> Sql<(PoolConnection<D>, Option<SemaphorePermit<'a>>)> {
    let Some(allowance) = allowance else {
        return Ok((pool.acquire().await.map_err(read_error)?, None));
    };
    let share = per_request.map_or(pool.options().get_max_connections() / 3, NonZero::get).max(1);
    let permit = match allowance.for_store(|| Semaphore::new(PERMITS as usize)) {
        Some(permits) => permits.acquire_many(PERMITS / share).await.ok(),
        None => None,
    };
    allowance.check()?;
    // sqlx waits as long as a call does by default, and the caller would hear only of its deadline.
    let patience = allowance.deadline / 2;
    let connection =
        if patience < pool.options().get_acquire_timeout() && Handle::try_current().is_ok() {
            tokio::time::timeout(patience, pool.acquire())
                .await
                .unwrap_or(Err(sqlx::Error::PoolTimedOut))
        } else {
            pool.acquire().await
        };
    Ok((connection.map_err(read_error)?, permit))
}

/// The error of a statement that only reads, and so can be tried again after a lost connection.
pub(crate) fn read_error(error: sqlx::Error) -> RetrieveError {
    // PostgreSQL's codes for a shutdown, a crash and a start, and its class of connection exceptions.
    let is_lost = |code: &str| {
        matches!(code, "57P01" | "57P02" | "57P03") || (code.len() == 5 && code.starts_with("08"))
    };
    let code = error.as_database_error().and_then(|error| error.code());
    if matches!(error, sqlx::Error::Io(_)) || code.is_some_and(|code| is_lost(&code)) {
        return RetrieveError::unavailable(error);
    }
    store_error(error)
}

/// The error of a hand-written statement, ready for `?` in a function or a context builder.
///
/// A pool that stays full, or a database that is down, makes the call `unavailable` (503), as it does
/// for a retrieve. Any other error is internal.
///
/// ```
/// # use rietveld_model::retrieve::RetrieveError;
/// # #[cfg(feature = "sqlite")]
/// async fn count(pool: sqlx::SqlitePool) -> Result<i64, RetrieveError> {
///     let query = sqlx::query_scalar("SELECT count(*) FROM orders");
///     query.fetch_one(&pool).await.map_err(rietveld_sql::store_error)
/// }
/// ```
pub fn store_error(error: sqlx::Error) -> RetrieveError {
    match error {
        sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => RetrieveError::unavailable(error),
        _ => RetrieveError::new(error),
    }
}
