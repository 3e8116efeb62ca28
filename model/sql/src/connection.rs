//! Runs statements through sqlx, row by row, and stops the one that is given up.

use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use rietveld_model::query::RetrieveError;
use rietveld_model::schema::entity::EntityInfo;
use sea_query::SelectStatement;
use serde_json::Value;
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Database, Encode, Type};
use tracing::{Instrument, Span};

use crate::condition::{Sql, Writer};
use crate::dialect::Dialect;
use crate::pool::read_error;
use crate::{text, trace};

/// Rows that are waiting would all be read in one go, so a statement yields after so many rows or bytes.
const ROWS_PER_TURN: usize = 1024;
const BYTES_PER_TURN: usize = 1 << 20;

/// An `SqliteConnection` or a `PgConnection`. For a transaction, pass `&mut *transaction`.
pub trait SqlConnection: Run {}

impl<C: Run> SqlConnection for C {}

pub trait Run: Send {
    const DIALECT: Dialect;
    type Row: StoredRow + Send;
    /// What stops the connection's statements.
    type Interrupt: Send;

    fn make_interruptible(&mut self) -> impl Future<Output = sqlx::Result<Self::Interrupt>> + Send;

    /// Stops the running statement, if that can be done without waiting.
    fn interrupt(&mut self, interrupt: &Self::Interrupt);

    fn rows(&mut self, statement: Statement) -> BoxStream<'_, sqlx::Result<Self::Row>>;
}

/// A row as the database returned it. A column is decoded only when it is read.
pub trait StoredRow {
    fn width(&self) -> usize;

    fn read(&self, index: usize) -> Sql<Stored<'_>>;
}

/// A column's value as it is stored.
pub enum Stored<'a> {
    Null,
    Integer(i64),
    Text(&'a str),
    Other(Value),
}

impl Stored<'_> {
    pub(crate) fn integer(&self) -> Option<i64> {
        if let Self::Integer(number) = self { Some(*number) } else { None }
    }
}

impl From<Stored<'_>> for Value {
    fn from(stored: Stored<'_>) -> Self {
        match stored {
            Stored::Null => Self::Null,
            Stored::Integer(number) => number.into(),
            Stored::Text(text) => text.into(),
            Stored::Other(value) => value,
        }
    }
}

pub struct Statement {
    sql: String,
    values: Vec<Value>,
    is_sensitive: bool,
}

impl Statement {
    /// `limit` is for a `select` that has none, and is written as a number.
    pub(crate) fn new(writer: &Writer, select: &SelectStatement, limit: Option<u64>) -> Self {
        let (sql, values) = text::write(writer.dialect, select, limit);
        Self { sql, values, is_sensitive: writer.is_sensitive }
    }

    pub(crate) fn bound<'q, D: Database>(self) -> Query<'q, D, D::Arguments>
    where
        bool: Encode<'q, D> + Type<D>,
        Option<i64>: Encode<'q, D> + Type<D>,
        Option<f64>: Encode<'q, D> + Type<D>,
        Option<String>: Encode<'q, D> + Type<D>,
    {
        // The text has only quoted names from the entities' definitions, and numbers.
        let query = sqlx::query(AssertSqlSafe(self.sql));
        self.values.into_iter().fold(query, |query, value| match value {
            Value::Bool(flag) => query.bind(flag),
            Value::Number(number) if number.is_i64() => query.bind(number.as_i64()),
            Value::Number(number) => query.bind(number.as_f64()),
            Value::String(text) => query.bind(Some(text)),
            _ => query.bind(None::<String>),
        })
    }
}

/// The start of the text of a statement that has been sent, and has not ended.
pub(crate) type Running = Option<Arc<str>>;

/// As many characters as tell a statement from others. PostgreSQL shows 1,023 bytes of one.
pub(crate) const TELLING_LENGTH: usize = 250;

/// A connection for the length of one fetch. Dropping it interrupts a statement that still runs.
pub(crate) struct Session<'a, C: Run> {
    connection: &'a mut C,
    interrupt: C::Interrupt,
    running: &'a mut Running,
    records_values: bool,
}

/// Takes a row, and returns how many bytes have been kept of all rows so far.
type EachRow<'a> = dyn FnMut(&dyn StoredRow) -> Sql<usize> + Send + 'a;

impl<'a, C: Run> Session<'a, C> {
    pub(crate) async fn new(
        connection: &'a mut C,
        running: &'a mut Running,
        records_values: bool,
    ) -> Sql<Self> {
        let interrupt = connection.make_interruptible().await.map_err(RetrieveError::new)?;
        Ok(Self { connection, interrupt, running, records_values })
    }

    pub(crate) async fn run(
        &mut self,
        of: &EntityInfo,
        statement: Statement,
        each: &mut EachRow<'_>,
    ) -> Sql<()> {
        tracing::debug!(target: "rietveld_sql", sql = statement.sql);
        let span = trace::span(C::DIALECT, of, &statement.sql);
        if self.records_values && !statement.is_sensitive {
            span.record("rietveld.sql.values", Value::from(statement.values.clone()).to_string());
        }
        self.read(statement, each, &span).instrument(span.clone()).await
    }

    /// Each row is read while the database is still working on the next.
    async fn read(&mut self, statement: Statement, each: &mut EachRow<'_>, span: &Span) -> Sql<()> {
        let telling = statement.sql.char_indices().nth(TELLING_LENGTH);
        *self.running =
            Some(statement.sql[..telling.map_or(statement.sql.len(), |(at, _)| at)].into());
        let is_sensitive = statement.is_sensitive;
        let mut rows = self.connection.rows(statement);
        let mut count = 0;
        let mut bytes_at_last_turn = 0;
        let ended = loop {
            let bytes = match rows.try_next().await {
                Ok(Some(row)) => each(&row)?,
                Ok(None) => break Ok(()),
                Err(error) => break Err(error),
            };
            count += 1;
            if count % ROWS_PER_TURN == 0 || bytes > bytes_at_last_turn + BYTES_PER_TURN {
                bytes_at_last_turn = bytes;
                tokio::task::yield_now().await;
            }
        };
        *self.running = None;
        if let Err(error) = ended {
            trace::record_failure(span, &error);
            return Err(failure(error, is_sensitive));
        }
        span.record("db.response.returned_rows", i64::try_from(count).ok());
        Ok(())
    }
}

/// PostgreSQL's message for a data exception, whose code is of the class 22, quotes the value.
fn failure(error: sqlx::Error, is_sensitive: bool) -> RetrieveError {
    match error.as_database_error().and_then(|error| error.code()) {
        Some(code) if is_sensitive && code.len() == 5 && code.starts_with("22") => {
            RetrieveError::new(format!(
                "a stored value is not of its field's type (SQLSTATE {code}); the database's \
                 message is left out, since the statement has a sensitive field"
            ))
        }
        _ => read_error(error),
    }
}

impl<C: Run> Drop for Session<'_, C> {
    fn drop(&mut self) {
        if self.running.is_some() {
            self.connection.interrupt(&self.interrupt);
        }
    }
}
