//! PostgreSQL's connections: their values, and how a statement is cancelled.
//!
//! sqlx has no way to cancel a statement, and the server does not notice a client that stops reading.
//! So another connection asks for it with `pg_cancel_backend`.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::stream::BoxStream;
use rietveld_model::query::RetrieveError;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgRow, PgStatement};
use sqlx::{
    Column, ConnectOptions, Connection, Decode, Executor, PgConnection, PgPool, Postgres, Row,
    SqlSafeStr, Statement as _, TypeInfo, ValueRef,
};
use tokio::runtime::Handle;
use tokio::time::timeout;

use crate::condition::Sql;
use crate::connection::{Run, Running, Statement, Stored, StoredRow, TELLING_LENGTH};
use crate::dialect::Dialect;
use crate::pool::read_error;

/// Most statements end by themselves within this time, which costs less than another connection.
const GRACE: Duration = Duration::from_millis(50);
/// A statement can take two steps, and a request to cancel it can fall between them.
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(200);
const ATTEMPT_WITHIN: Duration = Duration::from_secs(5);
const MOST_ATTEMPTS: usize = 20;

impl Run for PgConnection {
    const DIALECT: Dialect = Dialect::Postgres;
    type Row = PgRow;
    type Interrupt = ();

    async fn make_interruptible(&mut self) -> sqlx::Result<()> {
        Ok(())
    }

    /// It takes a second connection, and so a [`Lease`].
    fn interrupt(&mut self, (): &()) {}

    fn rows(&mut self, statement: Statement) -> BoxStream<'_, sqlx::Result<PgRow>> {
        statement.bound().fetch(self)
    }
}

impl StoredRow for PgRow {
    fn width(&self) -> usize {
        self.len()
    }

    /// The statement casts every column to one of these types.
    fn read(&self, index: usize) -> Sql<Stored<'_>> {
        let raw = self.try_get_raw(index).map_err(RetrieveError::new)?;
        let stored = match self.column(index).type_info().name() {
            _ if raw.is_null() => Ok(Stored::Null),
            "INT4" | "INT8" => Decode::<Postgres>::decode(raw).map(Stored::Integer),
            "FLOAT8" => <f64 as Decode<Postgres>>::decode(raw).map(|n| Stored::Other(n.into())),
            "BOOL" => <bool as Decode<Postgres>>::decode(raw).map(|b| Stored::Other(b.into())),
            _ => Decode::<Postgres>::decode(raw).map(Stored::Text),
        };
        stored.map_err(RetrieveError::new)
    }
}

/// A connection from a pool. If it is dropped while a statement runs, a task cancels that, and then
/// gives the connection back.
pub(crate) struct Lease<'a> {
    pool: &'a PgPool,
    /// `None` only while it is dropped.
    connection: Option<PoolConnection<Postgres>>,
    process: i32,
    running: Running,
}

impl<'a> Lease<'a> {
    pub(crate) async fn new(
        pool: &'a PgPool,
        mut connection: PoolConnection<Postgres>,
    ) -> Sql<Self> {
        let process = process_id(&mut connection).await.map_err(read_error)?;
        Ok(Self { pool, connection: Some(connection), process, running: None })
    }

    pub(crate) fn parts(&mut self) -> Sql<(&mut PgConnection, &mut Running)> {
        let connection = self.connection.as_deref_mut();
        Ok((connection.ok_or_else(|| RetrieveError::new("no connection"))?, &mut self.running))
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if let Some(statement) = self.running.take()
            && let Some(connection) = self.connection.take()
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(cancel(connection, self.pool.connect_options(), self.process, statement));
        }
    }
}

/// The id of the connection's server process, which is asked for only once. That also turns off JIT
/// compilation, which can take a minute for a filter with many subqueries, and cannot be cancelled.
///
/// sqlx gives a connection no identity, but keeps a statement's description in one allocation for
/// each connection. Holding on to it here keeps its address from being used again.
async fn process_id(connection: &mut PgConnection) -> sqlx::Result<i32> {
    const ASK: &str = "SELECT pg_backend_pid(),
        CASE current_setting('jit', true) WHEN 'on' THEN set_config('jit', 'off', false) END";
    const MOST_KNOWN: usize = 4096;
    static KNOWN: Mutex<BTreeMap<usize, (PgStatement, i32)>> = Mutex::new(BTreeMap::new());
    let known = || KNOWN.lock().unwrap_or_else(PoisonError::into_inner);

    // The connection is new, or keeps no statements.
    if connection.cached_statements_size() == 0 {
        return sqlx::query_scalar(ASK).fetch_one(connection).await;
    }
    let statement = connection.prepare(ASK.into_sql_str()).await?;
    let address = statement.columns().as_ptr().addr();
    if let Some((_, process)) = known().get(&address) {
        return Ok(*process);
    }
    let process = statement.query_scalar().fetch_one(connection).await?;
    let mut known = known();
    if known.len() >= MOST_KNOWN {
        known.clear();
    }
    known.insert(address, (statement, process));
    Ok(process)
}

async fn cancel(
    mut connection: PoolConnection<Postgres>,
    options: Arc<PgConnectOptions>,
    process: i32,
    statement: Arc<str>,
) {
    let mut patience = GRACE;
    let mut failure = None;
    for _ in 0..MOST_ATTEMPTS {
        if timeout(patience, drain(&mut connection)).await.is_ok() {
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
    connection.execute("SET ROLE NONE").await?;
    let query = sqlx::query(CANCEL).bind(process).bind(TELLING_LENGTH as i32).bind(statement);
    query.persistent(false).execute(&mut connection).await?;
    connection.close().await
}
