//! [`Db`]: answers retrieves from a pool.

use std::num::NonZero;

use rietveld_model::Mistakes;
use rietveld_model::query::RetrieveError;
use rietveld_model::rows::store::{only_first, request};
use rietveld_model::rows::{Retrieve, Row, Rows};
use rietveld_model::schema::entity::Entity;

use crate::connection::Session;
use crate::fetch::fetch;
use crate::pool::{acquire, request_turn};
use crate::task::in_own_task;
use crate::verify::verify;

/// Your own sqlx pool, ready to answer retrieves. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Db {
    pool: Pool,
    records_values: bool,
    connections_per_request: Option<NonZero<u32>>,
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
        Self::new(Pool::Sqlite(pool))
    }
}

#[cfg(feature = "postgres")]
impl From<sqlx::PgPool> for Db {
    fn from(pool: sqlx::PgPool) -> Self {
        Self::new(Pool::Postgres(pool))
    }
}

/// Evaluates `$body` with a session on whichever kind of connection the pool has.
macro_rules! connected {
    ($db:expr, $request:expr, $failed:expr, |$session:ident| $body:expr) => {
        match &$db.pool {
            #[cfg(feature = "sqlite")]
            Pool::Sqlite(pool) => {
                let acquired = acquire(pool, $request).await;
                let (mut connection, _turn) = acquired.map_err($failed)?;
                let running = &mut None;
                let session = Session::new(&mut *connection, running, $db.records_values).await;
                let $session = &mut session.map_err($failed)?;
                $body
            }
            #[cfg(feature = "postgres")]
            Pool::Postgres(pool) => {
                let acquired = acquire(pool, $request).await;
                let (connection, _turn) = acquired.map_err($failed)?;
                let lease = crate::postgres::Lease::new(pool, connection).await;
                let mut lease = lease.map_err($failed)?;
                let (connection, running) = lease.parts().map_err($failed)?;
                let session = Session::new(connection, running, $db.records_values).await;
                let $session = &mut session.map_err($failed)?;
                $body
            }
        }
    };
}

impl Db {
    fn new(pool: Pool) -> Self {
        Self { pool, records_values: false, connections_per_request: None }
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
        Self { records_values: true, ..self }
    }

    /// The rows that the retrieve asks for.
    ///
    /// If the future is dropped, as it is when a query's client leaves or its deadline passes, the
    /// running statement is stopped. A pool that stays full makes the call `unavailable`.
    ///
    /// Each statement sees the data of its own moment, and checks the rules for itself. To see a
    /// transaction's writes or its snapshot, use [`fetch_in`](crate::fetch_in).
    pub async fn fetch<E: Entity>(&self, retrieve: Retrieve<E>) -> Result<Rows<E>, RetrieveError> {
        let turn = request_turn(request(&retrieve), self.share_of_a_request()).await;
        let db = self.clone();
        in_own_task(async move {
            let _turn = turn;
            connected!(db, request(&retrieve), std::convert::identity, |session| {
                fetch(session, &retrieve).await
            })
        })
        .await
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

    /// Checks that the database has the tables and columns of `E`, and of every entity that it
    /// leads to. Call it at start-up, so that no request is the first to find out.
    pub async fn verify<E: Entity>(&self) -> Result<(), Mistakes> {
        let failed = |error| format!("cannot connect to the database: {error}");
        connected!(self, None, failed, |session| verify(session, E::info()).await)
    }
}
