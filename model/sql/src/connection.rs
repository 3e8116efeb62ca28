//! Runs statements through sqlx, row by row, and stops the one that is given up.

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use rietveld_model::query::{Refusal, RetrieveError};
use rietveld_model::schema::entity::EntityInfo;
use tracing::{Instrument, Span};

use crate::cache::Identity;
use crate::catalog::{Catalog, Wanted};
use crate::column::Stored;
use crate::dialect::Dialect;
use crate::mapping::{Mapping, table_name};
use crate::parameter::Parameter;
use crate::pool::read_error;
use crate::syntax::Sql;
use crate::trace;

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

    fn read_catalog(
        &mut self,
        wanted: &Wanted,
    ) -> impl Future<Output = sqlx::Result<Catalog>> + Send;

    /// Something that only this connection has, unless it keeps no statements.
    fn identity(&mut self) -> impl Future<Output = sqlx::Result<Option<Identity>>> + Send;

    fn is_in_transaction(&self) -> bool;

    /// Gives the connection whatever the statement needs beside its values.
    fn provide_for(
        &mut self,
        statement: &Statement,
    ) -> impl Future<Output = sqlx::Result<()>> + Send;

    /// With `is_kept`, the connection prepares the statement once, for all its runs.
    fn rows(
        &mut self,
        statement: Statement,
        is_kept: bool,
    ) -> BoxStream<'_, sqlx::Result<Self::Row>>;
}

/// A row as the database returned it. A column is decoded only when it is read.
pub trait StoredRow {
    fn width(&self) -> usize;

    fn read(&self, index: usize) -> Sql<Stored<'_>>;

    fn integer(&self, index: usize) -> Sql<Option<i64>> {
        Ok(if let Stored::Integer(number) = self.read(index)? { Some(number) } else { None })
    }
}

/// Its text has only names from the entities' definitions and from the catalog, all quoted, and numbers.
pub struct Statement {
    pub(crate) sql: String,
    pub(crate) values: Vec<Parameter>,
    pub(crate) is_sensitive: bool,
}

/// A connection that a fetch may use: one from a pool, or its caller's.
pub(crate) trait Lent: Send {
    type Connection: Run;

    fn parts(&mut self) -> Sql<(&mut Self::Connection, &mut Running)>;

    /// Makes it ready for the statements of one attempt, and returns whether it may keep them.
    fn begin(
        &mut self,
        is_pooled: bool,
        deadline: Option<Duration>,
    ) -> impl Future<Output = Sql<bool>> + Send;

    /// Whether a statement that is given up has to be stopped. Preparing for that takes an exchange with SQLite's thread.
    fn is_interruptible(&self) -> bool {
        true
    }

    /// Ends what `begin` has started. Dropping it does that too.
    fn end(&mut self) -> impl Future<Output = Sql<()>> + Send;
}

/// A connection that is used as it is.
pub(crate) struct Borrowed<'a, C> {
    connection: &'a mut C,
    running: Running,
    is_interruptible: bool,
}

impl<'a, C> Borrowed<'a, C> {
    pub(crate) fn new(connection: &'a mut C) -> Self {
        Self { connection, running: None, is_interruptible: true }
    }

    pub(crate) fn interruptible(self, is_interruptible: bool) -> Self {
        Self { is_interruptible, ..self }
    }
}

impl<C: Run> Lent for Borrowed<'_, C> {
    type Connection = C;

    fn parts(&mut self) -> Sql<(&mut C, &mut Running)> {
        Ok((self.connection, &mut self.running))
    }

    /// Behind a pooler, an unnamed statement is safe only in a transaction.
    async fn begin(&mut self, is_pooled: bool, _: Option<Duration>) -> Sql<bool> {
        Ok(!(is_pooled && self.connection.is_in_transaction()))
    }

    fn is_interruptible(&self) -> bool {
        self.is_interruptible
    }

    async fn end(&mut self) -> Sql<()> {
        Ok(())
    }
}

/// The start of the text of a statement that has been sent, and has not ended.
pub(crate) type Running = Option<Arc<str>>;

/// As many characters as tell a statement from others. PostgreSQL shows 1,023 bytes of one.
pub(crate) const TELLING_LENGTH: usize = 250;

/// A connection for the length of one fetch. Dropping it interrupts a statement that still runs.
pub(crate) struct Session<'a, C: Run> {
    connection: &'a mut C,
    interrupt: Option<C::Interrupt>,
    running: &'a mut Running,
    keeps_statements: bool,
    records_values: bool,
}

/// Takes a row, and returns how many bytes have been kept of all rows so far.
type EachRow<'a> = dyn FnMut(&dyn StoredRow) -> Sql<usize> + Send + 'a;

impl<'a, C: Run> Session<'a, C> {
    pub(crate) async fn begin(
        lent: &'a mut impl Lent<Connection = C>,
        mapping: &Mapping,
        deadline: Option<Duration>,
        records_values: bool,
    ) -> Sql<Self> {
        let keeps_statements = lent.begin(mapping.catalog.is_pooled, deadline).await?;
        let is_interruptible = lent.is_interruptible();
        let (connection, running) = lent.parts()?;
        let interrupt = if is_interruptible {
            Some(connection.make_interruptible().await.map_err(RetrieveError::new)?)
        } else {
            None
        };
        Ok(Self { connection, interrupt, running, keeps_statements, records_values })
    }

    pub(crate) async fn run(
        &mut self,
        of: &EntityInfo,
        statement: Statement,
        each: &mut EachRow<'_>,
    ) -> Sql<()> {
        let span =
            trace::start(C::DIALECT, "SELECT", table_name(of), &statement, self.records_values);
        self.connection.provide_for(&statement).await.map_err(read_error)?;
        self.read(statement, each, &span).instrument(span.clone()).await
    }

    /// Each row is read while the database is still working on the next.
    async fn read(&mut self, statement: Statement, each: &mut EachRow<'_>, span: &Span) -> Sql<()> {
        let telling = statement.sql.char_indices().nth(TELLING_LENGTH);
        *self.running =
            Some(statement.sql[..telling.map_or(statement.sql.len(), |(at, _)| at)].into());
        let is_sensitive = statement.is_sensitive;
        let mut rows = self.connection.rows(statement, self.keeps_statements);
        let mut count = 0;
        let mut bytes_at_last_turn = 0;
        // After a value that cannot be read, the rest is passed over, so that the connection is free for another attempt.
        let mut misread = None;
        let ended = loop {
            let bytes = match rows.try_next().await {
                Ok(Some(_)) if misread.is_some() => 0,
                Ok(Some(row)) => match each(&row) {
                    Ok(bytes) => bytes,
                    Err(error) if Refusal::of(&error).is_some() => return Err(error),
                    Err(error) => {
                        misread = Some(error);
                        0
                    }
                },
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
        if let Some(error) = misread {
            return Err(error);
        }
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
        if let Some(interrupt) = self.interrupt.as_ref().filter(|_| self.running.is_some()) {
            self.connection.interrupt(interrupt);
        }
    }
}
