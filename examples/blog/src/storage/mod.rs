//! The database: SQLite or PostgreSQL, created and migrated at start.

pub(crate) mod postgres;

use std::time::Duration;

use blog_api::User;
use rietveld::RetrieveError;
use rietveld_app::{AppResult, OnExit, Plugin, Secret, Setup, singleton};
use rietveld_http::{Server, WebSetup};
use rietveld_sql::Db;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};
use sqlx::{PgPool, SqlSafeStr, SqlitePool};

use crate::demo::Demo;

pub(crate) struct Database;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Settings {
    /// `sqlite://FILE` or `postgres://…`, by default `sqlite://blog.db`
    url: Secret,
}

impl Default for Settings {
    fn default() -> Self {
        Self { url: "sqlite://blog.db".into() }
    }
}

impl Plugin for Database {
    const NAME: &str = "storage";
    type Settings = Settings;

    fn setup(&self, app: &mut Setup) {
        app.bind(singleton(async |settings: Settings, exit: OnExit| {
            let storage = Storage::open(settings.url.expose()).await?;
            exit.close("the database", storage.clone().close());
            Ok(storage)
        }));
        app.server("readiness", async |server: Server, storage: Storage| {
            Ok(server.ready_when("database", move || storage.clone().ping()))
        });
        app.child(Demo);
    }
}

/// Each step for SQLite and for PostgreSQL. A released step is never edited: add another.
const MIGRATIONS: [(&str, [&str; 2]); 1] = [(
    "start",
    [
        include_str!("../../migrations/sqlite/1_start.sql"),
        include_str!("../../migrations/postgres/1_start.sql"),
    ],
)];

/// While the database is down or its pool is full, this is how long each call takes to fail.
const CONNECT_WITHIN: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub enum Storage {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

/// Runs a statement on whichever database is open, and gives the row that it returns, if any.
///
/// It reads to the end, since SQLite hands over a `RETURNING` row before the write is committed.
/// With `storage, in tx`, it is part of that transaction.
macro_rules! query {
    ($storage:expr, in $tx:expr, $sql:expr $(, $value:expr)*) => {
        match &$storage {
            Storage::Sqlite(_) => sqlx::query_as($sql)$(.bind($value))*.fetch_all(&mut *$tx.sqlite().await?).await,
            Storage::Postgres(_) => sqlx::query_as($sql)$(.bind($value))*.fetch_all(&mut *$tx.postgres().await?).await,
        }
        .map(|mut rows: Vec<_>| rows.pop())
        .map_err(rietveld_sql::write_error)
    };
    ($storage:expr, $sql:expr $(, $value:expr)*) => {
        match &$storage {
            Storage::Sqlite(pool) => sqlx::query_as($sql)$(.bind($value))*.fetch_all(pool).await,
            Storage::Postgres(pool) => {
                $crate::storage::postgres::fetch_all(pool, sqlx::query_as($sql)$(.bind($value))*).await
            }
        }
        .map(|mut rows: Vec<_>| rows.pop())
        .map_err(rietveld_sql::store_error)
    };
}

pub(crate) use query;

impl Storage {
    pub async fn open(url: &str) -> AppResult<Self> {
        let storage = match url.split_once(':') {
            Some(("sqlite", _)) => {
                let options = url.parse::<SqliteConnectOptions>().map_err(failed)?;
                let options = options.create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
                // Room for a whole page, so that SQLite's thread is not woken for each row. No
                // budget counts the rows that wait there, and a post can have 400 KB.
                let options = options.row_buffer_size(128);
                let pool = SqlitePoolOptions::new().acquire_timeout(CONNECT_WITHIN);
                let pool = pool.connect_with(options).await.map_err(failed)?;
                migrator(0).run(&pool).await?;
                Self::Sqlite(pool)
            }
            Some(("postgres" | "postgresql", _)) => {
                Self::Postgres(postgres::open(url.parse().map_err(failed)?, migrator(1)).await?)
            }
            _ => return Err("the database is `sqlite://FILE` or `postgres://…`".into()),
        };
        storage.db().migrate().await?;
        storage.db().verify_strict::<User>().await?;
        Ok(storage)
    }

    pub(crate) fn db(&self) -> Db {
        match self {
            Self::Sqlite(pool) => pool.clone().into(),
            Self::Postgres(pool) => pool.clone().into(),
        }
    }

    async fn ping(self) -> Result<(), RetrieveError> {
        query!(self, "SELECT 1").map(|_: Option<(i32,)>| ())
    }

    /// It gives up on connections that are stuck in a call, so that the process can end.
    pub async fn close(self) -> AppResult {
        let closed = async {
            match self {
                Self::Sqlite(pool) => pool.close().await,
                Self::Postgres(pool) => pool.close().await,
            }
        };
        let _ = tokio::time::timeout(Duration::from_secs(1), closed).await;
        Ok(())
    }
}

/// The URL can hold a password, so no message repeats it.
fn failed(error: sqlx::Error) -> String {
    format!("cannot open the database: {error}")
}

fn migrator(dialect: usize) -> Migrator {
    let steps = MIGRATIONS.iter().zip(1..).map(|((name, sql), version)| {
        Migration::new(
            version,
            (*name).into(),
            MigrationType::Simple,
            sql[dialect].into_sql_str(),
            false,
        )
    });
    Migrator::with_migrations(steps.collect())
}
