//! PostgreSQL's connections, and their values in the binary format.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};
use futures_util::stream::BoxStream;
use rietveld_model::query::RetrieveError;
use sqlx::error::BoxDynError;
use sqlx::postgres::{PgArguments, PgRow, PgValueRef};
use sqlx::query::Query;
use sqlx::{
    AssertSqlSafe, Column, Connection, Decode, Executor, PgConnection, Postgres, Row, SqlSafeStr,
    TypeInfo, ValueRef,
};

use crate::cache::Identity;
use crate::catalog::{self, Catalog, Wanted};
use crate::column::Stored;
use crate::connection::{Run, Statement, StoredRow};
use crate::dialect::Dialect;
use crate::parameter::Parameter;
use crate::syntax::Sql;

impl Run for PgConnection {
    const DIALECT: Dialect = Dialect::Postgres;
    type Row = PgRow;
    type Interrupt = ();

    async fn make_interruptible(&mut self) -> sqlx::Result<()> {
        Ok(())
    }

    /// It takes a second connection, and so a [`Lease`](crate::lease::Lease).
    fn interrupt(&mut self, (): &()) {}

    async fn read_catalog(&mut self, wanted: &Wanted) -> sqlx::Result<Catalog> {
        catalog::postgres::read(self, wanted).await
    }

    async fn identity(&mut self) -> sqlx::Result<Option<Identity>> {
        // The connection is new, or keeps no statements, as it must not behind some poolers.
        if self.cached_statements_size() == 0 {
            return Ok(None);
        }
        Ok(Some(Identity::of_prepared(self.prepare("SELECT 'rietveld'".into_sql_str()).await?)))
    }

    fn is_in_transaction(&self) -> bool {
        Connection::is_in_transaction(self)
    }

    async fn provide_for(&mut self, _: &Statement) -> sqlx::Result<()> {
        Ok(())
    }

    fn rows(&mut self, statement: Statement, is_kept: bool) -> BoxStream<'_, sqlx::Result<PgRow>> {
        let query = sqlx::query(AssertSqlSafe(statement.sql)).persistent(is_kept);
        statement.values.into_iter().fold(query, bind).fetch(self)
    }
}

fn bind(
    query: Query<'_, Postgres, PgArguments>,
    value: Parameter,
) -> Query<'_, Postgres, PgArguments> {
    macro_rules! by_variant {
        ($($variant:ident),*) => {
            match value {
                $(Parameter::$variant(value) => query.bind(value),)*
                Parameter::List(items) => match items.first() {
                    $(Some(Parameter::$variant(_)) => {
                        let inner = |item| if let Parameter::$variant(inner) = item { Some(inner) } else { None };
                        query.bind(items.into_iter().filter_map(inner).collect::<Vec<_>>())
                    })*
                    Some(Parameter::List(_)) | None => query.bind(None::<Vec<String>>),
                },
            }
        };
    }
    by_variant!(Boolean, Integer, Float, Text, Bytes, Instant, LocalTime, Date)
}

impl StoredRow for PgRow {
    fn width(&self) -> usize {
        self.len()
    }

    fn read(&self, index: usize) -> Sql<Stored<'_>> {
        let raw = self.try_get_raw(index).map_err(RetrieveError::new)?;
        if raw.is_null() {
            return Ok(Stored::Null);
        }
        stored(self.column(index).type_info().name(), raw).map_err(RetrieveError::new)
    }
}

/// A codec casts every other type to text.
fn stored<'r>(type_name: &str, raw: PgValueRef<'r>) -> Result<Stored<'r>, BoxDynError> {
    fn decode<'r, T: Decode<'r, Postgres>>(raw: PgValueRef<'r>) -> Result<T, BoxDynError> {
        T::decode(raw)
    }
    // Times count from this day. sqlx's own decoding would panic on `infinity`, which is the greatest count.
    let epoch = || NaiveDate::from_ymd_opt(2000, 1, 1);
    Ok(match type_name {
        "TEXT" => Stored::Text(decode(raw)?),
        "INT8" | "INT4" | "INT2" => Stored::Integer(decode(raw)?),
        "TIMESTAMPTZ" | "TIMESTAMP" => {
            let since = TimeDelta::microseconds(decode(raw)?);
            Stored::Time(
                epoch().and_then(|day| {
                    NaiveDateTime::new(day, NaiveTime::MIN).checked_add_signed(since)
                }),
            )
        }
        "BOOL" => Stored::Boolean(decode(raw)?),
        "FLOAT8" => Stored::Float(decode(raw)?),
        "FLOAT4" => Stored::Float(decode::<f32>(raw)?.into()),
        "DATE" => {
            let since = TimeDelta::days(decode::<i32>(raw)?.into());
            Stored::Date(epoch().and_then(|day| day.checked_add_signed(since)))
        }
        "BYTEA" => Stored::Bytes(decode(raw)?),
        other => return Err(format!("the column's type has changed to `{other}`").into()),
    })
}
