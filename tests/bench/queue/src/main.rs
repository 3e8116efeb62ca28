//! Empties equal queues in turn: with a worker at its defaults, and with a bare pull consumer.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use async_nats::jetstream::consumer::pull;
use futures_util::{StreamExt, TryStreamExt, stream};
use rietveld::{Runtime, handler};
use rietveld_queue::{Nats, Queue, Worker};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

const JOBS: u64 = 20_000;
const ROUNDS: usize = 15;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Serialize, Deserialize, JsonSchema)]
struct Mail {
    number: u64,
    #[schemars(email)]
    to: String,
    #[schemars(length(min = 1, max = 200))]
    subject: String,
}

#[rietveld::module]
mod mail {
    #[mutation]
    async fn send(input: Mail);
}

async fn filled(url: &str, prefix: &str) -> Fallible<Queue> {
    let queue = Queue::new(Nats::connect(url, prefix).await?);
    let job = |number| Mail {
        number,
        to: "ada@example.com".to_owned(),
        subject: "Somebody has commented on your post".to_owned(),
    };
    stream::iter(1..=JOBS)
        .map(Ok)
        .try_for_each_concurrent(200, async |number| {
            queue.enqueue(mail::Send, job(number)).await.map(drop)
        })
        .await?;
    Ok(queue)
}

/// Both return the sum of the jobs' numbers.
async fn with_worker(queue: &Queue) -> Fallible<u64> {
    let state = Arc::new((AtomicU64::new(0), AtomicU64::new(0), Notify::new()));
    let (own, watched) = (state.clone(), state.clone());
    let send = handler(move |mail: Mail| {
        let (count, sum, done) = &*own;
        sum.fetch_add(mail.number, Ordering::Relaxed);
        if count.fetch_add(1, Ordering::Relaxed) + 1 == JOBS {
            done.notify_one();
        }
        std::future::ready(Ok(()))
    });
    let module = mail::implement(mail::Functions { send }).build()?;
    let consumers = Worker::new(queue, &module).consume(mail::Send).build().await?;
    consumers.serve_until(async move { watched.2.notified().await }).await?;
    Ok(state.1.load(Ordering::Relaxed))
}

async fn bare(client: &async_nats::Client, prefix: &str) -> Fallible<u64> {
    #[derive(Deserialize)]
    struct Envelope {
        input: Mail,
    }
    let config = pull::Config {
        durable_name: Some("bare".to_owned()),
        max_ack_pending: -1,
        ..pull::Config::default()
    };
    let consumer = async_nats::jetstream::new(client.clone())
        .create_consumer_on_stream(config, format!("{prefix}-jobs"))
        .await?;
    let (mut messages, mut sum) = (consumer.messages().await?.take(JOBS as usize), 0);
    while let Some(message) = messages.try_next().await? {
        sum += serde_json::from_slice::<Envelope>(&message.payload)?.input.number;
        message.ack().await?;
    }
    client.flush().await?;
    Ok(sum)
}

/// Jobs a second, until the server has taken the last acknowledgement.
async fn round(url: &str, prefix: &str, is_bare: bool) -> Fallible<f64> {
    let (queue, client) = (filled(url, prefix).await?, async_nats::connect(url).await?);
    let mut stream =
        async_nats::jetstream::new(client.clone()).get_stream(format!("{prefix}-jobs")).await?;
    let began = Instant::now();
    let sum = if is_bare { bare(&client, prefix).await? } else { with_worker(&queue).await? };
    while stream.info().await?.state.messages > 0 {
        tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    }
    assert_eq!(sum, JOBS * (JOBS + 1) / 2);
    Ok(JOBS as f64 / began.elapsed().as_secs_f64())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Fallible {
    let (url, mut rounds) = (std::env::args().nth(1).ok_or("pass the server's URL")?, Vec::new());
    for number in 0..ROUNDS {
        rounds.push((
            round(&url, &format!("ours{number}"), false).await?,
            round(&url, &format!("bare{number}"), true).await?,
        ));
    }
    let (ours, bare) =
        (median(rounds.iter().map(|pair| pair.0)), median(rounds.iter().map(|pair| pair.1)));
    println!("| Rietveld, jobs/s | bare async-nats, jobs/s | ratio |\n|--:|--:|--:|");
    println!(
        "| {ours:.0} | {bare:.0} | {:.2} |",
        median(rounds.iter().map(|(ours, bare)| ours / bare))
    );
    Ok(())
}
