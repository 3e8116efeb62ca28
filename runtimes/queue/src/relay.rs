//! [`Relay`]: passes jobs from one broker on to another.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use rietveld::runtime::report_warning;
use rietveld::{Function, Mistakes, Runtime};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::Queue;
use crate::broker::{Broker, BrokerResult, Deliveries, Delivery, Receiver};

/// How many jobs of one function are on their way at a time.
const BATCH: usize = 128;
/// A relay that dies leaves its jobs waiting for this long.
const LEASE: Duration = Duration::from_secs(15);
/// Well within the lease, so that no other relay takes a job meanwhile.
const PUBLISH_WITHIN: Duration = Duration::from_secs(5);
/// The pause after either broker has failed.
const PAUSE: Duration = Duration::from_secs(1);

/// Passes jobs from one queue on to another, as from the database, where they commit with a call's
/// transaction, to NATS. This is the transactional outbox pattern.
///
/// A job leaves the first queue only once the second has stored it. So none is lost, and one can arrive twice,
/// with the same [id](crate::Job::id). While the second queue is down, jobs wait in the first without limit.
#[must_use = "serve it"]
#[doc(alias = "outbox")]
pub struct Relay {
    from: Arc<dyn Broker>,
    to: Arc<dyn Broker>,
    functions: Vec<String>,
}

opaque_debug::implement!(Relay);

impl Relay {
    /// A relay that passes on no function's jobs yet.
    pub fn new(from: &Queue, to: &Queue) -> Self {
        Self { from: from.broker.clone(), to: to.broker.clone(), functions: Vec::new() }
    }

    /// Passes on this function's jobs.
    pub fn forward<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.functions.push(function.signature().to_string());
        self
    }

    async fn run(
        &self,
        function: &str,
        mut receiver: Box<dyn Receiver>,
        stopping: &CancellationToken,
    ) {
        let mut is_failing = false;
        while let Some(fetched) = stopping.run_until_cancelled(receiver.fetch(BATCH)).await {
            let passed = match fetched {
                Ok(deliveries) => self.pass_on_all(function, deliveries, stopping).await,
                Err(cause) => Err(cause),
            };
            if let (Err(cause), false) = (&passed, is_failing) {
                report_warning(function, "cannot relay jobs, and keeps trying", &cause.to_string());
            }
            is_failing = passed.is_err();
            if is_failing {
                stopping.run_until_cancelled(sleep(PAUSE)).await;
            }
            tokio::task::yield_now().await;
        }
        if let Ok(Err(cause)) = timeout(PAUSE, receiver.close()).await {
            report_warning(function, "may relay its last jobs again", &cause.to_string());
        }
    }

    /// Each job is on its way as soon as it arrives.
    async fn pass_on_all(
        &self,
        function: &str,
        mut deliveries: Deliveries,
        stopping: &CancellationToken,
    ) -> BrokerResult {
        let mut tasks = JoinSet::new();
        let mut outcome = Ok(());
        while let Some(Some(delivery)) = stopping.run_until_cancelled(deliveries.next()).await {
            match delivery {
                Ok(delivery) => {
                    _ = tasks.spawn(pass_on(self.to.clone(), function.to_owned(), delivery))
                }
                Err(cause) => {
                    outcome = Err(cause);
                    break;
                }
            }
        }
        while let Some(passed) = tasks.join_next().await {
            outcome = outcome.and(passed.unwrap_or_else(|panic| Err(panic.into())));
        }
        outcome
    }
}

async fn pass_on(
    to: Arc<dyn Broker>,
    function: String,
    delivery: Box<dyn Delivery>,
) -> BrokerResult {
    let limit = to.message_limit();
    let size = delivery.body().len();
    if size > limit {
        let reason =
            format!("refused: the job has {size} bytes, and the next broker's limit is {limit}");
        report_warning(&function, "has a dead letter", &reason);
        return delivery.dead_letter(&reason).await;
    }
    let published = timeout(PUBLISH_WITHIN, to.publish(&function, delivery.body().clone())).await;
    match published.unwrap_or_else(|late| Err(late.into())) {
        Ok(()) => delivery.acknowledge().await,
        Err(cause) => delivery.retry(PAUSE).await.and(Err(cause)),
    }
}

impl Runtime for Relay {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        if self.functions.is_empty() {
            return Err("the relay passes on no function's jobs; name one with `forward`"
                .to_owned()
                .into());
        }
        let stopping = CancellationToken::new();
        let mut running = Vec::new();
        for function in &self.functions {
            let receiver = self.from.receiver(function, LEASE).await;
            let receiver = receiver
                .map_err(|cause| format!("cannot relay the jobs of `{function}`: {cause}"))?;
            running.push(self.run(function, receiver, &stopping));
        }
        let stopped = async {
            stop.await;
            stopping.cancel();
        };
        tokio::join!(join_all(running), stopped);
        Ok(())
    }
}
