//! Schedules, on a clock that the tests control.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use chrono::{DateTime, TimeDelta, Utc};
use rietveld::{Credentials, Module, Options, Rate, RateStore, Runtime, handler};
use rietveld_cron::{Cron, CronJob};
use rietveld_redis::Redis;
use rietveld_tests::daemon::{Daemon, free_port};
use rietveld_tests::{feeds, lab};
use tokio::time::{Instant, sleep};

use crate::harness::Fixture;
use crate::telemetry::Log;

const MINUTE: Duration = Duration::from_secs(60);

#[rietveld::module]
mod clock {
    /// Takes so many seconds.
    #[mutation]
    async fn work(input: (String, u64));
}

#[derive(Clone)]
struct Bench {
    module: Module,
    ticks: Arc<Mutex<Vec<String>>>,
    began: (DateTime<Utc>, Instant),
    /// Minutes by which the clock has been set.
    shift: Arc<AtomicI64>,
}

impl Bench {
    fn at(time: &str) -> Self {
        let ticks = Arc::<Mutex<Vec<String>>>::default();
        let noted = ticks.clone();
        let work = handler(move |(tick, seconds): (String, u64)| {
            noted.lock().unwrap().push(tick);
            async move {
                sleep(Duration::from_secs(seconds)).await;
                Ok(())
            }
        });
        let module = clock::implement(clock::Functions { work }).build().unwrap();
        Self {
            module,
            ticks,
            began: (time.parse().unwrap(), Instant::now()),
            shift: Arc::default(),
        }
    }

    fn cron(&self) -> Cron {
        let own = self.clone();
        Cron::new().clock(move || {
            (own.began.0
                + own.began.1.elapsed()
                + TimeDelta::minutes(own.shift.load(Ordering::SeqCst)))
            .into()
        })
    }

    fn job(&self, schedule: &str, seconds: u64) -> CronJob {
        CronJob::with_input(&self.module, clock::Work, schedule, move |tick: SystemTime| {
            (DateTime::<Utc>::from(tick).format("%d %H:%M").to_string(), seconds)
        })
    }

    /// The ticks that ran, in UTC.
    async fn run(&self, cron: Cron, time: Duration) -> String {
        cron.build().unwrap().serve_until(sleep(time)).await.unwrap();
        std::mem::take(&mut *self.ticks.lock().unwrap()).join(", ")
    }
}

#[tokio::test(start_paused = true)]
async fn a_fixed_time_runs_once_on_the_days_that_clocks_change_and_an_interval_keeps_its_pace() {
    for (start, schedule, hours, ticks) in [
        // 02:00 becomes 03:00 at 01:00 UTC.
        ("2026-03-28T00:00:00Z", "30 2 * * *", 72, "28 01:30, 29 01:00, 30 00:30"),
        ("2026-03-29T00:00:00Z", "30 2,14 * * *", 24, "29 01:00, 29 12:30"),
        ("2026-03-29T00:00:00Z", "30 * * * *", 3, "29 00:30, 29 01:30, 29 02:30"),
        // 03:00 becomes 02:00 at 01:00 UTC.
        ("2026-10-24T00:00:00Z", "30 2 * * *", 72, "24 00:30, 25 00:30, 26 01:30"),
        ("2026-10-25T00:00:00Z", "30 2,14 * * *", 24, "25 00:30, 25 13:30"),
        ("2026-10-25T00:45:00Z", "30 2 * * *", 25, "26 01:30"),
        ("2026-10-25T01:15:00Z", "30 2 * * *", 25, "26 01:30"),
        ("2026-10-25T00:00:00Z", "30 * * * *", 3, "25 00:30, 25 01:30, 25 02:30"),
    ] {
        let bench = Bench::at(start);
        let cron = bench.cron().job(bench.job(schedule, 0).zone("europe/amsterdam"));
        assert_eq!(bench.run(cron, MINUTE * 60 * hours).await, ticks, "{schedule} from {start}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_at_the_start_counts_and_ticks_do_not_overlap_unless_allowed() {
    let (log, start) = (Log::capture(), "2026-01-01T00:00:20Z");
    let bench = Bench::at(start);
    // Each run also outlasts the call's deadline.
    let cron = bench.cron().job(bench.job("* * * * *", 90).run_at_start());
    assert_eq!(bench.run(cron, MINUTE * 5).await, "01 00:00, 01 00:02, 01 00:04");
    assert_eq!(log.text().matches("its last run has not ended").count(), 3);
    let bench = Bench::at(start);
    let cron = bench.cron().job(bench.job("* * * * *", 90).allow_overlap());
    assert_eq!(bench.run(cron, MINUTE * 3).await, "01 00:01, 01 00:02, 01 00:03");
}

#[tokio::test(start_paused = true)]
async fn a_clock_that_is_set_repeats_no_tick_and_piles_none_up() {
    for (minutes, ticks) in [
        (-15, "01 00:10, 01 00:20"),
        (7, "01 00:10, 01 00:20, 01 00:30, 01 00:40"),
        (600, "01 00:10, 01 10:20, 01 10:30"),
        (606, "01 00:10, 01 10:20, 01 10:30, 01 10:40"),
    ] {
        let bench = Bench::at("2026-01-01T00:00:00Z");
        let set = async {
            sleep(MINUTE * 15).await;
            bench.shift.store(minutes, Ordering::SeqCst);
        };
        let run = bench.run(bench.cron().job(bench.job("*/10 * * * *", 0)), MINUTE * 38);
        assert_eq!(tokio::join!(run, set).0, ticks);
    }
}

#[tokio::test(start_paused = true)]
async fn shutdown_waits_for_a_running_job_until_its_deadline() {
    for (seconds, waited) in [(20, 20), (500, 41)] {
        let bench = Bench::at("2026-01-01T00:00:00Z");
        let cron = bench
            .cron()
            .job(bench.job("@daily", seconds).run_at_start())
            .shutdown_deadline(Duration::from_secs(40));
        bench.run(cron, Duration::from_secs(1)).await;
        assert_eq!(bench.began.1.elapsed().as_secs(), waited);
    }
}

/// Fails unless it has a set of claims.
#[derive(Clone)]
struct Claims(Option<Arc<Mutex<std::collections::HashSet<String>>>>);

impl RateStore for Claims {
    async fn charge(
        &self,
        key: &str,
        rate: Rate,
    ) -> Result<Duration, Box<dyn std::error::Error + Send + Sync>> {
        let is_new = self.0.as_ref().ok_or("down")?.lock().unwrap().insert(key.to_owned());
        Ok(if is_new { Duration::ZERO } else { rate.period })
    }
}

#[tokio::test(start_paused = true)]
async fn replicas_do_not_overlap_each_other_and_skip_ticks_while_their_store_fails() {
    let (bench, claims, log) =
        (Bench::at("2026-01-01T00:00:20Z"), Claims(Some(Arc::default())), Log::capture());
    let replica = || bench.cron().job(bench.job("* * * * *", 90)).store(claims.clone());
    let (one, other) =
        tokio::join!(bench.run(replica(), MINUTE * 5), bench.run(replica(), MINUTE * 5));
    assert_eq!(one + &other, "01 00:01, 01 00:03, 01 00:05");

    // One replica is stopped in the middle of a run.
    let late = Bench::at("2026-02-01T00:00:50Z");
    let replica = || {
        late.cron()
            .job(late.job("* * * * *", 90))
            .store(claims.clone())
            .shutdown_deadline(MINUTE * 2)
    };
    let (one, other) = tokio::join!(late.run(replica(), MINUTE / 2), async {
        sleep(MINUTE / 2).await;
        late.run(replica(), MINUTE * 2).await
    });
    assert_eq!([one, other], ["01 00:01", "01 00:03"]);

    let bench = Bench::at("2026-01-01T00:07:00Z");
    let twins =
        bench.cron().job(bench.job("@hourly", 0)).job(bench.job("@hourly", 1)).store(claims);
    assert_eq!(bench.run(twins, MINUTE * 60).await, "01 01:00, 01 01:00");
    assert_eq!(
        bench
            .run(bench.cron().job(bench.job("* * * * *", 0)).store(Claims(None)), MINUTE * 2)
            .await,
        ""
    );
    assert!(log.text().contains("could not claim a tick"));
}

#[tokio::test]
#[ignore = "needs the Redis that tests/interop/run installs"]
async fn with_redis_each_tick_runs_on_one_replica() {
    let (server, bench) = (Daemon::redis(free_port()).await, Bench::at("2026-01-01T00:00:59Z"));
    let mut replicas = Vec::new();
    for _ in 0..3 {
        replicas.push(Redis::connect(&server.url(), "rietveld").await.unwrap());
    }
    // Each replica's clock starts a second before the same tick.
    for redis in replicas {
        let bench = Bench { began: (bench.began.0, Instant::now()), ..bench.clone() };
        let cron = bench.cron().job(bench.job("* * * * *", 0)).store(redis);
        cron.build().unwrap().serve_until(sleep(Duration::from_millis(1500))).await.unwrap();
    }
    assert_eq!(*bench.ticks.lock().unwrap(), ["01 00:01"]);
}

#[tokio::test(start_paused = true)]
async fn a_tick_passes_the_whole_pipeline_and_its_failure_is_logged() {
    let (fixture, log) = (Fixture::new(Options::new().opentelemetry(true)), Log::capture());
    let order = |item: &'static str| {
        CronJob::with_input(&fixture.lab, lab::api::Place, "@yearly", move |_| lab::Order {
            item: item.into(),
            count: 1,
        })
    };
    let panics =
        CronJob::with_input(&fixture.lab, lab::api::Place, "@yearly", |_| panic!("no input"));
    for (job, last_step, logged) in [
        (order("tea"), "after ok", ""),
        (order("tea").credentials(Credentials::from_bearer("mallory")), "module guard", "banned"),
        (order("too long"), "module guard", "/item"),
        (order("db"), "after internal", "secret dsn"),
        (panics, "", "no input"),
        (
            CronJob::new(&fixture.lab, lab::api::Whoami, "@yearly"),
            "provide SignedIn",
            "signInFirst",
        ),
    ] {
        Cron::new().job(job.run_at_start()).build().unwrap().serve_until(async {}).await.unwrap();
        assert_eq!(fixture.journal.take().pop().unwrap_or_default(), last_step);
        assert!(log.text().contains(logged), "{logged}");
    }
    let text = log.text();
    let trace = text.split("trace_id=\"").nth(1).unwrap();
    assert!(
        crate::traces::tree(&log.spans(&trace[..32]), opentelemetry::SpanId::INVALID)
            .starts_with("cron place [place [")
    );
}

#[test]
fn all_mistakes_show_at_build() {
    let (lab, feeds) = (Fixture::new(Options::new()).lab, feeds::module(&Default::default()));
    let nothing = |schedule| CronJob::new(&lab, lab::api::Nothing, schedule);
    let cron = Cron::new()
        .job(nothing("61 * * * *").zone("Mars/Olympus"))
        .job(nothing("0 0 30 2 *"))
        .job(nothing(""))
        .job(nothing("\u{feff}0  9 * jan mon-fri\r\n"))
        .job(CronJob::new(&lab, feeds::api::Me, "@daily"))
        .job(CronJob::new(&feeds, feeds::api::Idle, "@daily"));
    insta::assert_snapshot!(cron.build().err().unwrap());
}
