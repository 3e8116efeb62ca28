//! SQLite's connections: their values, and how a statement is interrupted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use rietveld_model::query::RetrieveError;
use sqlx::sqlite::SqliteRow;
use sqlx::{Row, SqliteConnection, TypeInfo, ValueRef};

use crate::condition::Sql;
use crate::connection::{Run, Statement, Stored, StoredRow};
use crate::dialect::Dialect;

/// How many of SQLite's instructions run between two looks at the flag. It is few, since a single
/// one can be a pattern over a long text.
const INSTRUCTIONS: i32 = 8;

/// Runs for longer than that, and touches no table.
const SINK: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100) SELECT max(i) FROM n";

impl Run for SqliteConnection {
    const DIALECT: Dialect = Dialect::Sqlite;
    type Row = SqliteRow;
    /// Set to stop one statement.
    type Interrupt = Arc<AtomicBool>;

    /// The handler stays on the connection, where it does nothing: removing it would take another
    /// exchange with SQLite's thread.
    async fn make_interruptible(&mut self) -> sqlx::Result<Arc<AtomicBool>> {
        let flag = Arc::new(AtomicBool::new(false));
        let seen = flag.clone();
        let goes_on = move || !(seen.load(Relaxed) && seen.swap(false, Relaxed));
        self.lock_handle().await?.set_progress_handler(INSTRUCTIONS, goes_on);
        Ok(flag)
    }

    /// The statement may have ended just now, and the flag would then stop the connection's next
    /// user. So a statement is queued to take it. One poll sends that to SQLite's thread.
    fn interrupt(&mut self, flag: &Arc<AtomicBool>) {
        flag.store(true, Relaxed);
        let _ = sqlx::raw_sql(SINK).fetch(self).next().now_or_never();
    }

    fn rows(&mut self, statement: Statement) -> BoxStream<'_, sqlx::Result<SqliteRow>> {
        statement.bound().fetch(self)
    }
}

impl StoredRow for SqliteRow {
    fn width(&self) -> usize {
        self.len()
    }

    /// SQLite types each value on its own, whatever its column was declared as.
    fn read(&self, index: usize) -> Sql<Stored<'_>> {
        let read = || {
            let raw = self.try_get_raw(index)?;
            Ok(match raw.type_info().name() {
                _ if raw.is_null() => Stored::Null,
                "INTEGER" => Stored::Integer(self.try_get_unchecked(index)?),
                "REAL" => Stored::Other(self.try_get_unchecked::<f64, _>(index)?.into()),
                "BLOB" => Stored::Other(self.try_get_unchecked::<Vec<u8>, _>(index)?.into()),
                _ => Stored::Text(self.try_get_unchecked(index)?),
            })
        };
        read().map_err(|error: sqlx::Error| RetrieveError::new(error))
    }
}
