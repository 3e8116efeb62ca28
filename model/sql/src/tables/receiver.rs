//! A worker's end of the table of jobs: it claims them, and settles each.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rietveld_queue::broker::{BrokerResult, Bytes, Deliveries, Delivery, Receiver, async_trait};
use tokio::sync::oneshot;

use super::jobs::{self, Labelled, Lease};
use crate::Db;
use crate::cache::{Cache, lock};
use crate::dialect::Dialect;
use crate::syntax::Sql;
use crate::transaction::{StoredRows, run_alone};

pub(super) struct SqlReceiver {
    shared: Arc<Shared>,
    /// It is held so that the pool keeps this very one, through which new jobs are announced.
    cache: Arc<Cache>,
    function: String,
    poll_interval: Duration,
}

type Waiting = oneshot::Sender<Result<(), String>>;

/// What a receiver shares with its deliveries.
struct Shared {
    db: Db,
    lease: Duration,
    /// The jobs that are done, each with who waits to hear that it is deleted.
    done: Mutex<Vec<(i64, Waiting)>>,
    deleting: tokio::sync::Mutex<()>,
}

struct SqlDelivery {
    shared: Arc<Shared>,
    lease: Lease,
    body: Bytes,
}

impl SqlReceiver {
    pub(super) fn new(db: Db, function: &str, lease: Duration, poll_interval: Duration) -> Self {
        let cache = db.cache();
        let shared =
            Shared { db, lease, done: Mutex::default(), deleting: tokio::sync::Mutex::default() };
        Self { shared: Arc::new(shared), cache, function: function.to_owned(), poll_interval }
    }

    async fn claim(&self, most: usize) -> Sql<StoredRows> {
        let shared = &self.shared;
        let dialect = shared.db.dialect();
        let may_be_due = match dialect {
            // An idle worker should not take a turn from the database's one writer.
            Dialect::Sqlite => !shared.run(jobs::peek(dialect, &self.function)).await?.is_empty(),
            Dialect::Postgres => true,
        };
        if !may_be_due {
            return Ok(Vec::new());
        }
        shared.run(jobs::claim(dialect, &self.function, most, shared.lease)).await
    }
}

#[async_trait]
impl Receiver for SqlReceiver {
    async fn fetch(&mut self, most: usize) -> BrokerResult<Deliveries> {
        let announced = self.cache.new_jobs.notified();
        let rows = self.claim(most).await?;
        if rows.is_empty() {
            let _ = tokio::time::timeout(self.poll_interval, announced).await;
        }
        let mut claimed =
            rows.iter().map(|row| jobs::read_claimed(&**row)).collect::<Sql<Vec<_>>>()?;
        claimed.sort_by_key(|(lease, _)| lease.id);
        let deliver = |(lease, body)| -> BrokerResult<Box<dyn Delivery>> {
            Ok(Box::new(SqlDelivery { shared: self.shared.clone(), lease, body }))
        };
        Ok(stream::iter(claimed.into_iter().map(deliver).collect::<Vec<_>>()).boxed())
    }
}

impl Shared {
    async fn run(&self, (label, statement): Labelled) -> Sql<StoredRows> {
        run_alone(&self.db, label, statement).await
    }

    /// One statement deletes all the jobs that have ended while the last one ran.
    async fn delete(&self, id: i64) -> BrokerResult {
        let (sender, mut deleted) = oneshot::channel();
        lock(&self.done).push((id, sender));
        let _deleting = tokio::select! {
            biased;
            deleted = &mut deleted => return Ok(deleted??),
            deleting = self.deleting.lock() => deleting,
        };
        let done = std::mem::take(&mut *lock(&self.done));
        if !done.is_empty() {
            let statement = jobs::delete(self.db.dialect(), done.iter().map(|(id, _)| *id));
            let outcome = self.run(statement).await.map(drop).map_err(|cause| cause.to_string());
            for (_, waiting) in done {
                let _ = waiting.send(outcome.clone());
            }
        }
        Ok(deleted.await??)
    }
}

impl SqlDelivery {
    async fn postpone(&self, delay: Duration) -> BrokerResult {
        self.shared.run(jobs::postpone(self.shared.db.dialect(), self.lease, delay)).await?;
        Ok(())
    }
}

#[async_trait]
impl Delivery for SqlDelivery {
    fn body(&self) -> &Bytes {
        &self.body
    }

    fn attempt(&self) -> u32 {
        self.lease.attempt.try_into().unwrap_or(u32::MAX)
    }

    async fn extend(&self) -> BrokerResult {
        self.postpone(self.shared.lease).await
    }

    async fn acknowledge(self: Box<Self>) -> BrokerResult {
        self.shared.delete(self.lease.id).await
    }

    async fn retry(self: Box<Self>, after: Duration) -> BrokerResult {
        self.postpone(after).await
    }

    async fn dead_letter(self: Box<Self>, reason: &str) -> BrokerResult {
        self.shared.run(jobs::bury(self.lease, reason)).await?;
        Ok(())
    }
}
