//! The scheduled job and the queued one.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rietveld_tests::daemon::{Daemon, free_port};
use serde_json::json;

use crate::harness::{Blog, command, sqlite};

fn first_line_with(log: impl std::io::Read, words: &str) -> String {
    BufReader::new(log).lines().map(Result::unwrap).find(|line| line.contains(words)).expect(words)
}

#[tokio::test]
async fn the_schedule_deletes_only_expired_sessions() {
    let (_folder, url) = sqlite();
    let blog = Blog::start(&url, &["--no-demo", "--chores.sweep", "* * * * * *"]);
    let (_, _) = (blog.register("ann").await, blog.register("bob").await);
    let pool = sqlx::SqlitePool::connect(&url).await.unwrap();
    sqlx::query("UPDATE sessions SET expires_at = 1 WHERE user_id = 1")
        .execute(&pool)
        .await
        .unwrap();
    let users = async || {
        sqlx::query_scalar::<_, i64>("SELECT user_id FROM sessions").fetch_all(&pool).await.unwrap()
    };
    while users().await.len() == 2 {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    assert_eq!(users().await, [2]);

    let wrong = command()
        .args(["--database", &url, "--port", "0", "--chores.sweep", "hourly"])
        .output()
        .unwrap();
    let said = String::from_utf8(wrong.stderr).unwrap();
    assert!(
        wrong.status.code() == Some(1) && said.contains("\"hourly\" is not a schedule"),
        "{said}"
    );
}

#[tokio::test]
async fn a_comment_queues_a_notice_for_the_author() {
    let (_folder, url) = sqlite();
    let mut blog = Blog::run(command().stderr(Stdio::piped()), &url);
    let token = blog.register("ann").await;
    assert_eq!(blog.api("POST /posts/1/comments", &token, json!({"text": "Hm"})).await.0, 201);
    let notice = first_line_with(blog.process.stderr.take().unwrap(), "notices");
    assert!(notice.contains("author=1 post=1 by=4"), "{notice}");
}

#[tokio::test]
async fn a_notice_from_the_command_line_waits_for_a_worker() {
    let (_folder, url) = sqlite();
    let token = Blog::start(&url, &[]).register("ann").await;
    let mut comment = command();
    comment.env("BLOG_TOKEN", token);
    comment.args(["--database", &url, "call", "add-comment", "--id=1", "--text=Hm"]);
    assert!(comment.output().unwrap().status.success());
    let mut blog = Blog::run(command().stderr(Stdio::piped()), &url);
    let notice = first_line_with(blog.process.stderr.take().unwrap(), "notices");
    assert!(notice.contains("author=1 post=1 by=4"), "{notice}");
}

#[tokio::test]
#[ignore = "needs the NATS that tests/interop/run installs"]
async fn on_nats_a_notice_waits_for_a_process_in_the_worker_role() {
    let (folder, url) = sqlite();
    let nats = Daemon::jetstream(free_port(), &folder).await;
    let web = Blog::start(&url, &["--nats", &nats.url(), "--app.roles", "web"]);
    web.api("POST /posts/1/comments", &web.register("ann").await, json!({"text": "Hm"})).await;
    drop(web);
    let mut worker = command();
    worker.args(["--database", &url, "--nats", &nats.url(), "--app.roles", "worker"]);
    let mut worker = worker.stderr(Stdio::piped()).spawn().unwrap();
    let notice = first_line_with(worker.stderr.as_mut().unwrap(), "notices");
    rietveld_tests::daemon::signal(worker.id(), "TERM");
    assert!(
        worker.wait().unwrap().success() && notice.contains("author=1 post=1 by=4"),
        "{notice}"
    );
}
