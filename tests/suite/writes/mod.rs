//! Writes under policies, transactions, and what commits with them.

mod bulk;
mod hand_written;
mod idempotency;
mod jobs;
mod properties;
mod races;
mod rules;
mod schemas;
mod set_up;
mod targets;
mod tracker;
mod transactions;
mod values;

use rietveld_queue::Queue;
use rietveld_sql::SqlBroker;

use self::tracker::{Engine, Tracker};

/// A queue in a new database, which lasts as long as the tracker.
pub async fn in_database(engine: Engine) -> (Tracker, Queue) {
    let tracker = Tracker::new(engine).await;
    tracker.db.migrate().await.unwrap();
    let broker =
        SqlBroker::new(tracker.db.clone()).poll_interval(std::time::Duration::from_millis(20));
    (tracker, Queue::new(broker))
}
