use rietveld_model::Mistakes;
use rietveld_model::entity::Entity;
use rietveld_model::retrieve::{Retrieve, RetrieveError, Row, Rows};

use crate::fetch_in;
use crate::trace::Traced;
use crate::verify::verify;

/// Your own sqlx pool, ready to answer retrieves. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Db {
    pool: Pool,
    records_values: bool,
}

#[derive(Clone, Debug)]
enum Pool {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqlitePool),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgPool),
}

#[cfg(feature = "sqlite")]
impl From<sqlx::SqlitePool> for Db {
    fn from(pool: sqlx::SqlitePool) -> Self {
        Self { pool: Pool::Sqlite(pool), records_values: false }
    }
}

#[cfg(feature = "postgres")]
impl From<sqlx::PgPool> for Db {
    fn from(pool: sqlx::PgPool) -> Self {
        Self { pool: Pool::Postgres(pool), records_values: false }
    }
}

/// Evaluates `$body` with a connection of whichever kind the pool has.
macro_rules! connected {
    ($db:expr, $failed:expr, |$connection:ident| $body:expr) => {
        match &$db.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => {
                let $connection = &mut *pool.acquire().await.map_err($failed)?;
                $body
            }
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => {
                let $connection = &mut *pool.acquire().await.map_err($failed)?;
                $body
            }
        }
    };
}

impl Db {
    /// Records the values that are bound to each statement in its span, as `rietveld.sql.values`.
    #[must_use]
    pub fn record_values(self) -> Self {
        Self { records_values: true, ..self }
    }

    /// The rows that the retrieve asks for.
    ///
    /// Each statement sees the data of its own moment. For one snapshot, or to see a
    /// transaction's writes, use [`fetch_in`].
    pub async fn fetch<E: Entity>(&self, retrieve: Retrieve<E>) -> Result<Rows<E>, RetrieveError> {
        connected!(self, RetrieveError::new, |connection| {
            fetch_in(&mut Traced { connection, records_values: self.records_values }, retrieve)
                .await
        })
    }

    /// The first of those rows, for a function that returns one.
    pub async fn first<E: Entity>(
        &self,
        retrieve: Retrieve<E>,
    ) -> Result<Option<Row<E>>, RetrieveError> {
        self.fetch(retrieve.only_first()).await.map(Rows::into_first)
    }

    /// Checks that the database has the tables and columns of `E`, and of every entity that it
    /// leads to. Call it at start-up, so that no request is the first to find out.
    pub async fn verify<E: Entity>(&self) -> Result<(), Mistakes> {
        let failed = |error| format!("cannot connect to the database: {error}");
        connected!(self, failed, |connection| verify(connection, E::info()).await)
    }
}
