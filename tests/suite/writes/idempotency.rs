//! A mutation that is repeated under one key runs once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use rietveld::{Context, Create, Credentials, Module, Outcome, Retrieve, Row, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_sql::{Db, Tx};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::tracker::{Engine, Task, TaskError, Tracker, owner};
use crate::harness::{Site, send};

crate::on_both_engines!(
    a_repeat_gets_the_first_answer_and_another_request_is_refused,
    concurrent_repeats_run_once,
    a_failed_call_leaves_its_key_free,
    an_answer_expires_and_is_swept,
);

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
pub struct NewTask {
    pub title: String,
    pub points: Option<i32>,
}

#[rietveld::module]
pub mod api {
    #[mutation(idempotency_key)]
    async fn add(input: NewTask, retrieve: Retrieve<Task>) -> Result<Row<Task>, TaskError>;
    #[query]
    async fn ping() -> bool;
}

#[derive(Clone, Context)]
struct Ctx {
    db: Db,
    me: i64,
    runs: Arc<AtomicUsize>,
}

/// Its first run with the title `flaky` fails after its write.
async fn add(
    new: NewTask,
    retrieve: Retrieve<Task>,
    tx: Tx,
    runs: Arc<AtomicUsize>,
) -> Outcome<Row<Task>, TaskError> {
    let fails = runs.fetch_add(1, SeqCst) == 0 && new.title == "flaky";
    let row = tx
        .create(Create::new().set(Task::TITLE, new.title).patch(Task::POINTS, new.points), retrieve)
        .await?;
    if fails { Err(TaskError::Withdrawn.into()) } else { Ok(row) }
}

/// A caller's token is their id.
pub async fn module(
    tracker: &Tracker,
    lifetime: Duration,
) -> (Module<Credentials>, Arc<AtomicUsize>) {
    tracker.db.migrate().await.unwrap();
    let runs = Arc::new(AtomicUsize::new(0));
    let ctx = Ctx { db: tracker.db.clone(), me: 1, runs: runs.clone() };
    let module =
        api::implement(api::Functions { add: handler(add), ping: handler(async || Ok(true)) })
            .policies(|ctx: &Ctx| owner(ctx.me))
            .idempotency(async move |tx: Tx, me: i64| Ok(tx.answers_of(me).expire_after(lifetime)))
            .context(move |caller: Credentials| {
                let me = caller.bearer().map_or(1, |id| id.parse().unwrap());
                std::future::ready(Ok(Ctx { me, ..ctx.clone() }))
            });
    (module.build().unwrap(), runs)
}

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

async fn serve(module: &Module<Credentials>) -> Site {
    let server = Server::new()
        .mount("/api", Rest::new(module).post("/tasks", api::Add))
        .mount("/graphql", GraphQl::new(module).expose_all())
        .mount("/mcp", Mcp::new(module).tool(api::Add))
        .mount("/rpc", Rpc::new(module));
    Site::start(server).await
}

async fn post(site: &Site, caller: &str, key: &str, query: &str, body: &str) -> (u16, Value) {
    let request = site.request(Method::POST, &format!("/api/tasks{query}")).bearer_auth(caller);
    send(
        request
            .header("Idempotency-Key", key.as_bytes())
            .header("Content-Type", "application/json")
            .body(body.to_owned()),
    )
    .await
}

async fn a_repeat_gets_the_first_answer_and_another_request_is_refused(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let body = r#"{"title": "x", "points": 2}"#;
    let first = post(&site, "1", "k", "", body).await;
    assert_eq!((first.0, &first.1["id"]), (200, &json!(5)));
    tracker.database.run("UPDATE task SET title = 'changed'").await;
    assert_eq!(post(&site, "1", "k", "", body).await, first);
    assert_eq!(post(&site, "1", "\"k\"", "", r#"{"points":2,"title":"x"}"#).await, first);
    for (query, body) in [("", r#"{"title": "y", "points": 2}"#), ("?select=id", body)] {
        let (status, problem) = post(&site, "1", "k", query, body).await;
        assert_eq!((status, &problem["code"]), (422, &json!("idempotencyKeyReused")));
    }
    for key in ["", "\"\"", "é", &"k".repeat(256)] {
        assert_eq!(post(&site, "1", key, "", body).await.1["code"], "invalidIdempotencyKey");
    }
    let twice = site
        .request(Method::POST, "/api/tasks")
        .header("Idempotency-Key", "a")
        .header("Idempotency-Key", "b");
    assert_eq!(send(twice.json(&json!({"title": "x"}))).await.0, 400);
    assert_eq!(runs.load(SeqCst), 1);
    assert_eq!(post(&site, "2", "k", "", body).await.1["id"], 6);
    assert_eq!(site.post("/api/tasks", json!({"title": "x", "points": 2})).await.1["id"], 7);
}

async fn concurrent_repeats_run_once(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let answers = join_all((0..30).map(|_| post(&site, "1", "k", "", r#"{"title": "x"}"#))).await;
    assert!(answers.iter().all(|answer| answer.0 == 200 && *answer == answers[0]), "{answers:?}");
    assert_eq!((runs.load(SeqCst), tracker.count("task").await), (1, 5));
}

async fn a_failed_call_leaves_its_key_free(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let site = serve(&module(&tracker, DAY).await.0).await;
    for status in [409, 200, 200] {
        assert_eq!(post(&site, "1", "k", "", r#"{"title": "flaky"}"#).await.0, status);
    }
    assert_eq!(tracker.count("task").await, 5);
}

async fn an_answer_expires_and_is_swept(engine: Engine) {
    let tracker = Tracker::new(engine).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let add = async |key: &str| post(&site, "1", key, "", r#"{"title": "x"}"#).await;
    add("old").await;
    add("swept").await;
    tracker
        .database
        .run("UPDATE rietveld_answers SET expires_at = expires_at - 24 * 60 * 60 * 1000")
        .await;
    assert_eq!(add("old").await.1["id"], 7);
    assert_eq!((add("old").await.1["id"].clone(), runs.load(SeqCst)), (json!(7), 3));
    // Only some saves sweep, and the other tests' saves count too.
    let mut saves = 0;
    while tracker.count("rietveld_answers").await > saves + 1 {
        saves += 1;
        assert!(saves < 500);
        add(&format!("new {saves}")).await;
    }
}

/// The id is a hash of the module, the function, the caller and the key.
#[tokio::test]
async fn an_answer_that_was_saved_in_format_1_is_replayed() {
    let tracker = Tracker::new(Engine::Sqlite).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let saved = r#"INSERT INTO rietveld_answers VALUES ('eM1qk_eWKa8VkwI9iqeoRAIEcxUr-ozcEGw_eoMDIG0', 32503680000000,
        '{"format":1,"fingerprint":"hjONMYjo4GCMuozJol__lKwqp06dso_qhA9xOGYBaCU","answer":{"id":77},"page":{}}')"#;
    tracker.database.run(saved).await;
    let replayed = post(&site, "1", "k", "?select=id", r#"{"title": "x"}"#).await;
    assert_eq!((replayed, runs.load(SeqCst)), ((200, json!({"id": 77})), 0));
    tracker.database.run("UPDATE rietveld_answers SET record = '{\"format\": 2}'").await;
    assert_eq!(post(&site, "1", "k", "?select=id", r#"{"title": "x"}"#).await.0, 500);
}

#[tokio::test]
async fn every_runtime_passes_the_key_on() {
    let tracker = Tracker::new(Engine::Sqlite).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let keyed = async |path: &str, key: &str, body: Value| {
        let request = site
            .request(Method::POST, path)
            .header("Accept", "application/json, text/event-stream");
        let request = if key.is_empty() { request } else { request.header("Idempotency-Key", key) };
        request.json(&body).send().await.unwrap().text().await.unwrap()
    };
    let gateway = Module::remote(api::definition(), site.remote()).unwrap();
    let new = || NewTask { title: "x".to_owned(), points: None };
    let graphql = |selection| json!({"query": format!("mutation {{ add(input: {{title: \"x\"}}) {{ {selection} }} }}")});
    let arguments = json!({"input": {"title": "x"}});
    let tool = json!({"name": "add", "arguments": arguments, "_meta": {"idempotency-key": "mcp"}});
    let mut rounds = Vec::new();
    for _ in 0..2 {
        let in_process = Credentials::anonymous().with_metadata("Idempotency-Key", "local");
        rounds.push([
            keyed("/graphql", "graphql", graphql("id")).await,
            keyed(
                "/rpc",
                "rpc",
                json!({"jsonrpc": "2.0", "id": 1, "method": "add", "params": arguments}),
            )
            .await,
            keyed(
                "/mcp",
                "",
                json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": tool}),
            )
            .await,
            format!("{:?}", module.call(api::Add, in_process, new()).await.unwrap()),
            format!(
                "{:?}",
                api::Client::new(site.remote()).add(new()).idempotency_key("client").await.unwrap()
            ),
            format!(
                "{:?}",
                api::Client::new(gateway.clone())
                    .add(new())
                    .idempotency_key("gateway")
                    .await
                    .unwrap()
            ),
        ]);
    }
    assert_eq!(rounds[0], rounds[1]);
    assert_eq!(runs.load(SeqCst), 6, "{rounds:?}");
    assert!(
        keyed("/graphql", "graphql", graphql("title")).await.contains("another input or selection")
    );
    let unkeyed = api::Client::new(module).ping().idempotency_key("k").await.unwrap_err();
    assert!(unkeyed.to_string().contains("takes no idempotency key"));
}

#[tokio::test]
async fn the_rust_client_repeats_a_mutation_whose_answer_is_lost() {
    let tracker = Tracker::new(Engine::Sqlite).await;
    let (module, runs) = module(&tracker, DAY).await;
    let site = serve(&module).await;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/rpc", listener.local_addr().unwrap());
    let behind = site.address;
    let proxy = tokio::spawn(async move {
        for is_lossy in [true, false] {
            let (mut client, _) = listener.accept().await.unwrap();
            let mut server = tokio::net::TcpStream::connect(behind).await.unwrap();
            if is_lossy {
                let (mut answer, mut request) = server.split();
                tokio::select! {
                    _ = tokio::io::copy(&mut client, &mut request) => {}
                    _ = answer.read_u8() => {}
                }
                client.shutdown().await.unwrap();
            } else {
                let _ = tokio::io::copy_bidirectional(&mut client, &mut server).await;
            }
        }
    });
    let client = api::Client::new(rietveld_rpc::Remote::new(&url).unwrap());
    let row = client.add(NewTask { title: "x".to_owned(), points: None }).await.unwrap();
    assert_eq!((row.get(Task::ID), runs.load(SeqCst)), (Some(5), 1));
    proxy.abort();
}
