//! Health checks, and the limits on signing in and registering.

use reqwest::Method;
use rietveld_tests::daemon::{Daemon, free_port};
use serde_json::{Value, json};

use crate::harness::{Blog, command, sqlite};

async fn guess(blog: &Blog, email: &str, forwarded_for: &str) -> (u16, Option<u32>) {
    let request = blog.client.post(format!("{}/api/v1/login", blog.site));
    let request = request.header("x-forwarded-for", forwarded_for);
    let response = request.json(&json!({"email": email, "password": ""})).send().await.unwrap();
    let wait = response.headers().get("retry-after").map(|wait| wait.to_str().unwrap().parse());
    (response.status().as_u16(), wait.transpose().unwrap())
}

/// How many guesses get through before one is refused.
async fn guesses(replicas: &[&Blog], forwarded_for: impl Fn(usize) -> String) -> usize {
    for (count, blog) in replicas.iter().cycle().enumerate().take(40) {
        match guess(blog, "ada@example.com", &forwarded_for(count)).await {
            (401, None) => {}
            (429, Some(1..=6)) => return count,
            other => panic!("{other:?}"),
        }
    }
    panic!("no guess was refused")
}

#[tokio::test]
async fn guessing_is_limited_by_account_and_only_a_trusted_proxy_can_name_the_client() {
    let (_folder, url) = sqlite();
    let (direct, proxied) = (Blog::start(&url, &[]), Blog::start(&url, &["--proxy", "127.0.0.1"]));
    assert!(guesses(&[&direct], |count| format!("192.0.2.{count}")).await >= 10);
    assert_eq!(guess(&direct, "grace@example.com", "").await.0, 401);
    assert!(guesses(&[&proxied], |count| format!("192.0.2.{count}, 192.0.2.99")).await >= 10);
    assert_eq!(guess(&proxied, "ada@example.com", "192.0.2.1").await.0, 401);
    assert_eq!(direct.send(Method::GET, "/readyz", "", Value::Null).await.0, 200);
}

#[tokio::test]
async fn registering_is_limited_within_one_batch() {
    let (_folder, url) = sqlite();
    let blog = Blog::start(&url, &[]);
    let input = json!({"name": "Ann", "email": "ann@example.org", "password": "long enough"});
    let call =
        |id| json!({"jsonrpc": "2.0", "id": id, "method": "register", "params": {"input": input}});
    let replies = blog.send(Method::POST, "/rpc", "", (0..30).map(call).collect()).await.1;
    let code = |id: usize| &replies[id]["error"]["data"]["code"];
    assert_eq!((code(0), code(9)), (&Value::Null, &json!("emailTaken")));
    assert!((10..30).filter(|id| code(*id) == "tooManyRequests").count() >= 15, "{replies}");
}

#[tokio::test]
#[ignore = "needs the Redis that tests/interop/run installs"]
async fn replicas_share_the_limit() {
    let ((_folder, url), redis) = (sqlite(), Daemon::redis(free_port()).await);
    let flags = ["--redis", &redis.url()];
    let replicas = [&Blog::start(&url, &flags), &Blog::start(&url, &flags)];
    assert!((10..20).contains(&guesses(&replicas, |_| String::new()).await));
}

#[test]
fn a_redis_that_is_down_at_the_start_is_named_without_its_password() {
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let output = command().args(["--redis", &format!("redis://:hush@127.0.0.1:{port}")]).output();
    let said = String::from_utf8(output.unwrap().stderr).unwrap();
    assert!(
        said.contains(&format!("Redis at 127.0.0.1:{port}")) && !said.contains("hush"),
        "{said}"
    );
}
