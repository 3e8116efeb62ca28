//! A PostgreSQL connection from a pool: how it is made ready, and how its statement is cancelled.
//!
//! sqlx has no way to cancel a statement, and the server does not notice a client that stops reading.
//! So another connection asks for it with `pg_cancel_backend`.
//!
//! A pooler in transaction mode may hand each exchange to another server process, and sqlx takes two to run
//! a statement. So behind one, a fetch runs in a transaction, and leaves nothing behind on the server.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rietveld_model::query::RetrieveError;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgConnectOptions;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection, PgPool, Postgres, Row,
};
use tokio::runtime::Handle;
use tokio::time::timeout;

use crate::cache::{Identity, lock};
use crate::connection::{Lent, Run, Running, TELLING_LENGTH};
use crate::pool::read_error;
use crate::syntax::Sql;

/// Most statements end by themselves within this time, which costs less than another connection.
const GRACE: Duration = Duration::from_millis(50);
/// A statement can take two steps, and a request to cancel it can fall between them.
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(200);
const ATTEMPT_WITHIN: Duration = Duration::from_secs(5);
const MOST_ATTEMPTS: usize = 20;

/// If it is dropped while a statement runs, a task cancels that, and then gives the connection back.
pub(crate) struct Lease<'a> {
    pool: &'a PgPool,
    /// `None` only while it is dropped.
    connection: Option<PoolConnection<Postgres>>,
    /// The id of the server process.
    process: i32,
    running: Running,
    is_in_transaction: bool,
}

impl<'a> Lease<'a> {
    pub(crate) fn new(pool: &'a PgPool, connection: PoolConnection<Postgres>) -> Self {
        Self {
            pool,
            connection: Some(connection),
            process: 0,
            running: None,
            is_in_transaction: false,
        }
    }
}

impl Lent for Lease<'_> {
    type Connection = PgConnection;

    fn parts(&mut self) -> Sql<(&mut PgConnection, &mut Running)> {
        let connection = self.connection.as_deref_mut();
        Ok((connection.ok_or_else(|| RetrieveError::new("no connection"))?, &mut self.running))
    }

    /// It also turns off JIT compilation, which can take a minute for a filter with many subqueries, and
    /// cannot be cancelled.
    async fn begin(&mut self, is_pooled: bool, deadline: Option<Duration>) -> Sql<bool> {
        let connection = self.parts()?.0;
        // A connection that keeps no statements may be behind a pooler that does not show.
        if !is_pooled && let Some(identity) = connection.identity().await.map_err(read_error)? {
            self.process = process_id(connection, identity).await.map_err(read_error)?;
            return Ok(true);
        }
        // A pooler that is full has no server process for a request to cancel.
        let limit = deadline
            .filter(|_| is_pooled)
            .map_or(0, |deadline| deadline.as_millis().min(i32::MAX as u128));
        let begin = format!(
            "BEGIN; SELECT pg_backend_pid(), CASE current_setting('jit', true) WHEN 'on' THEN set_config('jit', 'off', true) END,
            CASE current_setting('statement_timeout') WHEN '0' THEN set_config('statement_timeout', '{limit}', true) END"
        );
        self.is_in_transaction = true;
        let rows = sqlx::raw_sql(AssertSqlSafe(begin))
            .fetch_all(self.parts()?.0)
            .await
            .map_err(read_error)?;
        self.process = rows
            .first()
            .ok_or(sqlx::Error::RowNotFound)
            .and_then(|row| row.try_get(0))
            .map_err(read_error)?;
        Ok(!is_pooled)
    }

    async fn end(&mut self) -> Sql<()> {
        if self.is_in_transaction {
            self.parts()?.0.execute("ROLLBACK").await.map_err(read_error)?;
            self.is_in_transaction = false;
        }
        Ok(())
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        let connection = Unsettled { connection, is_in_transaction: self.is_in_transaction };
        if (self.running.is_some() || self.is_in_transaction)
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(connection.settle(
                self.pool.connect_options(),
                self.process,
                self.running.take(),
            ));
        }
    }
}

/// A connection that must not go back to its pool inside a transaction.
struct Unsettled {
    connection: PoolConnection<Postgres>,
    is_in_transaction: bool,
}

impl Unsettled {
    async fn settle(mut self, options: Arc<PgConnectOptions>, process: i32, running: Running) {
        if let Some(statement) = running {
            cancel(&mut self.connection, options, process, statement).await;
        }
        if self.is_in_transaction {
            drain(&mut self.connection).await;
            self.is_in_transaction = self.connection.execute("ROLLBACK").await.is_err();
        }
    }
}

impl Drop for Unsettled {
    fn drop(&mut self) {
        if self.is_in_transaction {
            self.connection.close_on_drop();
        }
    }
}

/// It is asked for only once, which also turns off JIT compilation for as long as the connection lasts.
async fn process_id(connection: &mut PgConnection, identity: Identity) -> sqlx::Result<i32> {
    const ASK: &str = "SELECT pg_backend_pid(),
        CASE current_setting('jit', true) WHEN 'on' THEN set_config('jit', 'off', false) END";
    const MOST_KNOWN: usize = 4096;
    static KNOWN: Mutex<BTreeMap<usize, (Identity, i32)>> = Mutex::new(BTreeMap::new());

    if let Some((_, process)) = lock(&KNOWN).get(&identity.address) {
        return Ok(*process);
    }
    let process = sqlx::query_scalar(ASK).persistent(false).fetch_one(connection).await?;
    let mut known = lock(&KNOWN);
    if known.len() >= MOST_KNOWN {
        known.clear();
    }
    known.insert(identity.address, (identity, process));
    Ok(process)
}

async fn cancel(
    connection: &mut PgConnection,
    options: Arc<PgConnectOptions>,
    process: i32,
    statement: Arc<str>,
) {
    let mut patience = GRACE;
    let mut failure = None;
    for _ in 0..MOST_ATTEMPTS {
        if timeout(patience, drain(connection)).await.is_ok() {
            return;
        }
        let attempt = timeout(ATTEMPT_WITHIN, ask_to_cancel(&options, process, &statement)).await;
        failure = attempt.unwrap_or_else(|late| Err(sqlx::Error::Io(late.into()))).err();
        patience = BETWEEN_ATTEMPTS;
    }
    let cause = failure.map_or("it goes on".to_owned(), |error| error.to_string());
    tracing::warn!(target: "rietveld_sql", ?cause, "could not cancel a statement whose call has ended");
}

/// Waits until the connection is idle. A cancelled statement ends with an error, which is read here.
async fn drain(connection: &mut PgConnection) {
    while let Err(sqlx::Error::Database(_)) = connection.ping().await {}
}

/// It opens a connection of its own, since the pool may be full, and its hooks may change the role.
async fn ask_to_cancel(
    options: &PgConnectOptions,
    process: i32,
    statement: &str,
) -> sqlx::Result<()> {
    // Behind a pooler, the process may be another client's by now. Without `track_activities`, its
    // state is `disabled` and there is no telling.
    const CANCEL: &str = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
        WHERE pid = $1 AND (state = 'disabled' OR state = 'active' AND left(query, $2) = $3
        AND query_start < clock_timestamp() - interval '25 milliseconds')";
    let mut connection = options.connect().await?;
    // A process belongs to the role that logged in, and the options may have set a lesser one.
    connection.execute("BEGIN; SET LOCAL ROLE NONE").await?;
    let query = sqlx::query(CANCEL).bind(process).bind(TELLING_LENGTH as i32).bind(statement);
    query.persistent(false).execute(&mut connection).await?;
    connection.execute("ROLLBACK").await?;
    connection.close().await
}
