//! Takes a connection for a call, so that neither one request nor all streams hold the whole pool.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use rietveld_model::query::RetrieveError;
use rietveld_model::rows::store::CurrentRequest;
use sqlx::pool::PoolConnection;
use sqlx::{Database, Pool};
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::syntax::Sql;

/// A request has this many permits. A fetch that may have `n` connections takes one in `n` of them,
/// which also works for a request that uses pools of different sizes.
const PERMITS: u32 = 1 << 20;

/// A type of its own, so that another store's semaphore is not taken for it.
struct Permits(Arc<Semaphore>);

/// Waits until the request has fewer than `share` fetches running.
pub(crate) async fn request_turn(
    request: Option<CurrentRequest<'_>>,
    share: NonZero<u32>,
) -> Option<OwnedSemaphorePermit> {
    let permits = request?.shared(|| Permits(Arc::new(Semaphore::new(PERMITS as usize))));
    permits.0.clone().acquire_many_owned(PERMITS / share).await.ok()
}

/// Waits until subscriptions have less than half of the pool. One event can wake thousands of them,
/// and other calls would queue behind them all.
async fn subscription_turn<D: Database>(pool: &Pool<D>) -> Sql<OwnedSemaphorePermit> {
    /// By the address of a pool's options, since a program may make a new `Db` for each call. An entry
    /// is alive only while a fetch uses it, and with it the pool.
    static TURNS: Mutex<BTreeMap<usize, Weak<Semaphore>>> = Mutex::new(BTreeMap::new());

    let address = std::ptr::from_ref(pool.options()).addr();
    let semaphore = {
        let mut turns = TURNS.lock().unwrap_or_else(PoisonError::into_inner);
        let known = turns.get(&address).and_then(Weak::upgrade);
        known.filter(|semaphore| !semaphore.is_closed()).unwrap_or_else(|| {
            let half = (pool.options().get_max_connections() / 2).max(1);
            let semaphore = Arc::new(Semaphore::new(half as usize));
            turns.retain(|_, other| other.strong_count() > 0);
            turns.insert(address, Arc::downgrade(&semaphore));
            semaphore
        })
    };
    semaphore.acquire_owned().await.map_err(|_| read_error(sqlx::Error::PoolTimedOut))
}

/// The connection, and for a subscription its turn.
pub(crate) async fn acquire<D: Database>(
    pool: &Pool<D>,
    request: Option<CurrentRequest<'_>>,
) -> Sql<(PoolConnection<D>, Option<OwnedSemaphorePermit>)> {
    let Some(request) = request else {
        return Ok((pool.acquire().await.map_err(read_error)?, None));
    };
    let turn = if request.is_subscription() { Some(subscription_turn(pool).await?) } else { None };
    request.check()?;
    // sqlx waits as long as a call does by default, and the caller would hear only of its deadline.
    let patience = request.deadline() / 2;
    let connection =
        if patience < pool.options().get_acquire_timeout() && Handle::try_current().is_ok() {
            tokio::time::timeout(patience, pool.acquire())
                .await
                .unwrap_or(Err(sqlx::Error::PoolTimedOut))
        } else {
            pool.acquire().await
        };
    if let (Err(sqlx::Error::PoolTimedOut), Some(turn)) = (&connection, &turn) {
        // Those behind this one have waited as long, and would each wait again.
        turn.semaphore().close();
    }
    Ok((connection.map_err(read_error)?, turn))
}

/// The error of a statement that only reads, or is not yet committed, and so can be tried again after a lost connection.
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

/// Whether another transaction was in the way.
pub(crate) fn is_contended(error: &sqlx::Error) -> bool {
    let Some(code) = error.as_database_error().and_then(|error| error.code()) else { return false };
    match code.len() {
        // A serialisation failure, a deadlock, and a lock that is not available.
        5 => matches!(&*code, "40001" | "40P01" | "55P03"),
        // The low byte of SQLite's code is `SQLITE_BUSY`.
        _ => code.parse::<u16>().is_ok_and(|code| code % 256 == 5),
    }
}

/// Whether PostgreSQL has stopped the statement at its time limit. A write reaches that by waiting for a lock.
pub(crate) fn is_overdue(error: &sqlx::Error) -> bool {
    error.as_database_error().is_some_and(|error| error.code().as_deref() == Some("57014"))
}

/// The error of a hand-written statement, ready for `?` in a function or a context builder.
///
/// A pool that stays full, a database that is down, a deadlock or a serialisation failure makes the call
/// `unavailable` (503). Any other error is internal. For a statement that writes, see [`write_error`](crate::write_error).
///
/// ```
/// # use rietveld_model::query::RetrieveError;
/// # #[cfg(feature = "sqlite")]
/// async fn count(pool: sqlx::SqlitePool) -> Result<i64, RetrieveError> {
///     let query = sqlx::query_scalar("SELECT count(*) FROM orders");
///     query.fetch_one(&pool).await.map_err(rietveld_sql::store_error)
/// }
/// ```
pub fn store_error(error: sqlx::Error) -> RetrieveError {
    match error {
        sqlx::Error::PoolTimedOut | sqlx::Error::PoolClosed => RetrieveError::unavailable(error),
        _ if is_contended(&error) => RetrieveError::unavailable(error),
        _ => RetrieveError::new(error),
    }
}
