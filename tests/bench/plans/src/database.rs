//! One connection to either database, and the count of the pages that it reads.

use std::error::Error;
use std::sync::Arc;

use rietveld::{Entity, Retrieve, RetrieveError, Rows};
use rietveld_sql::Db;
use serde_json::Value;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, Connection, PgConnection, PgPool, Row, SqliteConnection, SqlitePool};
use tokio::sync::Mutex;

pub type Fallible<T> = Result<T, Box<dyn Error>>;

#[derive(Clone)]
pub enum Database {
    Postgres(Db, Arc<Mutex<PgConnection>>),
    Sqlite(Db, Arc<Mutex<SqliteConnection>>),
}

impl Database {
    /// A SQLite file is filled here.
    pub async fn open(url: &str) -> Fallible<Self> {
        if url.starts_with("postgres") {
            let mut connection = PgConnection::connect(url).await?;
            // The counts are those of this process, and of this transaction.
            sqlx::raw_sql("SET max_parallel_workers_per_gather = 0; SET jit = off; BEGIN")
                .execute(&mut connection)
                .await?;
            return Ok(Self::Postgres(
                PgPool::connect_lazy(url)?.into(),
                Arc::new(connection.into()),
            ));
        }
        let options = url.parse::<SqliteConnectOptions>()?.create_if_missing(true);
        let is_new = !options.get_filename().exists();
        let mut connection = SqliteConnection::connect_with(&options).await?;
        if is_new {
            sqlx::raw_sql(include_str!("../sqlite.sql")).execute(&mut connection).await?;
        }
        Ok(Self::Sqlite(SqlitePool::connect_lazy_with(options).into(), Arc::new(connection.into())))
    }

    pub async fn fetch<E: Entity>(
        &self,
        retrieve: Retrieve<E>,
        native_order: bool,
    ) -> Result<Rows<E>, RetrieveError> {
        let set_up = |db: &Db| {
            if native_order { db.clone().native_order() } else { db.clone() }.record_values()
        };
        match self {
            Self::Postgres(db, connection) => {
                set_up(db).fetch_in(&mut *connection.lock().await, retrieve).await
            }
            Self::Sqlite(db, connection) => {
                set_up(db).fetch_in(&mut *connection.lock().await, retrieve).await
            }
        }
    }

    /// The first column of each row, as text.
    pub async fn by_hand(&self, sql: &str) -> Fallible<Vec<String>> {
        let statement = sqlx::raw_sql(AssertSqlSafe(sql));
        let firsts: Result<Vec<String>, sqlx::Error> = match self {
            Self::Postgres(_, connection) => statement
                .fetch_all(&mut *connection.lock().await)
                .await?
                .iter()
                .map(|row| row.try_get_unchecked(0))
                .collect(),
            Self::Sqlite(_, connection) => statement
                .fetch_all(&mut *connection.lock().await)
                .await?
                .iter()
                .map(|row| row.try_get_unchecked(0))
                .collect(),
        };
        Ok(firsts?)
    }

    /// PostgreSQL counts each use of a buffer of a table or an index. For SQLite, the cache is emptied, and
    /// the pages are those that the process has read from files.
    pub async fn pages_so_far(&self) -> Fallible<u64> {
        match self {
            Self::Postgres(..) => {
                let sql = "SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class WHERE relnamespace = 'public'::regnamespace";
                Ok(self.by_hand(sql).await?.concat().parse()?)
            }
            Self::Sqlite(..) => {
                self.by_hand("PRAGMA shrink_memory").await?;
                let counters = std::fs::read_to_string("/proc/self/io")?;
                let bytes = counters
                    .lines()
                    .find_map(|line| line.strip_prefix("rchar: "))
                    .ok_or("no count of bytes")?;
                Ok(bytes.parse::<u64>()? / 4096)
            }
        }
    }

    /// How SQLite reads its tables for a statement with these values.
    pub async fn plan(&self, sql: &str, values: &[Value]) -> Fallible<Vec<String>> {
        let Self::Sqlite(_, connection) = self else { return Ok(Vec::new()) };
        let query =
            sqlx::query(AssertSqlSafe(format!("EXPLAIN QUERY PLAN {sql}"))).persistent(false);
        let query = values.iter().fold(query, |query, value| match value {
            Value::String(text) => query.bind(text.clone()),
            Value::Number(number) => query.bind(number.as_f64()),
            other => query.bind(other.to_string()),
        });
        let steps = query.fetch_all(&mut *connection.lock().await).await?;
        let steps = steps.iter().map(|row| row.get::<String, _>("detail"));
        Ok(steps.filter(|step| step.starts_with("SCAN") || step.starts_with("SEARCH")).collect())
    }
}
