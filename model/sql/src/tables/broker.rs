//! [`SqlBroker`], and the queue of a call's transaction.

use std::time::Duration;

use rietveld::{Error, Function};
use rietveld_queue::Queue;
use rietveld_queue::broker::{Broker, BrokerResult, Bytes, DeadLetter, Receiver, async_trait};
use schemars::JsonSchema;

use super::receiver::SqlReceiver;
use super::{READ_VERSION, jobs, known_version, table_error, version_statement};
use crate::transaction::run_alone;
use crate::{Db, Tx};

const MESSAGE_LIMIT: usize = 1 << 20;

/// A broker that keeps jobs in your database, in the table `rietveld_jobs`, which [`Db::migrate`] creates.
///
/// Give it to a [`Queue`] for workers and relays. To queue a job that commits with a call, use [`Tx::enqueue`].
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias = "outbox", alias = "job queue")]
pub struct SqlBroker {
    db: Db,
    poll_interval: Duration,
}

impl SqlBroker {
    /// The broker on this database.
    pub fn new(db: impl Into<Db>) -> Self {
        Self { db: db.into(), poll_interval: Duration::from_millis(250) }
    }

    /// How often an idle worker looks for jobs. The default is 250 ms. A job that is queued through the same pool
    /// wakes it at once.
    pub fn poll_interval(self, poll_interval: Duration) -> Self {
        Self { poll_interval, ..self }
    }
}

#[async_trait]
impl Broker for SqlBroker {
    fn message_limit(&self) -> usize {
        MESSAGE_LIMIT
    }

    async fn publish(&self, function: &str, body: Bytes) -> BrokerResult {
        self.publish_after(function, body, Duration::ZERO).await
    }

    async fn publish_after(&self, function: &str, body: Bytes, delay: Duration) -> BrokerResult {
        let (label, statement) = jobs::insert(self.db.dialect(), function, body, delay);
        run_alone(&self.db, label, statement).await?;
        self.db.cache().new_jobs.notify_waiters();
        Ok(())
    }

    async fn receiver(&self, function: &str, lease: Duration) -> BrokerResult<Box<dyn Receiver>> {
        known_version(run_alone(&self.db, READ_VERSION, version_statement()).await?)?;
        Ok(Box::new(SqlReceiver::new(self.db.clone(), function, lease, self.poll_interval)))
    }

    async fn dead_letters(&self, function: &str, most: usize) -> BrokerResult<Vec<DeadLetter>> {
        let (label, statement) = jobs::dead_letters(function, most);
        let mut letters = Vec::new();
        for row in run_alone(&self.db, label, statement).await? {
            let reason = String::from_utf8_lossy(&jobs::read_bytes(&*row, 1)?).into_owned();
            letters.push(DeadLetter::new(jobs::read_bytes(&*row, 0)?, reason));
        }
        Ok(letters)
    }
}

impl Tx {
    /// Stores a job in this transaction, so that it runs if the call succeeds and never otherwise. Returns its id.
    ///
    /// It needs the tables of [`Db::migrate`], and a worker or a relay on an [`SqlBroker`].
    pub async fn enqueue<I: JsonSchema + 'static, O, E, M>(
        &self,
        function: Function<I, O, E, M>,
        input: I,
    ) -> Result<String, Error> {
        self.queue().enqueue(function, input).await
    }

    /// A queue whose jobs are stored in this transaction, for one with a [delay](Queue::delay) or with
    /// [credentials](Queue::credentials).
    pub fn queue(&self) -> Queue {
        Queue::new(InTransaction(self.clone()))
    }
}

/// A broker that only publishes.
struct InTransaction(Tx);

const ONLY_PUBLISHES: &str =
    "a transaction's queue only stores jobs; read them through an `SqlBroker`";

#[async_trait]
impl Broker for InTransaction {
    fn message_limit(&self) -> usize {
        MESSAGE_LIMIT
    }

    async fn publish(&self, function: &str, body: Bytes) -> BrokerResult {
        self.publish_after(function, body, Duration::ZERO).await
    }

    async fn publish_after(&self, function: &str, body: Bytes, delay: Duration) -> BrokerResult {
        let mut open = self.0.open().await?;
        let (label, statement) = jobs::insert(open.dialect(), function, body, delay);
        open.run(label, statement).await.map_err(table_error)?;
        open.has_jobs = true;
        Ok(())
    }

    async fn receiver(&self, _: &str, _: Duration) -> BrokerResult<Box<dyn Receiver>> {
        Err(ONLY_PUBLISHES.into())
    }

    async fn dead_letters(&self, _: &str, _: usize) -> BrokerResult<Vec<DeadLetter>> {
        Err(ONLY_PUBLISHES.into())
    }
}
