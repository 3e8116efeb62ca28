//! Waits for one job's ticks (its scheduled times), and decides which of them run on this replica.
//!
//! Replicas that share a store claim each tick there, through a rate limit of one use per tick.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rietveld::{ErrorKind, RateLimit};
use tokio::task::JoinHandle;
use tokio_util::task::TaskTracker;

use crate::CronJob;
use crate::schedule::Schedule;

/// The longest sleep between readings of the clock. A timer does not notice that the clock was
/// changed or that the machine was suspended.
const MAX_SLEEP: Duration = Duration::from_secs(30);
/// A tick that is noticed later than this is skipped.
const MAX_LATENESS: Duration = Duration::from_secs(5 * 60);
/// How long before a tick a busy replica claims it, at most. Replicas' clocks should differ by less.
const CLAIM_LEAD: Duration = Duration::from_secs(5);

pub(crate) type Clock = Arc<dyn Fn() -> SystemTime + Send + Sync>;

pub(crate) struct Ticker {
    pub(crate) job: Arc<CronJob>,
    /// The job's key in the store, which is the same on every replica.
    pub(crate) name: String,
    pub(crate) schedule: Schedule,
    pub(crate) claims: Option<RateLimit>,
    pub(crate) clock: Clock,
}

impl Ticker {
    /// Ends when the schedule has no more ticks.
    ///
    /// Once `runs` is closed it starts nothing, and only keeps other replicas from overlapping its run.
    pub(crate) async fn tick(&self, runs: &TaskTracker) {
        let job = &self.job;
        let mut last = (self.clock)();
        let mut run = job.runs_at_start.then(|| runs.spawn(job.clone().run(last)));
        while let Some(tick) = self.schedule.after(last) {
            // By claiming the tick early, a busy replica keeps the others from overlapping its run.
            self.wait_until(
                tick - CLAIM_LEAD.min(tick.duration_since(last).unwrap_or_default() / 2),
            )
            .await;
            let is_claimed = self.is_busy(run.as_ref()) && self.claim(tick).await;
            let late = self.wait_until(tick).await;
            if self.is_busy(run.as_ref()) {
                job.warn("skipped a tick", "its last run has not ended");
            } else if runs.is_closed() {
                return;
            } else if late > MAX_LATENESS {
                job.warn(
                    "skipped a tick",
                    &format!("the clock was {} seconds past it", late.as_secs()),
                );
                last = tick.max((self.clock)() - MAX_LATENESS);
                continue;
            } else if is_claimed || self.claim(tick).await {
                run = Some(runs.spawn(job.clone().run(tick)));
            }
            // No tick comes twice if the clock is set back, and missed ones do not pile up.
            last = tick.max((self.clock)());
        }
    }

    fn is_busy(&self, run: Option<&JoinHandle<()>>) -> bool {
        !self.job.may_overlap && run.is_some_and(|run| !run.is_finished())
    }

    /// Sleeps until `time`, and returns how far past it the clock then is.
    async fn wait_until(&self, time: SystemTime) -> Duration {
        loop {
            match (self.clock)().duration_since(time) {
                Ok(late) => return late,
                Err(early) => tokio::time::sleep(early.duration().min(MAX_SLEEP)).await,
            }
        }
    }

    async fn claim(&self, tick: SystemTime) -> bool {
        let Some(claims) = &self.claims else { return true };
        let second = tick.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let claim = claims.check(format!("{} {second}", self.name)).await;
        if claim.as_ref().is_err_and(|fault| fault.kind() != ErrorKind::RateLimited) {
            self.job.warn("could not claim a tick", "the store did not answer");
        }
        claim.is_ok()
    }
}
