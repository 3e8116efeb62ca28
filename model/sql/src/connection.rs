//! Runs a statement through sqlx, and reads its columns as they are stored.

use futures_util::TryStreamExt;
use rietveld_model::entity::EntityInfo;
use rietveld_model::retrieve::RetrieveError;
use sea_query::SelectStatement;
use serde_json::Value;
#[cfg(feature = "postgres")]
use sqlx::postgres::{PgColumn, PgRow};
use sqlx::{AssertSqlSafe, Row, TypeInfo, ValueRef};
use tracing::Instrument;

use crate::dialect::Dialect;
use crate::trace;

/// An `SqliteConnection` or a `PgConnection`. For a transaction, pass `&mut *transaction`.
pub trait SqlConnection: Run {}

impl<C: Run> SqlConnection for C {}

pub trait Run: Send {
    const DIALECT: Dialect;

    fn run(
        &mut self,
        statement: Statement,
    ) -> impl Future<Output = Result<Vec<Vec<Value>>, sqlx::Error>> + Send;
}

pub struct Statement {
    sql: String,
    pub(crate) values: Vec<Value>,
}

impl Statement {
    pub(crate) fn new(dialect: Dialect, select: &SelectStatement) -> Self {
        let (sql, values) = match dialect {
            Dialect::Sqlite => {
                // SQLite would plan the statement anew for every call if a limit were a bare parameter.
                let (sql, values) = select.build(sea_query::SqliteQueryBuilder);
                (sql.replace(" LIMIT ?", " LIMIT ? + 0"), values)
            }
            Dialect::Postgres => select.build(sea_query::PostgresQueryBuilder),
        };
        let value = |value| match value {
            sea_query::Value::Bool(Some(flag)) => Value::from(flag),
            sea_query::Value::BigInt(Some(number)) => number.into(),
            sea_query::Value::BigUnsigned(Some(number)) => {
                i64::try_from(number).unwrap_or(i64::MAX).into()
            }
            sea_query::Value::Double(Some(number)) => number.into(),
            sea_query::Value::String(Some(text)) => text.into(),
            _ => Value::Null,
        };
        Self { sql, values: values.into_iter().map(value).collect() }
    }

    pub(crate) fn limited(self, rows: u64) -> Self {
        Self { sql: format!("{} LIMIT {rows}", self.sql), ..self }
    }

    pub(crate) async fn run<C: SqlConnection>(
        self,
        of: &EntityInfo,
        connection: &mut C,
    ) -> Result<Vec<Vec<Value>>, RetrieveError> {
        tracing::debug!(target: "rietveld_sql", sql = self.sql);
        let span = trace::span(C::DIALECT, of, &self.sql);
        let rows = connection.run(self).instrument(span.clone()).await;
        trace::record(&span, &rows);
        rows.map_err(RetrieveError::new)
    }
}

macro_rules! run {
    ($connection:ty, $dialect:ident, $reader:expr) => {
        impl Run for $connection {
            const DIALECT: Dialect = Dialect::$dialect;

            async fn run(&mut self, statement: Statement) -> Result<Vec<Vec<Value>>, sqlx::Error> {
                // The text has only quoted names from the entities' definitions, and a limit.
                let query = sqlx::query(AssertSqlSafe(statement.sql));
                let query = statement.values.into_iter().fold(query, |query, value| match value {
                    Value::Bool(flag) => query.bind(flag),
                    Value::Number(number) if number.is_i64() => query.bind(number.as_i64()),
                    Value::Number(number) => query.bind(number.as_f64()),
                    Value::String(text) => query.bind(text),
                    _ => query.bind(None::<String>),
                });
                // Each row is read while the database is still working on the next.
                let (mut rows, mut table, mut readers) =
                    (query.fetch(self), Vec::new(), Vec::new());
                while let Some(row) = rows.try_next().await? {
                    if table.is_empty() {
                        readers.extend(row.columns().iter().map($reader));
                    }
                    let mut values = Vec::with_capacity(readers.len());
                    for (index, read) in readers.iter().enumerate() {
                        values.push(read(&row, index)?);
                    }
                    table.push(values);
                }
                Ok(table)
            }
        }
    };
}

#[cfg(feature = "sqlite")]
run!(sqlx::SqliteConnection, Sqlite, |_| sqlite_column);

#[cfg(feature = "postgres")]
run!(sqlx::PgConnection, Postgres, postgres_reader);

/// SQLite types each value on its own, whatever its column was declared as.
#[cfg(feature = "sqlite")]
fn sqlite_column(row: &sqlx::sqlite::SqliteRow, index: usize) -> Result<Value, sqlx::Error> {
    let raw = row.try_get_raw(index)?;
    Ok(match raw.type_info().name() {
        _ if raw.is_null() => Value::Null,
        "INTEGER" => row.try_get_unchecked::<i64, _>(index)?.into(),
        "REAL" => row.try_get_unchecked::<f64, _>(index)?.into(),
        "BLOB" => row.try_get_unchecked::<Vec<u8>, _>(index)?.into(),
        _ => row.try_get_unchecked::<String, _>(index)?.into(),
    })
}

/// The statement casts every column to one of these.
#[cfg(feature = "postgres")]
fn postgres_reader(column: &PgColumn) -> fn(&PgRow, usize) -> Result<Value, sqlx::Error> {
    fn read<T>(row: &PgRow, index: usize) -> Result<Value, sqlx::Error>
    where
        T: for<'a> sqlx::Decode<'a, sqlx::Postgres> + Into<Value>,
    {
        let raw = row.try_get_raw(index)?;
        if raw.is_null() {
            Ok(Value::Null)
        } else {
            T::decode(raw).map(T::into).map_err(sqlx::Error::Decode)
        }
    }

    match sqlx::Column::type_info(column).name() {
        "INT4" | "INT8" => read::<i64>,
        "FLOAT8" => read::<f64>,
        "BOOL" => read::<bool>,
        _ => read::<String>,
    }
}
