//! Queued jobs, on the broker in memory and on NATS.

use std::time::Duration;

use futures_util::FutureExt;
use rietveld::{Credentials, Error, ErrorKind, Function, Options, Runtime};
use rietveld_queue::{Job, Nats, Queue, Verdict, Worker};
use rietveld_tests::daemon::{Daemon, free_port};
use rietveld_tests::lab::Order;
use rietveld_tests::lab::api::{Place, SlowWrite, Whoami};
use rietveld_tests::{feeds, kinds};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use crate::entities::forum::Engine;
use crate::harness::Fixture;
use crate::telemetry::Log;
use crate::traces::{PARENT, new_trace, tree};

const SOON: Duration = Duration::from_millis(5);

/// A worker that runs, and the attempts that it has made.
pub struct Working {
    attempts: mpsc::UnboundedReceiver<(Job, Result<String, Error>)>,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Working {
    pub async fn start(worker: Worker) -> Self {
        let ((made, attempts), (stop, stopped)) = (mpsc::unbounded_channel(), oneshot::channel());
        let worker = worker.after(move |job, result| {
            _ = made.send((job, result.map(|answer| String::from_utf8(answer.json).unwrap())));
            async {}
        });
        let task = tokio::spawn(
            worker
                .build()
                .await
                .unwrap()
                .serve_until(async { _ = stopped.await })
                .map(Result::unwrap),
        );
        Self { attempts, stop, task }
    }

    pub async fn next(&mut self) -> (Job, Result<String, Error>) {
        timeout(Duration::from_secs(3600), self.attempts.recv()).await.unwrap().unwrap()
    }

    /// Returns the outputs that had not been looked at.
    pub async fn stop(mut self) -> Vec<String> {
        self.stop.send(()).unwrap();
        self.task.await.unwrap();
        std::iter::from_fn(|| self.attempts.try_recv().ok())
            .map(|(_, result)| result.unwrap())
            .collect()
    }
}

/// The reasons, once there are so many.
pub async fn dead<I, O, E, M>(
    queue: &Queue,
    function: Function<I, O, E, M>,
    count: usize,
) -> Vec<String> {
    for _ in 0..2000 {
        let letters = queue.dead_letters(function, 100).await.unwrap();
        if letters.len() >= count {
            return letters.into_iter().map(|letter| letter.reason).collect();
        }
        sleep(SOON).await;
    }
    panic!("there are no {count} dead letters");
}

fn order(item: &str) -> Order {
    Order { item: item.to_owned(), count: 1 }
}

macro_rules! on_each_broker {
    ($(async fn $name:ident($queue:ident: Queue, $fixture:ident: Fixture) $body:block)*) => {$(
        async fn $name($queue: Queue, $fixture: Fixture) $body

        mod $name {
            use super::*;

            #[tokio::test]
            async fn memory() {
                super::$name(Queue::in_memory(), Fixture::new(Options::new().opentelemetry(true))).await;
            }

            #[tokio::test]
            async fn sqlite() {
                let (_tracker, queue) = crate::writes::in_database(Engine::Sqlite).await;
                super::$name(queue, Fixture::new(Options::new().opentelemetry(true))).await;
            }

            #[tokio::test]
            #[ignore = "needs the PostgreSQL that tests/interop/run installs"]
            async fn postgres() {
                let (_tracker, queue) = crate::writes::in_database(Engine::Postgres).await;
                super::$name(queue, Fixture::new(Options::new().opentelemetry(true))).await;
            }

            #[tokio::test]
            #[ignore = "needs the NATS that tests/interop/run installs"]
            async fn nats() {
                let store = tempfile::tempdir().unwrap();
                let server = Daemon::jetstream(free_port(), &store).await;
                let queue = Queue::new(Nats::connect(&server.url(), "test").await.unwrap());
                super::$name(queue, Fixture::new(Options::new().opentelemetry(true))).await;
            }
        }
    )*};
}

on_each_broker! {
    async fn a_job_runs_once_as_its_caller_and_a_bad_one_is_not_queued(queue: Queue, fixture: Fixture) {
        assert_eq!(queue.enqueue(Place, order("too long")).await.unwrap_err().problems().unwrap().as_slice()[0].pointer(), "/item");
        assert_eq!(queue.enqueue(SlowWrite, "x".repeat(1 << 20)).await.unwrap_err().kind(), ErrorKind::TooLarge);
        assert_eq!(queue.enqueue(feeds::api::Idle, ()).await.unwrap_err().code(), "wrongKind");
        let id = queue.credentials(Credentials::from_bearer("ada")).enqueue(Whoami, ()).await.unwrap();
        let worker = || Worker::new(&queue, &fixture.lab).consume(Whoami).consume(Place).lease(SOON * 20);
        let mut working = Working::start(worker()).await;
        let (job, result) = working.next().await;
        assert_eq!((job.function().name, job.attempt(), job.input(), &*result.unwrap()), ("whoami", 1, "null", "\"ada (member)\""));
        assert_eq!(job.id(), id);
        working.stop().await;
        let again = Working::start(worker().lease(SOON * 30)).await;
        sleep(SOON * 80).await;
        assert!(again.stop().await.is_empty());
    }

    async fn internal_errors_are_tried_again_and_refusals_are_not(queue: Queue, fixture: Fixture) {
        let worker = Worker::new(&queue, &fixture.lab).consume(Place).attempts(3).backoff(SOON, SOON);
        let mut working = Working::start(worker).await;
        queue.enqueue(Place, order("panic")).await.unwrap();
        let jobs = [working.next().await.0, working.next().await.0, working.next().await.0];
        assert_eq!(jobs.each_ref().map(Job::attempt), [1, 2, 3]);
        assert_eq!(jobs[0].id(), jobs[2].id());
        dead(&queue, Place, 1).await;
        queue.enqueue(Place, order("gone")).await.unwrap();
        assert_ne!(working.next().await.0.id(), jobs[0].id());
        let reasons = dead(&queue, Place, 2).await;
        assert!(reasons[0].starts_with("exhausted: attempt 3 failed with internal") && !reasons[0].contains("secret"), "{reasons:?}");
        assert_eq!(reasons[1], "refused: outOfStock: There are not that many.");
        let letters = queue.dead_letters(Place, 1).await.unwrap();
        assert!(letters.len() == 1 && str::from_utf8(&letters[0].body).unwrap().contains(r#""input":{"item":"panic","count":1}"#));
        assert!(working.stop().await.is_empty());
    }

    async fn hooks_skip_or_reject_a_job_and_their_panics_lose_nothing(queue: Queue, fixture: Fixture) {
        let worker = Worker::new(&queue, &fixture.kinds).consume(kinds::api::Text).concurrency(1).backoff(SOON, SOON);
        let worker = worker.after(async |_, _| panic!("after")).before(async |job: Job| match job.input() {
            r#""skip""# => Verdict::Skip,
            r#""reject""# => Verdict::Reject(format!("50%25\r\nForged: {}", "é".repeat(2000))),
            _ if job.attempt() == 1 => panic!("before"),
            _ => Verdict::Run,
        });
        for text in ["skip", "reject", "run"] {
            queue.enqueue(kinds::api::Text, text.to_owned()).await.unwrap();
        }
        let mut working = Working::start(worker).await;
        let (job, result) = working.next().await;
        assert_eq!((job.attempt(), &*result.unwrap()), (2, "\"run\""));
        assert_eq!(dead(&queue, kinds::api::Text, 1).await, [format!("rejected: 50%25\r\nForged: {}", "é".repeat(499))]);
        assert!(working.stop().await.is_empty());
    }

    async fn long_jobs_keep_their_leases_and_shutdown_waits_for_those_that_run(queue: Queue, fixture: Fixture) {
        let (journal, lease) = (&fixture.journal, Duration::from_millis(900));
        for label in ["a", "b", "c"] {
            queue.enqueue(SlowWrite, label.to_owned()).await.unwrap();
        }
        let worker = || Worker::new(&queue, &fixture.lab).consume(SlowWrite).concurrency(2).lease(lease);
        let first = Working::start(worker()).await;
        journal.saw("start b").await;
        sleep(lease / 3).await;
        let started = || journal.take().into_iter().filter(|step| step.starts_with("start")).collect::<Vec<_>>();
        assert_eq!(started(), ["start a", "start b"]);
        let second = Working::start(worker()).await;
        let stopping = tokio::spawn(first.stop());
        sleep(lease * 3).await;
        assert!(started() == ["start c"] && !stopping.is_finished());
        journal.gate.add_permits(3);
        assert_eq!((stopping.await.unwrap().len(), second.stop().await.len()), (2, 1));
    }

    async fn workers_that_come_and_go_run_every_job(queue: Queue, fixture: Fixture) {
        for number in 0..600 {
            queue.enqueue(kinds::api::Text, format!("{number}")).await.unwrap();
        }
        let mut seen = std::collections::HashSet::new();
        for goal in [100, 200, 600] {
            let mut working = Working::start(Worker::new(&queue, &fixture.kinds).consume(kinds::api::Text).lease(SOON * 200)).await;
            while seen.len() < goal {
                seen.insert(working.next().await.1.unwrap());
            }
            seen.extend(working.stop().await);
        }
        assert!(seen.len() == 600 && dead(&queue, kinds::api::Text, 0).await.is_empty());
    }

    async fn the_trace_continues_from_the_producer(queue: Queue, fixture: Fixture) {
        use rietveld::runtime::{Entrance, EntryKind};
        let (log, (parent, trace)) = (Log::capture(), new_trace("01"));
        let request = Entrance::default().enter(EntryKind::Server, "request", |name| (name == "traceparent").then_some(&parent));
        request.around(std::pin::pin!(queue.enqueue(kinds::api::Number, 1))).await.unwrap();
        drop(request);
        let mut working = Working::start(Worker::new(&queue, &fixture.kinds).consume(kinds::api::Number)).await;
        working.next().await.1.unwrap();
        working.stop().await;
        let tree = tree(&log.spans(&trace), PARENT);
        assert!(tree.starts_with("request [send number [process number [number ["), "{tree}");
    }
}

#[tokio::test(start_paused = true)]
async fn pauses_double_up_to_the_longest() {
    let (queue, fixture, second) =
        (Queue::in_memory(), Fixture::new(Options::new()), Duration::from_secs(1));
    let mut working = Working::start(
        Worker::new(&queue, &fixture.lab).consume(Place).backoff(second * 4, second * 20),
    )
    .await;
    queue.enqueue(Place, order("db")).await.unwrap();
    working.next().await.1.unwrap_err();
    for most in [4, 8, 16, 20] {
        let since = Instant::now();
        working.next().await.1.unwrap_err();
        assert!(
            (second * most * 3 / 4..=second * most + SOON).contains(&since.elapsed()),
            "{:?}",
            since.elapsed()
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_mutation_is_waited_for_beyond_its_deadline_but_not_beyond_that_of_shutdown() {
    let (queue, fixture, minute) =
        (Queue::in_memory(), Fixture::new(Options::new()), Duration::from_secs(60));
    let mut working = Working::start(
        Worker::new(&queue, &fixture.lab).consume(SlowWrite).shutdown_deadline(minute),
    )
    .await;
    for label in ["a", "b"] {
        queue.enqueue(SlowWrite, label.to_owned()).await.unwrap();
    }
    sleep(minute * 10).await;
    fixture.journal.gate.add_permits(1);
    let ((job, result), since) = (working.next().await, Instant::now());
    assert!(job.attempt() == 1 && result.is_ok() && working.stop().await.is_empty());
    assert_eq!(since.elapsed().as_secs(), 60);
}

#[tokio::test]
async fn the_broker_in_memory_is_bounded_and_says_what_it_loses() {
    let (queue, log, mut queued) = (Queue::in_memory(), Log::capture(), 0);
    let refused = loop {
        match queue.enqueue(SlowWrite, "x".repeat(1_000_000)).await {
            Ok(_) => queued += 1,
            Err(error) => break error,
        }
    };
    drop(queue);
    assert_eq!((queued, refused.kind()), (67, ErrorKind::Unavailable));
    assert!(
        log.text().contains("limit of 67108864 bytes") && log.text().contains("67 had not run")
    );
}

#[tokio::test]
async fn all_mistakes_show_at_the_start() {
    let (queue, feeds) = (Queue::in_memory(), feeds::module(&Default::default()));
    let worker =
        Worker::new(&queue, &feeds).concurrency(0).attempts(0).lease(SOON).backoff(SOON * 2, SOON);
    let worker = worker
        .consume(Place)
        .consume(feeds::api::Idle)
        .consume(feeds::api::Me)
        .consume(feeds::api::Me);
    let idle = Worker::new(&queue, &feeds).build().await.err().unwrap();
    insta::assert_snapshot!(format!("{}\n{idle}", worker.build().await.err().unwrap()));
}

#[tokio::test(start_paused = true)]
async fn a_job_that_hangs_gives_up_its_slot() {
    let (queue, fixture, minute) =
        (Queue::in_memory(), Fixture::new(Options::new()), Duration::from_secs(60));
    let worker = Worker::new(&queue, &fixture.lab)
        .consume(SlowWrite)
        .concurrency(1)
        .attempts(1)
        .job_deadline(minute);
    let _working = Working::start(worker).await;
    for label in ["a", "b"] {
        queue.enqueue(SlowWrite, label.to_owned()).await.unwrap();
    }
    sleep(minute * 2).await;
    assert!(dead(&queue, SlowWrite, 2).await[1].ends_with("did not end within 60s."));
}

#[tokio::test]
async fn a_function_passes_on_that_its_queue_is_unavailable_and_nothing_else() {
    use rietveld::{Definition, Implementation, Outcome, handler};
    const FAIL: Function<bool> = Function::query("fail");
    let fail = async |is_down: bool| -> Outcome<()> {
        Err(if is_down {
            Error::unavailable("secret")
        } else {
            Error::new(ErrorKind::NotFound, "secret", "")
        })?
    };
    let module = Implementation::new(Definition::new("m").function(FAIL))
        .function(FAIL, handler(fail))
        .build()
        .unwrap();
    for (is_down, code) in [(true, "unavailable"), (false, "internal")] {
        let error = module.call_json("fail", (), is_down.into()).await.unwrap_err();
        assert!(error.code() == code && !error.message().contains("secret"), "{error}");
    }
}
