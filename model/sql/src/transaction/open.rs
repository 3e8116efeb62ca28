//! A transaction that has begun: its statements, its savepoint, and whether it may still commit.
//!
//! Each typed write starts at a savepoint, so one that fails leaves nothing behind and the transaction goes on.

use std::sync::Arc;

use futures_util::TryStreamExt;
use rietveld_model::query::RetrieveError;
use rietveld_model::rows::{Retrieve, Rows};
use rietveld_model::schema::entity::{Entity, EntityInfo};
use rietveld_model::write::{WriteError, WriteErrorKind};
use sqlx::AssertSqlSafe;
use tokio::sync::OwnedSemaphorePermit;
use tracing::Instrument;

use crate::cache::{Cache, lock};
use crate::connection::{Borrowed, Run, Statement, StoredRow};
use crate::dialect::Dialect;
use crate::fetch::{Settings, fetch};
use crate::mapping::Mapping;
use crate::pool::read_error;
use crate::syntax::Sql;
use crate::trace;
use crate::write::write_error;

pub(super) const SAVEPOINT: &str = "SAVEPOINT rietveld_write";

pub(crate) type StoredRows = Vec<Box<dyn StoredRow + Send + Sync>>;

/// What a statement's span is named by.
#[derive(Clone, Copy)]
pub(crate) struct Label<'a> {
    pub(crate) operation: &'static str,
    pub(crate) table: &'a str,
}

/// Dropping it rolls back.
pub(crate) enum Connection {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqliteTransaction<'static>),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgTransaction<'static>),
}

/// Evaluates `$body` with whichever kind of transaction it is.
macro_rules! either {
    ($connection:expr, |$transaction:ident| $body:expr) => {
        match $connection {
            #[cfg(feature = "sqlite")]
            Connection::Sqlite($transaction) => $body,
            #[cfg(feature = "postgres")]
            Connection::Postgres($transaction) => $body,
        }
    };
}

/// Why a transaction can no longer commit.
#[derive(Clone)]
pub(crate) enum Doom {
    /// Another try of the call may succeed.
    Transient(String),
    /// The function went on after something that it should have stopped at.
    Misuse(&'static str),
}

impl Doom {
    pub(super) fn error(&self) -> RetrieveError {
        match self {
            Self::Transient(cause) => RetrieveError::unavailable(cause.clone()),
            Self::Misuse(cause) => {
                RetrieveError::new(format!("the transaction is rolled back, since {cause}"))
            }
        }
    }
}

pub(crate) struct Open {
    connection: Connection,
    /// On SQLite, its place as the pool's one writer.
    _turn: Option<OwnedSemaphorePermit>,
    cache: Arc<Cache>,
    pub(crate) settings: Settings,
    keeps_statements: bool,
    /// Whether nothing has been written or locked since the savepoint.
    is_at_savepoint: bool,
    /// Whether a statement may have failed unseen, which can end a transaction.
    is_in_doubt: bool,
    pub(crate) doom: Option<Doom>,
    /// How many hand-written writes have been checked before, and not yet after.
    pub(crate) unchecked_writes: usize,
    pub(crate) has_jobs: bool,
    /// The tables in which it has locked a relation's target.
    target_tables: Vec<String>,
}

impl Open {
    pub(super) fn new(
        connection: Connection,
        turn: Option<OwnedSemaphorePermit>,
        cache: Arc<Cache>,
        settings: Settings,
        keeps_statements: bool,
    ) -> Self {
        Self {
            connection,
            _turn: turn,
            cache,
            settings,
            keeps_statements,
            is_at_savepoint: true,
            is_in_doubt: false,
            doom: None,
            unchecked_writes: 0,
            has_jobs: false,
            target_tables: Vec::new(),
        }
    }

    pub(crate) fn dialect(&self) -> Dialect {
        match self.connection {
            #[cfg(feature = "sqlite")]
            Connection::Sqlite(_) => Dialect::Sqlite,
            #[cfg(feature = "postgres")]
            Connection::Postgres(_) => Dialect::Postgres,
        }
    }

    /// Notes that a target in this table is about to be locked, and returns whether transactions have been seen to
    /// change that table afterwards.
    pub(crate) fn note_target(&mut self, table: &str) -> bool {
        if !self.target_tables.iter().any(|known| known == table) {
            self.target_tables.push(table.to_owned());
        }
        lock(&self.cache.changed_targets).contains(table)
    }

    pub(crate) fn note_change(&self, table: &str) {
        if self.target_tables.iter().any(|known| known == table) {
            lock(&self.cache.changed_targets).insert(table.to_owned());
        }
    }

    /// For hand-written SQL.
    pub(crate) fn lend(&mut self) -> &mut Connection {
        self.is_at_savepoint = false;
        self.is_in_doubt = true;
        &mut self.connection
    }

    /// Runs statements that have no parameters.
    pub(crate) async fn run_script(&mut self, script: impl Into<String>) -> sqlx::Result<()> {
        let script = sqlx::raw_sql(AssertSqlSafe(script.into()));
        either!(&mut self.connection, |transaction| script
            .execute(&mut **transaction)
            .await
            .map(drop))
    }

    /// Runs a statement that can write or lock, and returns all of its rows.
    pub(crate) async fn run(
        &mut self,
        label: Label<'_>,
        statement: Statement,
    ) -> sqlx::Result<StoredRows> {
        self.is_at_savepoint = false;
        let was_in_doubt = std::mem::replace(&mut self.is_in_doubt, true);
        let is_kept = self.keeps_statements;
        let records_values = self.settings.records_values;
        let rows = either!(&mut self.connection, |transaction| {
            run(&mut **transaction, label, statement, is_kept, records_values).await
        })?;
        self.is_in_doubt = was_in_doubt;
        Ok(rows)
    }

    pub(crate) async fn fetch<E: Entity>(&mut self, retrieve: &Retrieve<E>) -> Sql<Rows<E>> {
        // The read-back of a write is not worth stopping: giving it up ends the whole transaction.
        let is_interruptible = self.doom.is_none();
        let was_in_doubt = std::mem::replace(&mut self.is_in_doubt, true);
        let rows = either!(&mut self.connection, |transaction| {
            let mut connection = Borrowed::new(&mut **transaction).interruptible(is_interruptible);
            fetch(&mut connection, &self.cache, self.settings, retrieve).await
        })?;
        self.is_in_doubt = was_in_doubt;
        Ok(rows)
    }

    pub(crate) async fn mapping(&mut self, entity: &'static EntityInfo) -> Sql<Arc<Mapping>> {
        either!(&mut self.connection, |transaction| self
            .cache
            .mapping(&mut **transaction, entity)
            .await)
    }

    pub(crate) async fn reload_mapping(
        &mut self,
        entity: &'static EntityInfo,
    ) -> Sql<Arc<Mapping>> {
        either!(&mut self.connection, |transaction| self
            .cache
            .reload(&mut **transaction, entity)
            .await)
    }

    /// Moves the savepoint here. Unless [`end_write`](Self::end_write) follows, the transaction cannot commit.
    pub(crate) async fn begin_write(&mut self) -> Sql<()> {
        self.doom = Some(Doom::Misuse("a write was cancelled halfway"));
        if !self.is_at_savepoint {
            self.run_script(format!("RELEASE {SAVEPOINT}; {SAVEPOINT}"))
                .await
                .map_err(read_error)?;
            self.is_at_savepoint = true;
        }
        Ok(())
    }

    /// Takes back what the current write has done so far.
    pub(crate) async fn undo_write(&mut self) -> Sql<()> {
        if !self.is_at_savepoint || self.is_in_doubt {
            self.run_script(format!("ROLLBACK TO {SAVEPOINT}")).await.map_err(read_error)?;
            self.is_at_savepoint = true;
            self.is_in_doubt = false;
        }
        Ok(())
    }

    pub(crate) async fn end_write<T>(
        &mut self,
        result: Result<T, WriteError>,
    ) -> Result<T, WriteError> {
        self.doom = match result.as_ref().err().map(WriteError::cause) {
            None => None,
            // After a deadlock or a serialisation failure, only the whole transaction can be tried again.
            Some(Some(cause)) if cause.is_unavailable() => Some(Doom::Transient(cause.to_string())),
            Some(_) => {
                let undone = self.undo_write().await;
                undone
                    .err()
                    .map(|_| Doom::Misuse("a write has failed, and could not be taken back"))
            }
        };
        result
    }

    /// After a failed statement, PostgreSQL would turn a `COMMIT` into a rollback without a word, and SQLite may
    /// have rolled back already, so that it would commit each further statement by itself.
    pub(super) async fn check_health(&mut self) -> Result<(), Doom> {
        if self.doom.is_none() && self.is_in_doubt {
            const FAILED: Doom = Doom::Misuse("an earlier statement in it has failed");
            self.doom = match self.dialect() {
                Dialect::Sqlite => self.run_script("BEGIN").await.is_ok().then_some(FAILED),
                Dialect::Postgres => {
                    self.run_script("SELECT").await.err().map(|error| match read_error(error) {
                        lost if lost.is_unavailable() => Doom::Transient(lost.to_string()),
                        _ => FAILED,
                    })
                }
            };
            self.is_in_doubt = false;
        }
        self.doom.clone().map_or(Ok(()), Err)
    }

    pub(crate) async fn commit(mut self) -> Result<(), WriteError> {
        if self.unchecked_writes > 0 {
            self.doom.get_or_insert(Doom::Misuse("a `check_before` had no `check_after`"));
        }
        if let Err(doom) = self.check_health().await {
            self.roll_back().await;
            return Err(doom.error().into());
        }
        let committed = either!(self.connection, |transaction| transaction.commit().await);
        committed.map_err(commit_error)?;
        if self.has_jobs {
            self.cache.new_jobs.notify_waiters();
        }
        Ok(())
    }

    /// If this fails, the pool closes the connection, which rolls back too.
    pub(super) async fn roll_back(self) {
        let _ = either!(self.connection, |transaction| transaction.rollback().await);
    }
}

/// A commit that got no answer may have happened, so its caller must not be told to just try again.
fn commit_error(error: sqlx::Error) -> WriteError {
    let is_refused = crate::pool::is_contended(&error);
    let error = write_error(error);
    if error.kind() == WriteErrorKind::Store && !is_refused {
        return RetrieveError::new(format!(
            "the commit has failed, or its outcome is unknown: {error}"
        ))
        .into();
    }
    error
}

pub(super) async fn run<C: Run<Row: Sync + 'static>>(
    connection: &mut C,
    label: Label<'_>,
    statement: Statement,
    is_kept: bool,
    records_values: bool,
) -> sqlx::Result<StoredRows> {
    let span = trace::start(C::DIALECT, label.operation, label.table, &statement, records_values);
    connection.provide_for(&statement).await?;
    let rows = connection.rows(statement, is_kept).map_ok(|row| Box::new(row) as _);
    let rows = rows.try_collect::<StoredRows>().instrument(span.clone()).await;
    match &rows {
        Ok(rows) => _ = span.record("db.response.returned_rows", i64::try_from(rows.len()).ok()),
        Err(error) => trace::record_failure(&span, error),
    }
    rows
}
