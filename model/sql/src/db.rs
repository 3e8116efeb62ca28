//! [`Db`]: answers retrieves from a pool.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use rietveld_model::Mistakes;
use rietveld_model::query::RetrieveError;
use rietveld_model::rows::store::{only_first, request};
use rietveld_model::rows::{Retrieve, Row, Rows};
use rietveld_model::schema::entity::Entity;

use crate::cache::Cache;
use crate::column::TextOrder;
use crate::connection::{Borrowed, SqlConnection};
use crate::dialect::Dialect;
use crate::fetch::{Settings, fetch};
use crate::pool::{acquire, request_turn};
use crate::task::in_own_task;
use crate::verify::{Findings, verify};

/// Your own sqlx pool, ready to answer retrieves and to give each call its [`Tx`](crate::Tx). Making and cloning one is cheap.
///
/// It reads the database's catalog at first use, and writes SQL for the types, foreign keys and indexes
/// that are there. All `Db`s of one pool share what was read.
#[derive(Clone, Debug)]
pub struct Db {
    pub(crate) pool: Pool,
    pub(crate) settings: Settings,
    connections_per_request: Option<NonZero<u32>>,
    pub(crate) transaction_limit: Duration,
    pub(crate) max_rows_per_write: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Pool {
    #[cfg(feature = "sqlite")]
    Sqlite(sqlx::SqlitePool),
    #[cfg(feature = "postgres")]
    Postgres(sqlx::PgPool),
}

#[cfg(feature = "sqlite")]
impl From<sqlx::SqlitePool> for Db {
    fn from(pool: sqlx::SqlitePool) -> Self {
        Self::new(Pool::Sqlite(pool))
    }
}

#[cfg(feature = "postgres")]
impl From<sqlx::PgPool> for Db {
    fn from(pool: sqlx::PgPool) -> Self {
        Self::new(Pool::Postgres(pool))
    }
}

/// Evaluates `$body` with whichever kind of connection the pool has.
macro_rules! connected {
    ($db:expr, $request:expr, |$lent:ident| $body:expr) => {
        match &$db.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => {
                let (mut connection, _turn) = acquire(pool, $request).await?;
                let $lent = &mut Borrowed::new(&mut *connection);
                $body
            }
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => {
                let (connection, _turn) = acquire(pool, $request).await?;
                let $lent = &mut crate::lease::Lease::new(pool, connection);
                $body
            }
        }
    };
}

impl Db {
    fn new(pool: Pool) -> Self {
        Self {
            pool,
            settings: Settings::default(),
            connections_per_request: None,
            transaction_limit: Duration::from_secs(30),
            max_rows_per_write: 1000,
        }
    }

    /// How many of the pool's connections one request, with all its aliases or its whole batch, uses
    /// at a time. Its other fetches wait their turn. The default is a third of the pool, and it is at
    /// least one.
    #[must_use]
    pub fn max_connections_per_request(self, connections: u32) -> Self {
        Self { connections_per_request: NonZero::new(connections.max(1)), ..self }
    }

    /// Records the values that are bound to each statement in its span, as `rietveld.sql.values`.
    /// A statement that reads or compares a sensitive field records none.
    #[must_use]
    pub fn record_values(self) -> Self {
        Self { settings: Settings { records_values: true, ..self.settings }, ..self }
    }

    /// Sorts texts by their column's collation, and PostgreSQL's enums in the order of their labels, so
    /// that ordinary indexes serve. By default both sort by code point, as they do in memory.
    ///
    /// `lt`, `gt` and their kin on a text follow that order too, in rules as well as in filters. Equality
    /// and searches stay exact.
    #[must_use]
    #[doc(alias = "collation")]
    pub fn native_order(self) -> Self {
        Self { settings: Settings { order: TextOrder::Native, ..self.settings }, ..self }
    }

    /// How long a [transaction](crate::Tx) may stay open. Then it is rolled back, and its call is `unavailable`. A
    /// writer on SQLite also waits this long for its turn. The default is 30 seconds.
    #[must_use]
    pub fn transaction_limit(self, transaction_limit: Duration) -> Self {
        Self { transaction_limit, ..self }
    }

    /// Refuses a write with `tooManyRows` if it would change more rows, or link or unlink more. The default is 1,000.
    #[must_use]
    pub fn max_rows_per_write(self, rows: u32) -> Self {
        Self { max_rows_per_write: rows.min(i32::MAX.unsigned_abs()) as usize, ..self }
    }

    pub(crate) fn dialect(&self) -> Dialect {
        match self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(_) => Dialect::Sqlite,
            #[cfg(feature = "postgres")]
            Pool::Postgres(_) => Dialect::Postgres,
        }
    }

    pub(crate) fn has_pool_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.cache(), &other.cache())
    }

    pub(crate) fn cache(&self) -> Arc<Cache> {
        match &self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => Cache::of_pool(pool),
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => Cache::of_pool(pool),
        }
    }

    /// The rows that the retrieve asks for.
    ///
    /// If the future is dropped, as it is when a query's client leaves or its deadline passes, the
    /// running statement is stopped. A pool that stays full makes the call `unavailable`.
    ///
    /// Each statement sees the data of its own moment, and checks the rules for itself. To see a
    /// transaction's writes or its snapshot, use [`fetch_in`](Self::fetch_in).
    pub async fn fetch<E: Entity>(&self, retrieve: Retrieve<E>) -> Result<Rows<E>, RetrieveError> {
        let turn = request_turn(request(&retrieve), self.share_of_a_request()).await;
        let db = self.clone();
        in_own_task(async move {
            let _turn = turn;
            connected!(db, request(&retrieve), |lent| fetch(
                lent,
                &db.cache(),
                db.settings,
                &retrieve
            )
            .await)
        })
        .await
    }

    /// The function [`fetch_in`](crate::fetch_in), with this `Db`'s settings and what it has read of the
    /// catalog. The connection or the transaction has to be to the pool's database.
    pub async fn fetch_in<E: Entity, C: SqlConnection>(
        &self,
        connection: &mut C,
        retrieve: Retrieve<E>,
    ) -> Result<Rows<E>, RetrieveError> {
        match (self.dialect(), C::DIALECT) {
            (Dialect::Sqlite, Dialect::Sqlite) | (Dialect::Postgres, Dialect::Postgres) => {}
            _ => {
                return Err(RetrieveError::new(
                    "the connection is to another kind of database than the `Db`'s pool",
                ));
            }
        }
        fetch(&mut Borrowed::new(connection), &self.cache(), self.settings, &retrieve).await
    }

    fn share_of_a_request(&self) -> NonZero<u32> {
        let connections = match &self.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => pool.options().get_max_connections(),
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => pool.options().get_max_connections(),
        };
        self.connections_per_request
            .or(NonZero::new(connections / 3))
            .unwrap_or(NonZero::<u32>::MIN)
    }

    /// The first of those rows, for a function that returns one.
    pub async fn first<E: Entity>(
        &self,
        retrieve: Retrieve<E>,
    ) -> Result<Option<Row<E>>, RetrieveError> {
        self.fetch(only_first(retrieve)).await.map(Rows::into_first)
    }

    /// Checks `E`, and every entity that it leads to, against the database. Call it at start-up, so that
    /// no request is the first to find out.
    ///
    /// It fails for a table, a column or a relation that is missing or may not be read. It logs a warning
    /// for each of these, with the column, both types and the fix:
    ///
    /// - a column's type or its nulls allow values that the field cannot hold;
    /// - one of a table's first 1,000 rows has such a value;
    /// - no constraint keeps a key unique, or a foreign key may refer to something else.
    pub async fn verify<E: Entity>(&self) -> Result<(), Mistakes> {
        let Findings { errors, warnings } = self.findings::<E>().await?;
        for warning in warnings.iter() {
            tracing::warn!(target: "rietveld_sql", ?warning, "an entity does not fit its table");
        }
        errors.or(())
    }

    /// [`verify`](Self::verify), with each warning as an error. A later release may warn of more.
    pub async fn verify_strict<E: Entity>(&self) -> Result<(), Mistakes> {
        let Findings { mut errors, warnings } = self.findings::<E>().await?;
        errors.gather(warnings.or(()));
        errors.or(())
    }

    async fn findings<E: Entity>(&self) -> Result<Findings, Mistakes> {
        let found =
            async { connected!(self, None, |lent| verify(lent, &self.cache(), E::info()).await) };
        found.await.map_err(|error| format!("cannot connect to the database: {error}").into())
    }
}
