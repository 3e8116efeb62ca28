//! What only a real broker shows: other producers, restarts, and workers that are killed.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use rietveld::{ErrorKind, Options};
use rietveld_queue::broker::Broker;
use rietveld_queue::{Nats, Queue, Worker};
use rietveld_tests::daemon::{Daemon, free_port};
use rietveld_tests::kinds;
use rietveld_tests::kinds::api::{Number, Text};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::time::{sleep, timeout};

use crate::hosts::fixture;
use crate::queue::{Working, dead};

#[tokio::test]
async fn a_bad_subject_or_an_unreachable_broker_fails_by_name_and_shows_no_password() {
    let port = free_port();
    for (url, prefix, said) in [
        (
            format!("nats://ada:hush@127.0.0.1:{port}"),
            "test",
            format!("cannot reach NATS at 127.0.0.1:{port}"),
        ),
        (
            format!("nats://127.0.0.1:{port}"),
            "my.jobs.>",
            "\"my.jobs.>\" cannot start a subject".to_owned(),
        ),
        (format!("redis://ada:hush@127.0.0.1:{port}"), "test", "the URL is not like".to_owned()),
    ] {
        let mistakes = Nats::connect(&url, prefix).await.err().unwrap().to_string();
        assert!(mistakes.contains(&said) && !mistakes.contains("hush"), "{mistakes}");
    }
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn credentials_in_the_url_are_used_and_a_server_without_jetstream_is_named() {
    for (flags, right) in [
        (&["--user", "ada", "--pass", "p@ss"][..], "ada:p%40ss@"),
        (&["--auth", "t0ken"], "t0ken@"),
    ] {
        let server = Daemon::nats(free_port(), flags).await;
        for (login, said) in [(right, "is JetStream on"), ("ada:wrong@", "authorization")] {
            let mistakes =
                Nats::connect(&server.url().replace("//", &format!("//{login}")), "test")
                    .await
                    .err()
                    .unwrap();
            assert!(mistakes.to_string().contains(said), "{mistakes}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn another_producers_messages_run_or_become_dead_letters_on_their_subject() {
    let store = tempfile::tempdir().unwrap();
    let server = Daemon::jetstream(free_port(), &store).await;
    let nats = Nats::connect(&server.url(), "test").await.unwrap();
    let (queue, client) =
        (Queue::new(nats.clone()), async_nats::connect(server.url()).await.unwrap());
    let mut letters = client.subscribe("test.dead.number").await.unwrap();
    let mut working = Working::start(
        Worker::new(&queue, &kinds::module(Options::new())).consume(Number).concurrency(1),
    )
    .await;
    let marked = "\u{feff}{\"format\": 1,\r\n\"id\": \"a\", \"input\": 7, \"later\": true}";
    client
        .publish("test.jobs.number", marked.encode_utf16().flat_map(u16::to_le_bytes).collect())
        .await
        .unwrap();
    assert_eq!(working.next().await.1.unwrap(), "7");
    for (body, reason) in [
        ("7", "malformed: it is not a JSON object"),
        (r#"{"format": 2}"#, "malformed: its format is 2, and this release reads 1"),
        (r#"{"format": 1, "id": "a", "inptu": 7}"#, "malformed: missing field `input`"),
        (r#"{"format": 1, "id": "a", "input": 300}"#, "refused: invalidInput"),
    ] {
        client.publish("test.jobs.number", body.into()).await.unwrap();
        let letter = letters.next().await.unwrap();
        let said = letter.headers.as_ref().unwrap().get("Rietveld-Reason").unwrap().as_str();
        assert!(letter.payload == body && said.starts_with(reason), "{letter:?}");
    }
    client.publish("test.jobs.number", vec![b'x'; client.max_payload()].into()).await.unwrap();
    assert_eq!(dead(&queue, Number, 5).await[4], "");
    assert!(nats.publish("a b", "{}".into()).await.is_err());

    // Ten workers have died of this job.
    queue.enqueue(Text, "poison".to_owned()).await.unwrap();
    let mut receiver = nats.receiver("text", Duration::from_secs(30)).await.unwrap();
    for _ in 0..10 {
        receiver
            .fetch(1)
            .await
            .unwrap()
            .next()
            .await
            .unwrap()
            .unwrap()
            .retry(Duration::ZERO)
            .await
            .unwrap();
    }
    let _working =
        Working::start(Worker::new(&queue, &kinds::module(Options::new())).consume(Text)).await;
    assert!(dead(&queue, Text, 1).await[0].starts_with("exhausted: delivered 11 times"));
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn producer_and_worker_carry_on_after_a_restart_even_of_a_server_that_lost_its_store() {
    let stores = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let mut server = Daemon::jetstream(free_port(), &stores[0]).await;
    let queue = Queue::new(Nats::connect(&server.url(), "test").await.unwrap());
    let mut working =
        Working::start(Worker::new(&queue, &kinds::module(Options::new())).consume(Number)).await;
    for (number, store) in (1..).zip(&stores) {
        let port = server.stop();
        sleep(Duration::from_millis(200)).await;
        assert_eq!(queue.enqueue(Number, number).await.unwrap_err().kind(), ErrorKind::Unavailable);
        server = Daemon::jetstream(port, store).await;
        let carried_on = async {
            while queue.enqueue(Number, number).await.is_err() {
                sleep(Duration::from_millis(100)).await;
            }
            while working.next().await.1.unwrap() != number.to_string() {}
        };
        timeout(Duration::from_secs(60), carried_on).await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn two_workers_share_ten_thousand_jobs_and_none_is_lost_when_one_is_killed() {
    const JOBS: usize = 10_000;
    let store = tempfile::tempdir().unwrap();
    let server = Daemon::jetstream(free_port(), &store).await;
    let queue = Queue::new(Nats::connect(&server.url(), "test").await.unwrap());
    stream::iter(0..JOBS)
        .for_each_concurrent(100, async |job| {
            drop(queue.enqueue(Text, job.to_string()).await.unwrap())
        })
        .await;

    let mut workers = [(); 2].map(|()| fixture(&server.url()).spawn().unwrap());
    let [mut doomed, mut survivor] =
        workers.each_mut().map(|worker| BufReader::new(worker.stdout.take().unwrap()).lines());
    let (mut done, mut counts) = (HashSet::new(), [0, 0]);
    let all = async {
        while done.len() < JOBS {
            let (line, worker) = tokio::select! {
                Ok(Some(line)) = doomed.next_line() => (line, 0),
                line = survivor.next_line() => (line.unwrap().unwrap(), 1),
            };
            done.extend(line.trim_matches('"').parse::<usize>());
            counts[worker] += 1;
            if (worker, counts[0]) == (0, JOBS / 5) {
                workers[0].start_kill().unwrap();
            }
        }
    };
    timeout(Duration::from_secs(120), all).await.unwrap();
    assert_eq!(
        std::os::unix::process::ExitStatusExt::signal(&workers[0].wait().await.unwrap()),
        Some(9)
    );
    assert!(done == (0..JOBS).collect() && counts[1] > JOBS / 2, "{counts:?}");
    assert!(dead(&queue, Text, 0).await.is_empty());
    rietveld_tests::daemon::signal(workers[1].id().unwrap(), "TERM");
    assert!(workers[1].wait().await.unwrap().success());
}
