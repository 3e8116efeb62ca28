//! How fast the broker in the database takes jobs, and how fast one worker at its defaults empties it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use blog::Storage;
use futures_util::{StreamExt, TryStreamExt, stream};
use rietveld::{Policies, Runtime, handler};
use rietveld_app::AppResult;
use rietveld_queue::{Queue, Worker};
use rietveld_sql::{Db, SqlBroker, Tx};
use tokio::sync::Notify;

use crate::site::{self, median_ms};

const JOBS: u64 = 10_000;
const ROUNDS: usize = 3;
const CALLERS: usize = 8;

#[rietveld::module]
mod mail {
    #[mutation]
    async fn send(number: u64);
}

#[derive(Default)]
struct Progress {
    count: AtomicU64,
    sum: AtomicU64,
    is_done: Notify,
}

/// Each job has a transaction of its own.
async fn fill(db: &Db) -> AppResult {
    let enqueue = async |number: u64| -> AppResult {
        let work =
            async |tx: Tx| -> AppResult { Ok(tx.enqueue(mail::Send, number).await.map(drop)?) };
        db.transaction(Policies::new(), work).await
    };
    stream::iter(1..=JOBS).map(Ok).try_for_each_concurrent(CALLERS, enqueue).await
}

/// It ends once the last job is acknowledged.
async fn empty(db: &Db) -> AppResult {
    let progress = Arc::new(Progress::default());
    let counted = progress.clone();
    let send = handler(move |number: u64| {
        counted.sum.fetch_add(number, Ordering::Relaxed);
        if counted.count.fetch_add(1, Ordering::Relaxed) + 1 == JOBS {
            counted.is_done.notify_one();
        }
        std::future::ready(Ok(()))
    });
    let module = mail::implement(mail::Functions { send }).build()?;
    let queue = Queue::new(SqlBroker::new(db.clone()));
    let consumers = Worker::new(&queue, &module).consume(mail::Send).build().await?;
    let watched = progress.clone();
    consumers.serve_until(async move { watched.is_done.notified().await }).await?;
    assert_eq!(progress.sum.load(Ordering::Relaxed), JOBS * (JOBS + 1) / 2);
    Ok(())
}

async fn stored_jobs(storage: &Storage) -> sqlx::Result<i64> {
    let count = "SELECT count(*) FROM rietveld_jobs";
    match storage {
        Storage::Sqlite(pool) => sqlx::query_scalar(count).fetch_one(pool).await,
        Storage::Postgres(pool) => sqlx::query_scalar(count).fetch_one(pool).await,
    }
}

pub async fn time(storage: &Storage, database: &str) -> AppResult {
    let db = site::db(storage);
    let mut filling = Vec::new();
    let mut emptying = Vec::new();
    for _ in 0..ROUNDS {
        let start = Instant::now();
        fill(&db).await?;
        let middle = Instant::now();
        empty(&db).await?;
        emptying.push(middle.elapsed());
        filling.push(middle - start);
        assert_eq!(stored_jobs(storage).await?, 0);
    }
    let [queued, run] = [filling, emptying].map(|times| JOBS as f64 / median_ms(times) * 1e3);
    println!("| {database} | {queued:.0} | {run:.0} |");
    Ok(())
}
