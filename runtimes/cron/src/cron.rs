//! The [`Cron`] builder, and the [`Scheduler`] that runs its jobs until shutdown.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use rietveld::runtime::report_warning;
use rietveld::{FunctionKind, Mistakes, RateLimit, RateStore, Runtime};
use tokio_util::task::TaskTracker;

use crate::CronJob;
use crate::schedule::Schedule;
use crate::ticker::{Clock, Ticker};

/// How long the store remembers that a replica has claimed a tick. It is far longer than a tick may
/// be late, so that no tick is claimed twice.
const CLAIM_TTL: Duration = Duration::from_secs(60 * 60);

/// Jobs on their schedules.
#[must_use]
pub struct Cron {
    jobs: Vec<CronJob>,
    claims: Option<RateLimit>,
    clock: Clock,
    shutdown_deadline: Duration,
}

/// A [`Cron`] that has been checked. It starts when it is [served](Runtime::serve).
#[must_use]
pub struct Scheduler {
    tickers: Vec<Ticker>,
    shutdown_deadline: Duration,
}

opaque_debug::implement!(Scheduler);

impl Default for Cron {
    fn default() -> Self {
        Self::new()
    }
}

impl Cron {
    /// A scheduler's set-up with no jobs yet.
    pub fn new() -> Self {
        Self {
            jobs: Vec::new(),
            claims: None,
            clock: Arc::new(SystemTime::now),
            shutdown_deadline: Duration::from_secs(25),
        }
    }

    /// Adds a job.
    pub fn job(mut self, job: CronJob) -> Self {
        self.jobs.push(job);
        self
    }

    /// Has each tick run on one of the replicas that share `store`, such as `Redis` of the crate
    /// `rietveld-redis`. While the store fails, ticks are skipped.
    #[doc(alias = "distributed_lock")]
    pub fn store(self, store: impl RateStore) -> Self {
        Self {
            claims: Some(RateLimit::new("cron", 1, CLAIM_TTL).store(store).fail_closed()),
            ..self
        }
    }

    /// Reads the time from `now`. Waiting is by tokio's timer, which a test can pause.
    pub fn clock(self, now: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(now), ..self }
    }

    /// How long shutdown waits for running jobs. The default is 25 seconds.
    pub fn shutdown_deadline(self, time: Duration) -> Self {
        Self { shutdown_deadline: time, ..self }
    }

    /// Checks all jobs and their schedules.
    pub fn build(self) -> Result<Scheduler, Mistakes> {
        let mut mistakes = Mistakes::new();
        let mut tickers = Vec::<Ticker>::new();
        for job in self.jobs {
            let function = job.function;
            let mut report = |cause: &str| mistakes.push(format!("cron job `{function}`: {cause}"));
            if job.invoker.is_none() {
                report(&format!(
                    "the module `{}` has no such function; pass the one that has",
                    job.module
                ));
            }
            if function.kind == FunctionKind::Subscription {
                report("a subscription does not end; schedule a query or a mutation");
            }
            match Schedule::new(&job.expression, &job.zone, (self.clock)()) {
                Ok(schedule) => {
                    // Two jobs may differ only in their input, and each needs its own claims.
                    let mut name =
                        format!("{} {function} {} {}", job.module, job.zone, job.expression);
                    while tickers.iter().any(|other| other.name == name) {
                        name.push('+');
                    }
                    let claims = self.claims.clone();
                    let clock = self.clock.clone();
                    tickers.push(Ticker { job: Arc::new(job), name, schedule, claims, clock });
                }
                Err(causes) => causes.iter().for_each(|cause| report(cause)),
            }
        }
        mistakes.or(Scheduler { tickers, shutdown_deadline: self.shutdown_deadline })
    }
}

impl Runtime for Scheduler {
    async fn serve_until(
        self,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Mistakes> {
        let runs = TaskTracker::new();
        let ticking = async {
            join_all(self.tickers.iter().map(|ticker| ticker.tick(&runs))).await;
            std::future::pending().await
        };
        let drained = async {
            stop.await;
            runs.close();
            tokio::time::timeout(self.shutdown_deadline, runs.wait()).await
        };
        let drained = tokio::select! {
            biased;
            drained = ticking => drained,
            drained = drained => drained,
        };
        if drained.is_err() {
            let cause = format!("{} did not end within {:?}", runs.len(), self.shutdown_deadline);
            report_warning("cron", "stopped waiting for its running jobs", &cause);
        }
        Ok(())
    }
}
