//! A statement ends with its call, and no request takes a whole pool.

use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{FutureExt, StreamExt};
use reqwest::Method;
use rietveld::{
    Definition, Function, Implementation, Options, Policies, Retrieve, RetrieveSpec, Rows, handler,
};
use rietveld_sql::fetch_in;
use serde_json::{Value, json};
use sqlx::Connection;

use super::forum::{Engine, Forum, Person, api, ask, numbers, serve, until};
use crate::socket::Socket;

/// Makes `post` a view that has no end, and no row.
const ENDLESS: &str = "INSERT INTO person VALUES (1, NULL); DROP TABLE post;
    CREATE VIEW post AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i FROM n)
    SELECT i AS id, 'x' AS body, FALSE AS private, i AS author_id FROM n WHERE i < 0";

crate::on_both_engines!(
    a_deadline_frees_the_connection,
    a_client_that_leaves_frees_the_connection,
    one_request_leaves_connections_for_others,
    a_pool_that_stays_full_is_unavailable,
    a_call_that_is_not_polled_gives_its_connection_back,
    subscriptions_leave_half_of_the_pool_to_other_calls,
    giving_up_never_stops_the_connections_next_statement,
);

async fn a_deadline_frees_the_connection(engine: Engine) {
    let forum = Forum::new(engine, 1, ENDLESS).await;
    let hasty =
        forum.module(Options::new().deadline(Duration::from_millis(600)), Policies::unrestricted);
    let patient = forum.module(Options::new(), Policies::unrestricted);
    // The second time in a statement below the first, and on a connection that is known by then.
    for (name, retrieve) in [("posts", Value::Null), ("people", json!({"select": {"posts": true}}))]
    {
        until(async || forum.busy() == 0).await;
        assert_eq!(ask(&hasty, name, retrieve).await.unwrap_err(), "deadlineExceeded");
        assert_eq!(ask(&patient, "people", Value::Null).await.unwrap()[0]["id"], 1);
    }
}

async fn a_client_that_leaves_frees_the_connection(engine: Engine) {
    let forum = Forum::new(engine, 1, ENDLESS).await;
    let options = Options::new().deadline(Duration::from_secs(3600));
    let site = serve(&forum.module(options, Policies::unrestricted)).await;
    until(async || forum.busy() == 0).await;
    tokio::select! {
        _ = site.get("/api/posts") => panic!("an endless statement ended"),
        () = until(async || forum.busy() == 1).then(|()| tokio::time::sleep(Duration::from_millis(200))) => {}
    }
    assert_eq!(site.get("/api/people").await.0, 200);
}

async fn one_request_leaves_connections_for_others(engine: Engine) {
    let forum = Forum::new(engine, 3, ENDLESS).await;
    let options = Options::new().deadline(Duration::from_secs(3600));
    let site = serve(&forum.module(options, Policies::unrestricted)).await;
    let others_are_served = async || {
        until(async || forum.busy() > 0).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
        assert_eq!(forum.busy(), 1);
        assert_eq!(site.get("/api/people").await.0, 200);
    };
    let aliases: String = (0..20).map(|n| format!("a{n}: posts {{ id }} ")).collect();
    let batch = (0..20).map(|id| json!({"jsonrpc": "2.0", "id": id, "method": "posts"})).collect();
    for (path, body) in
        [("/graphql", json!({"query": format!("{{ {aliases} }}")})), ("/rpc", batch)]
    {
        until(async || forum.busy() == 0).await;
        tokio::select! {
            _ = site.post(path, body) => panic!("an endless statement ended"),
            () = others_are_served() => {}
        }
    }
    until(async || forum.busy() == 0).await;
    let mut socket = Socket::ready(&site, Value::Null).await;
    for id in 0..20 {
        socket.subscribe(&id.to_string(), "{ posts { id } }").await;
    }
    others_are_served().await;
    drop(socket);
    until(async || forum.busy() == 0).await;
}

async fn a_pool_that_stays_full_is_unavailable(engine: Engine) {
    let forum = Forum::new(engine, 1, "").await;
    let options = Options::new().deadline(Duration::from_secs(2));
    let site = serve(&forum.module(options, Policies::unrestricted)).await;
    let _taken: Box<dyn Send> = match &forum {
        Forum::Sqlite(pool, _) => Box::new(pool.acquire().await.unwrap()),
        Forum::Postgres(pool) => Box::new(pool.acquire().await.unwrap()),
    };
    let response = site.request(Method::GET, "/api/people").send().await.unwrap();
    assert_eq!(
        (response.status().as_u16(), &response.headers()["retry-after"]),
        (503, &"1".parse().unwrap())
    );
}

/// A WebSocket stops polling its calls while its client does not read.
async fn a_call_that_is_not_polled_gives_its_connection_back(engine: Engine) {
    let forum = Forum::new(engine, 1, "INSERT INTO person VALUES (1, NULL)").await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    until(async || forum.busy() == 0).await;
    let mut stalled = Box::pin(ask(&module, "people", Value::Null));
    assert_eq!((&mut stalled).now_or_never(), None);
    assert_eq!(ask(&module, "people", Value::Null).await.unwrap()[0]["id"], 1);
    assert_eq!(stalled.await.unwrap()[0]["id"], 1);
}

async fn subscriptions_leave_half_of_the_pool_to_other_calls(engine: Engine) {
    let forum = Forum::new(engine, 4, ENDLESS).await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    until(async || forum.busy() == 0).await;
    let first_item = async |_| {
        let anonymous = rietveld::Credentials::anonymous();
        module.subscribe(api::Repeat, anonymous, 1).await.ok().unwrap().next().await.is_some()
    };
    let others_are_served = async {
        until(async || forum.busy() >= 2).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
        assert_eq!(forum.busy(), 2);
        assert_eq!(ask(&module, "people", Value::Null).await.unwrap()[0]["id"], 1);
    };
    tokio::select! {
        _ = join_all((0..8).map(first_item)) => panic!("an endless statement ended"),
        () = others_are_served => {}
    }
    until(async || forum.busy() == 0).await;
}

#[tokio::test]
async fn a_sockets_long_message_waits_for_the_room_of_those_before_it() {
    let forum = Forum::new(Engine::Sqlite, 9, ENDLESS).await;
    let options = Options::new().deadline(Duration::from_secs(3600));
    let site = serve(&forum.module(options, Policies::unrestricted)).await;
    let mut socket = Socket::ready(&site, Value::Null).await;
    let padding = " ".repeat(600_000);
    until(async || forum.busy() == 0).await;
    socket.subscribe("endless", &format!("{{ posts {{ id }} }}{padding}")).await;
    until(async || forum.busy() == 1).await;
    socket.subscribe("short", "{ people { id } }").await;
    assert_eq!(socket.next().await["id"], "short");
    assert_eq!(socket.next().await["type"], "complete");
    socket.subscribe("long", &format!("{{ people {{ id }} }}{padding}")).await;
    tokio::time::timeout(Duration::from_millis(500), socket.next()).await.unwrap_err();

    socket.send(json!({"id": "endless", "type": "complete"})).await;
    assert_eq!(socket.next().await["id"], "long");
    until(async || forum.busy() == 0).await;

    for id in ["first", "second"] {
        socket.subscribe(id, &format!("{{ posts {{ id }} }}{padding}")).await;
    }
    until(async || forum.busy() == 1).await;
    drop(socket);
    until(async || forum.busy() == 0).await;
}

#[tokio::test]
async fn subscriptions_that_wait_for_a_full_pool_fail_together() {
    let forum = Forum::new(Engine::Sqlite, 1, "").await;
    let Forum::Sqlite(pool, _) = &forum else { unreachable!() };
    let _taken = pool.acquire().await.unwrap();
    let module =
        forum.module(Options::new().deadline(Duration::from_secs(2)), Policies::unrestricted);
    let fails = async |_| {
        let anonymous = rietveld::Credentials::anonymous();
        let mut items = module.subscribe(api::Repeat, anonymous, 1).await.ok().unwrap();
        items.next().await.unwrap().is_err()
    };
    // One after another, they would take 300 seconds.
    let all = tokio::time::timeout(Duration::from_secs(60), join_all((0..300).map(fails)));
    assert_eq!(all.await.unwrap(), [true; 300]);
}

/// A call can be given up just as its statement ends.
async fn giving_up_never_stops_the_connections_next_statement(engine: Engine) {
    let script = format!("{} INSERT INTO person SELECT i, NULL FROM n", numbers(50));
    let forum = Forum::new(engine, 1, &script).await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    let by_hand = format!("{} SELECT max(i) FROM n", numbers(2000));
    let mut given_up = 0;
    for round in 0..120 {
        let mut call = Box::pin(ask(&module, "people", Value::Null));
        let mut has_ended = false;
        for _ in 0..round % 6 + 1 {
            has_ended = has_ended || (&mut call).now_or_never().is_some();
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        given_up += usize::from(!has_ended);
        drop(call);
        forum.run(&by_hand).await.unwrap();
    }
    assert!(given_up >= 20, "{given_up}");
}

#[tokio::test]
async fn an_interrupted_fetch_leaves_its_transaction_usable_on_sqlite() {
    const PEOPLE: Function<(), Rows<Person>> =
        Function::query("people").retrieve(RetrieveSpec::of::<Person>());
    let forum = Forum::new(Engine::Sqlite, 1, ENDLESS).await;
    let Forum::Sqlite(pool, _) = &forum else { unreachable!() };
    let pool = pool.clone();
    let people = async move |retrieve: Retrieve<Person>| {
        let mut transaction = pool.begin().await.unwrap();
        sqlx::query("INSERT INTO person VALUES (2, NULL)")
            .execute(&mut *transaction)
            .await
            .unwrap();
        let endless = retrieve.clone().filter(Person::POSTS.none(rietveld::Filter::all([])));
        let fetch = fetch_in(&mut *transaction, endless);
        tokio::time::timeout(Duration::from_millis(100), fetch).await.unwrap_err();
        Ok(fetch_in(&mut *transaction, retrieve).await?)
    };
    let module = Implementation::new(Definition::new("m").function(PEOPLE))
        .function(PEOPLE, handler(people));
    assert_eq!(module.build().unwrap().call(PEOPLE, (), ()).await.ok().unwrap().len(), 2);
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn calls_that_are_given_up_stop_waiting_for_a_lock() {
    let forum = Forum::new(Engine::Postgres, 10, "INSERT INTO person VALUES (1, NULL)").await;
    let Forum::Postgres(pool) = &forum else { unreachable!() };
    let module = forum.module(Options::new(), Policies::unrestricted);
    let mut locker = sqlx::PgConnection::connect_with(&pool.connect_options()).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK TABLE post").execute(&mut locker).await.unwrap();
    let mut waiting = async || -> i64 {
        let sql = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'post'::regclass
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        sqlx::query_scalar(sql).fetch_one(&mut locker).await.unwrap()
    };
    tokio::select! {
        _ = join_all((0..10).map(|_| ask(&module, "posts", Value::Null))) => panic!("the lock is held"),
        () = until(async || waiting().await == 10) => {}
    }
    until(async || waiting().await == 0).await;
    assert_eq!(ask(&module, "people", Value::Null).await.unwrap()[0]["id"], 1);
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_fetch_runs_without_jit_which_cannot_be_cancelled() {
    let script = "SET jit = on; DROP TABLE person;
        CREATE VIEW person AS SELECT 1::bigint AS id, current_setting('jit') AS secret";
    let forum = Forum::new(Engine::Postgres, 1, script).await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    assert_eq!(ask(&module, "people", Value::Null).await.unwrap()[0]["secret"], "off");
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_statement_is_cancelled_whatever_the_pools_options_set() {
    for setting in [("role", "pg_read_all_data"), ("track_activities", "off")] {
        let Forum::Postgres(pool) = Forum::new(Engine::Postgres, 1, ENDLESS).await else {
            unreachable!()
        };
        let options = (*pool.connect_options()).clone().options([setting]);
        let forum = Forum::Postgres(pool.options().clone().connect_with(options).await.unwrap());
        let hasty = Options::new().deadline(Duration::from_millis(600));
        let answer = ask(&forum.module(hasty, Policies::unrestricted), "posts", Value::Null).await;
        assert_eq!(answer.unwrap_err(), "deadlineExceeded");
        let patient = forum.module(Options::new(), Policies::unrestricted);
        assert_eq!(ask(&patient, "people", Value::Null).await.unwrap()[0]["id"], 1, "{setting:?}");
    }
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_connection_that_is_lost_during_a_fetch_is_unavailable() {
    let script = "DROP TABLE person;
        CREATE VIEW person AS SELECT 1::bigint AS id, pg_terminate_backend(pg_backend_pid())::text AS secret";
    let forum = Forum::new(Engine::Postgres, 1, script).await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    assert_eq!(ask(&module, "people", Value::Null).await.unwrap_err(), "unavailable");
}
