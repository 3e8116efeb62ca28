//! SQLite's connections: their values, and how a statement is interrupted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use rietveld_model::query::RetrieveError;
use sqlx::sqlite::SqliteRow;
use sqlx::{
    AssertSqlSafe, Connection, Executor, Row, SqlSafeStr, SqliteConnection, TypeInfo, ValueRef,
};

use crate::cache::Identity;
use crate::catalog::{self, Catalog, Wanted};
use crate::column::{DECIMAL_COLLATION, Stored};
use crate::connection::{Run, Statement, StoredRow};
use crate::dialect::Dialect;
use crate::digits::Digits;
use crate::parameter::Parameter;
use crate::syntax::Sql;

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

    async fn read_catalog(&mut self, wanted: &Wanted) -> sqlx::Result<Catalog> {
        catalog::sqlite::read(self, wanted).await
    }

    async fn identity(&mut self) -> sqlx::Result<Option<Identity>> {
        Ok(Some(Identity::of_prepared(self.prepare("SELECT 'rietveld'".into_sql_str()).await?)))
    }

    fn is_in_transaction(&self) -> bool {
        Connection::is_in_transaction(self)
    }

    /// Adding a collation again would make SQLite prepare all of the connection's statements anew.
    async fn provide_for(&mut self, statement: &Statement) -> sqlx::Result<()> {
        if !statement.sql.contains(DECIMAL_COLLATION) {
            return Ok(());
        }
        let known = sqlx::query("SELECT 1 FROM pragma_collation_list WHERE name = ?")
            .bind(DECIMAL_COLLATION);
        if known.fetch_all(&mut *self).await?.is_empty() {
            let compare = |a: &str, b: &str| Digits::parse(a.trim()).cmp(&Digits::parse(b.trim()));
            self.lock_handle().await?.create_collation(DECIMAL_COLLATION, compare)?;
        }
        Ok(())
    }

    fn rows(
        &mut self,
        statement: Statement,
        is_kept: bool,
    ) -> BoxStream<'_, sqlx::Result<SqliteRow>> {
        let query = sqlx::query(AssertSqlSafe(statement.sql)).persistent(is_kept);
        let query = statement.values.into_iter().fold(query, |query, value| match value {
            Parameter::Boolean(flag) => query.bind(flag),
            Parameter::Integer(number) => query.bind(number),
            Parameter::Float(number) => query.bind(number),
            Parameter::Text(text) => query.bind(text),
            Parameter::Bytes(bytes) => query.bind(bytes),
            // No codec of SQLite has a time that is not a text or a number.
            Parameter::List(_)
            | Parameter::Instant(_)
            | Parameter::LocalTime(_)
            | Parameter::Date(_) => query.bind(serde_json::to_string(&value).ok()),
        });
        query.fetch(self)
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
                "REAL" => Stored::Float(self.try_get_unchecked(index)?),
                "BLOB" => Stored::Bytes(self.try_get_unchecked(index)?),
                _ => Stored::Text(self.try_get_unchecked(index)?),
            })
        };
        read().map_err(|error: sqlx::Error| RetrieveError::new(error))
    }
}
