//! The broker in the database. `queue.rs` also holds it to what every broker does.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::StreamExt;
use rietveld::{Definition, Function, Implementation, Policies, Runtime, Update, handler};
use rietveld_queue::broker::{Broker, Delivery, Receiver};
use rietveld_queue::{Nats, Queue, Relay, Worker};
use rietveld_sql::{SqlBroker, Tx};
use rietveld_tests::daemon::{Daemon, free_port};
use tokio::sync::{mpsc, oneshot};

use super::idempotency::{self, NewTask, api};
use super::tracker::{Engine, Task, TaskError, Tracker};

crate::on_both_engines!(
    a_job_commits_with_its_call_or_not_at_all,
    a_delayed_job_waits_and_a_lapsed_lease_is_fenced_off,
    workers_share_jobs_and_run_each_once,
    a_relay_passes_jobs_on,
    a_job_that_comes_twice_takes_effect_once_under_its_id,
    the_tables_are_created_once_and_a_later_version_is_refused,
);

const NOTE: Function<u32> = Function::mutation("note");
const HOUR: Duration = Duration::from_secs(3600);

async fn with_tables(engine: Engine) -> (Tracker, Queue) {
    let tracker = Tracker::new(engine).await;
    tracker.db.migrate().await.unwrap();
    // So seldom that a test would hang if a new job did not wake the workers.
    let queue = Queue::new(SqlBroker::new(tracker.db.clone()).poll_interval(HOUR));
    (tracker, queue)
}

/// Serves until the result is awaited.
fn serve(runtime: impl Runtime) -> impl Future<Output = ()> {
    let (stop, stopped) = oneshot::channel::<()>();
    let serving = tokio::spawn(runtime.serve_until(async { _ = stopped.await }));
    async {
        drop(stop);
        serving.await.unwrap().unwrap();
    }
}

async fn worker(
    queue: &Queue,
    notes: mpsc::UnboundedSender<u32>,
) -> impl Future<Output = ()> + use<> {
    let note = move |number: u32| {
        notes.send(number).unwrap();
        std::future::ready(Ok(()))
    };
    let module =
        Implementation::new(Definition::new("m").function(NOTE)).function(NOTE, handler(note));
    serve(Worker::new(queue, &module.build().unwrap()).consume(NOTE).build().await.unwrap())
}

async fn a_job_commits_with_its_call_or_not_at_all(engine: Engine) {
    let (tracker, queue) = with_tables(engine).await;
    let (notes, mut noted) = mpsc::unbounded_channel();
    let stop = worker(&queue, notes).await;
    for number in [1, 2] {
        let script = async move |tx: Tx, retrieve, _| {
            tx.enqueue(NOTE, number).await?;
            // A write that fails takes back only itself.
            tx.update_many(Update::by_key(1).set(Task::OWNER, 2)).await.unwrap_err();
            let row = tx.update(Update::by_key(1).set(Task::POINTS, 2), retrieve).await?;
            if number == 1 { Err(TaskError::Withdrawn.into()) } else { Ok(row) }
        };
        assert_eq!(tracker.call(script).await.is_ok(), number == 2);
    }
    assert_eq!(noted.recv().await, Some(2));
    stop.await;
    assert!(noted.is_empty() && tracker.count("rietveld_jobs").await == 0);
}

async fn fetch(receiver: &mut Box<dyn Receiver>) -> Vec<Box<dyn Delivery>> {
    receiver.fetch(10).await.unwrap().map(Result::unwrap).collect().await
}

async fn a_delayed_job_waits_and_a_lapsed_lease_is_fenced_off(engine: Engine) {
    let (tracker, _) = with_tables(engine).await;
    let an_hour_passes =
        || tracker.database.run("UPDATE rietveld_jobs SET run_at = run_at - 3600000");
    let delayed = async |tx: Tx| Ok(tx.queue().delay(HOUR).enqueue(NOTE, 1).await.unwrap());
    tracker.write(Policies::new(), delayed).await.unwrap();
    let broker = SqlBroker::new(tracker.db.clone()).poll_interval(Duration::ZERO);
    let mut receiver = broker.receiver("note", HOUR).await.unwrap();
    assert!(fetch(&mut receiver).await.is_empty());
    an_hour_passes().await;
    let first = fetch(&mut receiver).await.pop().unwrap();
    assert!(fetch(&mut receiver).await.is_empty());
    an_hour_passes().await;
    let second = fetch(&mut receiver).await.pop().unwrap();
    assert_eq!((first.attempt(), second.attempt()), (1, 2));
    first.retry(Duration::ZERO).await.unwrap();
    assert!(fetch(&mut receiver).await.is_empty());
    second.dead_letter("with a \0").await.unwrap();
    an_hour_passes().await;
    assert!(fetch(&mut receiver).await.is_empty());
    assert_eq!(broker.dead_letters("note", 5).await.unwrap()[0].reason, "with a \u{fffd}");

    for _ in 0..10 {
        broker.publish("note", vec![b' '; 1 << 20].into()).await.unwrap();
    }
    assert_eq!(fetch(&mut receiver).await.len(), 8);
}

async fn workers_share_jobs_and_run_each_once(engine: Engine) {
    let (tracker, queue) = with_tables(engine).await;
    let (notes, mut noted) = mpsc::unbounded_channel();
    let workers = [worker(&queue, notes.clone()).await, worker(&queue, notes).await];
    for batch in 0..5 {
        let enqueue = async |tx: Tx| {
            for number in 0..100 {
                tx.enqueue(NOTE, batch * 100 + number).await.unwrap();
            }
            Ok(())
        };
        tracker.write(Policies::new(), enqueue).await.unwrap();
    }
    let mut seen = BTreeSet::new();
    while seen.len() < 500 {
        assert!(seen.insert(noted.recv().await.unwrap()));
    }
    futures_util::future::join_all(workers).await;
    assert!(noted.is_empty() && tracker.count("rietveld_jobs").await == 0);
}

async fn a_relay_passes_jobs_on(engine: Engine) {
    let (tracker, outbox) = with_tables(engine).await;
    let next = Queue::in_memory();
    let (notes, mut noted) = mpsc::unbounded_channel();
    outbox.enqueue(NOTE, 1).await.unwrap();
    outbox.delay(HOUR).enqueue(NOTE, 2).await.unwrap();
    let stop_relay = serve(Relay::new(&outbox, &next).forward(NOTE));
    let stop_worker = worker(&next, notes).await;
    assert_eq!(noted.recv().await, Some(1));
    outbox.enqueue(NOTE, 3).await.unwrap();
    assert_eq!(noted.recv().await, Some(3));
    tokio::join!(stop_relay, stop_worker);
    assert_eq!(tracker.count("rietveld_jobs").await, 1);
}

async fn a_job_that_comes_twice_takes_effect_once_under_its_id(engine: Engine) {
    let (tracker, queue) = with_tables(engine).await;
    let (module, _) = idempotency::module(&tracker, HOUR).await;
    queue.enqueue(api::Add, NewTask { title: "x".to_owned(), points: None }).await.unwrap();
    let again = "INSERT INTO rietveld_jobs (function_name, body, run_at) SELECT function_name, body, 0 FROM rietveld_jobs";
    let envelope = match engine {
        Engine::Sqlite => "CAST(json_set(CAST(body AS text), '$.id', 'bestellung-ü') AS blob)",
        Engine::Postgres => {
            r#"convert_to((convert_from(body, 'UTF8')::jsonb || '{"id": "bestellung-ü"}')::text, 'UTF8')"#
        }
    };
    tracker.database.run(&format!("UPDATE rietveld_jobs SET body = {envelope}; {again}")).await;
    let stop = serve(Worker::new(&queue, &module).consume(api::Add).build().await.unwrap());
    while tracker.count("rietveld_jobs WHERE reason IS NULL").await > 0 {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    stop.await;
    assert_eq!(tracker.count("task").await, 5);
}

async fn the_tables_are_created_once_and_a_later_version_is_refused(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let broker = SqlBroker::new(tracker.db.clone());
    let refusal = async || broker.receiver("note", HOUR).await.err().unwrap().to_string();
    assert!(refusal().await.contains("call `Db::migrate`"));
    assert_eq!(Queue::new(broker.clone()).enqueue(NOTE, 1).await.unwrap_err().code(), "internal");
    for migrated in futures_util::future::join_all((0..5).map(|_| tracker.db.migrate())).await {
        migrated.unwrap();
    }
    assert_eq!(tracker.rows(&["version"], "rietveld_migrations").await, ["1"]);
    tracker.database.run("INSERT INTO rietveld_migrations VALUES (2)").await;
    assert!(refusal().await.contains("the version 2, and this release knows 1"));
    assert!(tracker.db.migrate().await.unwrap_err().to_string().contains("the version 2"));
}

#[tokio::test(start_paused = true)]
async fn memory_delays_a_job_too() {
    let queue = Queue::in_memory();
    let (notes, mut noted) = mpsc::unbounded_channel();
    let stop = worker(&queue, notes).await;
    queue.delay(HOUR).enqueue(NOTE, 1).await.unwrap();
    queue.enqueue(NOTE, 2).await.unwrap();
    assert_eq!([noted.recv().await, noted.recv().await], [Some(2), Some(1)]);
    stop.await;
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn nats_refuses_a_delay() {
    let store = tempfile::tempdir().unwrap();
    let server = Daemon::jetstream(free_port(), &store).await;
    let queue = Queue::new(Nats::connect(&server.url(), "test").await.unwrap());
    let refusal = queue.delay(HOUR).enqueue(NOTE, 1).await.unwrap_err();
    assert_eq!(refusal.code(), "internal");
}
