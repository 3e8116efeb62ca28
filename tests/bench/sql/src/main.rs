//! Times one page of the blog through Rietveld and by hand: `bench-sql seed|time URL POSTS`.

mod by_hand;

use std::time::{Duration, Instant};

use blog::Storage;
use blog_api::Registration;
use rietveld::Credentials;
use rietveld::runtime::Call;
use rietveld::runtime::decode::RawInput;
use rietveld::runtime::retrieve::RawRetrieve;
use rietveld_app::{AppResult, value};
use sqlx::AssertSqlSafe;

const RETRIEVE: &str = r#"{"take": 100, "orderBy": [{"createdAt": "desc"}], "select": {
    "id": true, "title": true, "body": true, "createdAt": true,
    "author": {"select": {"id": true, "name": true, "email": true}},
    "comments": {"take": 3, "select": {"id": true, "text": true}}}}"#;

const ROUNDS: usize = 1000;

/// 1,000 users. Every tenth post is private, and each has four comments.
async fn seed(storage: &Storage, posts: u32) -> Result<(), sqlx::Error> {
    // Millions of comments take longer than the blog allows a statement.
    let (patience, time) = match storage {
        Storage::Sqlite(_) => ("", "strftime('%Y-%m-%dT%H:%M:%fZ', 1700000000 + i, 'unixepoch')"),
        Storage::Postgres(_) => ("SET statement_timeout = 0;", "to_timestamp(1700000000 + i)"),
    };
    let numbers = |last: u32| {
        format!("WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {last})")
    };
    let (body, users, comments) =
        ("Lorem ipsum dolor sit amet. ".repeat(7), numbers(1000), numbers(4 * posts));
    let script = AssertSqlSafe(format!(
        "{patience} {users} INSERT INTO users (name, email, login) SELECT 'User ' || i, i || '@example.com', i || '@example.com' FROM n;
        {} INSERT INTO posts (title, body, visibility, created_at, author_id)
        SELECT 'Post ' || i, '{body}', CASE WHEN i % 10 = 0 THEN 'PRIVATE' ELSE 'PUBLIC' END, {time}, i % 1000 + 1 FROM n;
        {comments} INSERT INTO comments (text, author_id, post_id) SELECT 'Comment ' || i, i % 1000 + 1, (i + 3) / 4 FROM n;
        ANALYZE",
        numbers(posts)
    ));
    match storage {
        Storage::Sqlite(pool) => sqlx::raw_sql(script).execute(pool).await.map(drop),
        Storage::Postgres(pool) => sqlx::raw_sql(script).execute(pool).await.map(drop),
    }
}

async fn time(storage: &Storage, label: &str) -> AppResult {
    let app = blog::app().test().rebind(value(storage.clone())).start().await?;
    let module = app.module("blog")?;
    let (name, email, password) = ("Ann".into(), "ann@example.org".into(), "long enough".into());
    let token = module
        .call(
            blog_api::blog::Register,
            Credentials::anonymous(),
            Registration { name, email, password },
        )
        .await?
        .token;
    let stored = "SELECT token_hash FROM sessions";
    let token_hash: String = match storage {
        Storage::Sqlite(pool) => sqlx::query_scalar(stored).fetch_one(pool).await?,
        Storage::Postgres(pool) => sqlx::query_scalar(stored).fetch_one(pool).await?,
    };
    // Hashing the password took far more memory than any page will.
    std::fs::write("/proc/self/clear_refs", "5")?;

    let posts =
        module.invoker(&blog_api::blog::Posts.signature()).ok_or("the blog has no `posts`")?;
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let call =
            Call::new(RawInput::none()).retrieve(RawRetrieve::Input(RawInput::json(RETRIEVE)));
        let start = Instant::now();
        let answer = posts.invoke(Credentials::from_bearer(&token), call).await?;
        let middle = Instant::now();
        let expected = by_hand::page(storage, &token_hash).await?;
        theirs.push(middle.elapsed());
        ours.push(middle - start);
        if answer.json != expected {
            return Err("the two pages differ".into());
        }
    }
    let (ours, theirs) = (median_ms(ours), median_ms(theirs));
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok()
    });
    println!(
        "| {label} | {ours:.2} | {theirs:.2} | {:.2} | {:.1} |",
        ours / theirs,
        peak.ok_or("no VmHWM")? / 1024.0
    );
    Ok(())
}

fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1e3
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> AppResult {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [command, url, posts] = &arguments[..] else {
        return Err("usage: bench-sql seed|time URL POSTS".into());
    };
    let storage = Storage::open(url).await?;
    match command.as_str() {
        "seed" => seed(&storage, posts.parse()?).await?,
        _ => {
            time(&storage, &format!("{} | {posts}", url.split(':').next().unwrap_or_default()))
                .await?
        }
    }
    storage.close().await
}
