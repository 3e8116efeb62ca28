//! The service is killed again and again while clients write.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use sqlx::Row;

use crate::harness::{Blog, command, sqlite};

const KILLS: u64 = 20;
const CLIENTS: usize = 4;

/// With no worker, every job stays in the database.
fn start(url: &str) -> Blog {
    Blog::run(
        command().args(["--no-demo", "--app.roles", "web"]).stderr(std::process::Stdio::null()),
        url,
    )
}

/// What the clients know, which outlasts each process.
#[derive(Default)]
struct Clients {
    /// `None` once they are to stop.
    site: Option<String>,
    /// The id and the title of each post that was answered.
    posts: BTreeSet<String>,
    answered_comments: usize,
    retries: usize,
}

/// Writes a post, which it retries under one key until it is answered, and a comment on it, which it tries once.
async fn keep_writing(name: usize, token: String, clients: Arc<Mutex<Clients>>) {
    let http = reqwest::Client::builder().no_proxy().build().unwrap();
    let mut site = String::new();
    for number in 0.. {
        let title = format!("{name}-{number}");
        let id = loop {
            site = clients.lock().unwrap().site.clone().unwrap_or(site);
            let request = http.post(format!("{site}/api/v1/posts")).bearer_auth(&token);
            let request = request
                .header("Idempotency-Key", &title)
                .json(&json!({"title": title, "body": ""}));
            let answer = async { request.send().await?.json::<Value>().await };
            if let Ok(post) = answer.await {
                break post["id"].as_i64().unwrap_or_else(|| panic!("{post}"));
            }
            clients.lock().unwrap().retries += 1;
            tokio::time::sleep(Duration::from_millis(10)).await;
        };
        let comment = http.post(format!("{site}/api/v1/posts/{id}/comments")).bearer_auth(&token);
        let comment = comment.json(&json!({"text": "Hm"})).send().await;
        let mut clients = clients.lock().unwrap();
        clients.posts.insert(format!("{id} {title}"));
        clients.answered_comments +=
            usize::from(comment.is_ok_and(|answer| answer.status() == 201));
        if clients.site.is_none() {
            return;
        }
    }
}

async fn texts(url: &str, sql: &'static str) -> Vec<String> {
    let query = sqlx::raw_sql(sql);
    let mut texts: Vec<String> = if url.starts_with("sqlite") {
        let rows = query.fetch_all(&sqlx::SqlitePool::connect(url).await.unwrap()).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    } else {
        let rows = query.fetch_all(&sqlx::PgPool::connect(url).await.unwrap()).await.unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    };
    texts.sort();
    texts
}

async fn nothing_is_lost_or_doubled(url: &str, post_of_each_job: &'static str) {
    let mut blog = start(url);
    let token = blog.register("ann").await;
    let clients =
        Arc::new(Mutex::new(Clients { site: Some(blog.site.clone()), ..Clients::default() }));
    let writers: Vec<_> = (0..CLIENTS)
        .map(|name| tokio::spawn(keep_writing(name, token.clone(), clients.clone())))
        .collect();
    let progress = async |posts: usize| {
        let wanted = clients.lock().unwrap().posts.len() + posts;
        while clients.lock().unwrap().posts.len() < wanted {
            assert!(!writers.iter().any(|writer| writer.is_finished()));
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    for kill in 0..KILLS {
        progress(2 * CLIENTS).await;
        tokio::time::sleep(Duration::from_millis(kill % 7)).await;
        // This is SIGKILL.
        drop(blog);
        blog = start(url);
        clients.lock().unwrap().site = Some(blog.site.clone());
    }
    progress(4 * CLIENTS).await;
    clients.lock().unwrap().site = None;
    for writer in writers {
        writer.await.unwrap();
    }

    let clients = std::mem::take(&mut *clients.lock().unwrap());
    assert!(clients.retries >= KILLS as usize);
    assert_eq!(
        texts(url, "SELECT id || ' ' || title FROM posts").await,
        Vec::from_iter(clients.posts)
    );
    let commented = texts(url, "SELECT CAST(post_id AS text) FROM comments").await;
    assert_eq!(texts(url, post_of_each_job).await, commented);
    assert!(commented.len() >= clients.answered_comments && clients.answered_comments > 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn on_sqlite_each_comment_has_its_job_and_no_post_is_lost_or_doubled() {
    let (_folder, url) = sqlite();
    let jobs = "SELECT CAST(CAST(body AS text) ->> '$.input.post' AS text) FROM rietveld_jobs";
    nothing_is_lost_or_doubled(&url, jobs).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the PostgreSQL that tests/interop/run installs"]
async fn on_postgres_each_comment_has_its_job_and_no_post_is_lost_or_doubled() {
    let url = rietveld_tests::postgres::new_database().await;
    let jobs =
        "SELECT CAST(convert_from(body, 'UTF8') AS jsonb) #>> '{input,post}' FROM rietveld_jobs";
    nothing_is_lost_or_doubled(&url, jobs).await;
}
