//! Fetches one function's messages, runs them up to the limit on concurrency, extends their leases
//! meanwhile, and reports each outcome to the broker.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use rietveld::runtime::report_warning;
use tokio::sync::{Notify, Semaphore};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::broker::{BrokerResult, Delivery, Receiver};
use crate::process::{Disposition, Processor};

/// A worker prefetches as many jobs as it finished in the last window of this length. Quick jobs
/// then need no round trip each, and slow ones stay available to other workers.
const PREFETCH_WINDOW: Duration = Duration::from_millis(100);
const MAX_PREFETCH: usize = 512;
/// The bytes of a dead letter's reason that are kept.
const MAX_REASON_BYTES: usize = 1024;
/// The pause after the broker has failed.
const PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Consumer {
    pub(crate) receiver: Box<dyn Receiver>,
    pub(crate) processor: Arc<Processor>,
}

/// What the tasks of one consumer share.
struct Shared {
    processor: Arc<Processor>,
    slots: Semaphore,
    /// How many messages have been settled.
    settled: AtomicUsize,
    progress: Notify,
}

impl Consumer {
    pub(crate) async fn run(mut self, stopping: CancellationToken) {
        let tasks = TaskTracker::new();
        let processor = self.processor.clone();
        let shared = Arc::new(Shared {
            slots: Semaphore::new(processor.settings.concurrency),
            processor: processor.clone(),
            settled: AtomicUsize::new(0),
            progress: Notify::new(),
        });
        stopping.run_until_cancelled(self.fetch_loop(&shared, &tasks)).await;
        // Jobs that wait for a slot go back to the broker.
        shared.slots.close();
        tasks.close();
        let deadline = processor.settings.shutdown_deadline;
        if timeout(deadline, tasks.wait()).await.is_err() {
            let cause = format!("{} did not end within {deadline:?}", tasks.len());
            report_warning(&processor.name, "stopped waiting for its running jobs", &cause);
        }
        let closed = timeout(PAUSE, self.receiver.close()).await;
        if let Err(cause) = closed.unwrap_or_else(|late| Err(late.into())) {
            report_warning(&processor.name, "may get its last jobs again", &cause.to_string());
        }
    }

    async fn fetch_loop(&mut self, shared: &Arc<Shared>, tasks: &TaskTracker) {
        let mut received = 0;
        let mut prefetch = Prefetch::new();
        let mut is_failing = false;
        loop {
            let settled = shared.settled.load(Ordering::Relaxed);
            let ahead = prefetch.count(settled);
            let capacity = (shared.processor.settings.concurrency + ahead)
                .saturating_sub(usize::wrapping_sub(received, settled));
            if capacity <= ahead / 2 {
                shared.progress.notified().await;
                continue;
            }
            let fetched: BrokerResult = async {
                let mut deliveries = self.receiver.fetch(capacity).await?;
                while let Some(delivery) = deliveries.next().await {
                    tasks.spawn(shared.clone().handle(delivery?));
                    received = received.wrapping_add(1);
                }
                Ok(())
            }
            .await;
            if let Err(cause) = &fetched
                && !is_failing
            {
                report_warning(
                    &shared.processor.name,
                    "cannot fetch jobs, and keeps trying",
                    &cause.to_string(),
                );
            }
            is_failing = fetched.is_err();
            if is_failing {
                sleep(PAUSE).await;
            } else {
                // Yield, so that a broker whose fetches return at once cannot starve other tasks.
                tokio::task::yield_now().await;
            }
        }
    }
}

impl Shared {
    async fn handle(self: Arc<Self>, delivery: Box<dyn Delivery>) {
        // A guard counts the message even if the broker's code panics. Otherwise the capacity would
        // shrink permanently.
        let _settled = SettleGuard(&self);
        let processor = &self.processor;
        let disposition = {
            let work = pin!(async {
                match self.slots.acquire().await {
                    Ok(_slot) => processor.process(&*delivery).await,
                    Err(_) => Disposition::Retry(Duration::ZERO),
                }
            });
            tokio::select! {
                biased;
                disposition = work => disposition,
                never = keep_lease(&*delivery, processor.settings.lease) => match never {},
            }
        };
        let settled = match disposition {
            Disposition::Done => delivery.acknowledge().await,
            Disposition::Retry(after) => delivery.retry(after).await,
            Disposition::Dead(reason) => {
                dead_letter(delivery, &processor.name, &reason, &reason).await
            }
            Disposition::DeadWithSecrets { reason, logged } => {
                dead_letter(delivery, &processor.name, &reason, &logged).await
            }
        };
        if let Err(cause) = settled {
            report_warning(
                &processor.name,
                "could not settle a job, which will come again",
                &cause.to_string(),
            );
        }
    }
}

async fn dead_letter(
    delivery: Box<dyn Delivery>,
    function: &str,
    reason: &str,
    logged: &str,
) -> BrokerResult {
    report_warning(
        function,
        "has a dead letter",
        &logged[..logged.floor_char_boundary(MAX_REASON_BYTES)],
    );
    delivery.dead_letter(&reason[..reason.floor_char_boundary(MAX_REASON_BYTES)]).await
}

async fn keep_lease(delivery: &dyn Delivery, lease: Duration) -> std::convert::Infallible {
    loop {
        sleep(lease / 3).await;
        // A failure is ignored, since the lease outlasts the next try. If it does expire, the job
        // runs twice, which at-least-once delivery allows.
        let _ = delivery.extend().await;
    }
}

struct SettleGuard<'a>(&'a Shared);

impl Drop for SettleGuard<'_> {
    fn drop(&mut self) {
        self.0.settled.fetch_add(1, Ordering::Relaxed);
        self.0.progress.notify_one();
    }
}

/// Decides how many jobs to prefetch, from the rate at which jobs have been finishing.
struct Prefetch {
    since: Instant,
    settled_before: usize,
    last_window: usize,
}

impl Prefetch {
    fn new() -> Self {
        Self { since: Instant::now(), settled_before: 0, last_window: 0 }
    }

    fn count(&mut self, settled: usize) -> usize {
        let count = settled.wrapping_sub(self.settled_before);
        let elapsed = self.since.elapsed();
        if elapsed < PREFETCH_WINDOW {
            return self.last_window.max(count / 2).min(MAX_PREFETCH);
        }
        let last_window = (count as f64 * PREFETCH_WINDOW.div_duration_f64(elapsed)) as usize;
        *self = Self { since: Instant::now(), settled_before: settled, last_window };
        last_window.min(MAX_PREFETCH)
    }
}
