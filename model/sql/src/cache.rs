//! Keeps what has been read of a database's catalog, so that a fetch seldom has to read it.
//!
//! A program may make a new `Db` for each call, and `fetch_in` gets only a connection. So a cache is found
//! by something that belongs to the pool or to the connection.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rietveld_model::schema::entity::EntityInfo;
use sqlx::{Database, Pool, Statement};
use tokio::sync::{Notify, Semaphore};

use crate::connection::Run;
use crate::mapping::{Mapping, reachable, wanted};
use crate::pool::read_error;
use crate::syntax::Sql;

/// A migration that makes no statement fail, such as a new index, is noticed within this time.
const FRESH_FOR: Duration = Duration::from_secs(60);

/// After this time, another fetch takes over from one that was to read it.
const READ_WITHIN: Duration = Duration::from_secs(2);

/// What all the `Db`s of one pool share.
pub(crate) struct Cache {
    entry: Mutex<Entry>,
    /// It is read when the first transaction begins.
    #[cfg(feature = "postgres")]
    pub(crate) sessions: std::sync::OnceLock<Sessions>,
    /// The turn of SQLite's one writer.
    pub(crate) writers: Arc<Semaphore>,
    /// The tables that a transaction has changed after it had locked a relation's target in them.
    pub(crate) changed_targets: Mutex<BTreeSet<String>>,
    /// Wakes this process's workers when jobs are stored.
    pub(crate) new_jobs: Notify,
}

/// What the sessions of a PostgreSQL pool are like.
#[cfg(feature = "postgres")]
#[derive(Clone, Copy)]
pub(crate) struct Sessions {
    /// Whether a pooler stands before the server.
    pub(crate) is_pooled: bool,
    pub(crate) statement_timeout: Option<Duration>,
}

struct Entry {
    mapping: Option<Arc<Mapping>>,
    since: Instant,
}

/// An allocation that a pool or a connection holds. It is kept, so that its address is not used again.
pub struct Identity {
    pub(crate) address: usize,
    _allocation: Box<dyn Any + Send>,
}

impl Identity {
    /// sqlx keeps a statement's description in one allocation for each connection.
    pub(crate) fn of_prepared(statement: impl Statement + 'static) -> Self {
        Self { address: statement.columns().as_ptr().addr(), _allocation: Box::new(statement) }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            entry: Mutex::new(Entry { mapping: None, since: Instant::now() }),
            #[cfg(feature = "postgres")]
            sessions: std::sync::OnceLock::new(),
            writers: Arc::new(Semaphore::new(1)),
            changed_targets: Mutex::default(),
            new_jobs: Notify::new(),
        })
    }

    fn of(identity: Identity) -> Arc<Self> {
        static ALL: Mutex<BTreeMap<usize, (Identity, Arc<Cache>)>> = Mutex::new(BTreeMap::new());
        let mut all = lock(&ALL);
        if let Some((_, cache)) = all.get(&identity.address) {
            return cache.clone();
        }
        all.retain(|_, (_, cache)| {
            Arc::strong_count(cache) > 1 || lock(&cache.entry).since.elapsed() < FRESH_FOR
        });
        all.entry(identity.address).or_insert((identity, Self::new())).1.clone()
    }

    /// A pool that is given other options gets another cache, since they may be another database's.
    pub(crate) fn of_pool<D: Database>(pool: &Pool<D>) -> Arc<Self> {
        let options = Arc::downgrade(&pool.connect_options());
        Self::of(Identity { address: options.as_ptr().addr(), _allocation: Box::new(options) })
    }

    pub(crate) async fn of_connection<C: Run>(connection: &mut C) -> Sql<Arc<Self>> {
        Ok(connection.identity().await.map_err(read_error)?.map_or_else(Self::new, Self::of))
    }

    /// A mapping that has `root`, and every entity that it leads to.
    pub(crate) async fn mapping<C: Run>(
        &self,
        connection: &mut C,
        root: &'static EntityInfo,
    ) -> Sql<Arc<Mapping>> {
        {
            let mut entry = lock(&self.entry);
            if let Some(mapping) = entry.mapping.clone().filter(|mapping| mapping.has(root)) {
                let age = entry.since.elapsed();
                if age < FRESH_FOR {
                    return Ok(mapping);
                }
                // One fetch reads it again, and the others go on with what is known meanwhile.
                entry.since += age.saturating_sub(FRESH_FOR - READ_WITHIN);
            }
        }
        self.read(connection, root).await
    }

    /// Reads the catalog now. If that fails, as it does in an aborted transaction, the next fetch reads it.
    pub(crate) async fn reload<C: Run>(
        &self,
        connection: &mut C,
        root: &'static EntityInfo,
    ) -> Sql<Arc<Mapping>> {
        let read = self.read(connection, root).await;
        if read.is_err() {
            lock(&self.entry).mapping = None;
        }
        read
    }

    async fn read<C: Run>(
        &self,
        connection: &mut C,
        root: &'static EntityInfo,
    ) -> Sql<Arc<Mapping>> {
        let known = lock(&self.entry).mapping.clone();
        let entities =
            reachable(known.iter().flat_map(|mapping| mapping.entities()).chain([root]).collect());
        // It seldom runs, and would make every fetch's future large.
        let catalog =
            Box::pin(connection.read_catalog(&wanted(&entities))).await.map_err(read_error)?;
        let mapping = match known {
            Some(known) if known.has(root) && known.catalog == catalog => known,
            _ => Arc::new(Mapping::new(C::DIALECT, catalog, &entities)),
        };
        *lock(&self.entry) = Entry { mapping: Some(mapping.clone()), since: Instant::now() };
        Ok(mapping)
    }
}
