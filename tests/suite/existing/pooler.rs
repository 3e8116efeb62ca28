//! Behind PgBouncer in transaction mode, where each exchange can reach another server process.

use std::time::Duration;

use futures_util::future::join_all;
use rietveld::{Definition, Function, Implementation, RetrieveSpec};
use rietveld::{Entity, Retrieve, Rows, handler};
use rietveld_sql::{Db, fetch_in};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection, PgPool};

use super::{Database, assert_findings, assert_says, sample_table};
use crate::entities::forum::until;

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "sample")]
struct Sample {
    #[entity(key)]
    id: i64,
    value: i32,
}

async fn pooled(cached_statements: usize) -> (Database, PgPool) {
    let options: PgConnectOptions =
        rietveld_tests::postgres::new_pooled_database().await.parse().unwrap();
    let pool = PgPool::connect_with(
        options.extra_float_digits(None).statement_cache_capacity(cached_statements),
    )
    .await
    .unwrap();
    let database = Database::Postgres(pool.clone());
    database.run(&sample_table("integer NOT NULL", &["3", "2", "1"])).await;
    (database, pool)
}

#[tokio::test]
#[ignore = "needs the PgBouncer that tests/interop/run starts"]
async fn statements_with_the_same_parameters_are_not_mixed_up() {
    for cached_statements in [100, 0] {
        let (database, pool) = pooled(cached_statements).await;
        assert_findings(database.findings::<Sample>().await, &[]);
        let list = database.list::<Sample>();
        let cases = [("lt", 3), ("equals", 2), ("gt", 1)].into_iter().cycle().take(300);
        let list = &list;
        join_all(cases.map(|(operator, id)| async move {
            assert_eq!(list.ids(json!({"value": {operator: 2}})).await, Ok(vec![id]));
        }))
        .await;

        // Nothing stays behind for the pooler's other clients.
        let left = "SELECT FROM pg_prepared_statements UNION ALL SELECT FROM pg_settings WHERE source = 'session' AND name IN ('jit', 'statement_timeout')";
        for _ in 0..4 {
            assert_eq!(sqlx::raw_sql(left).fetch_all(&pool).await.unwrap().len(), 0);
        }
    }
}

#[tokio::test]
#[ignore = "needs the PgBouncer that tests/interop/run starts"]
async fn a_failed_statement_leaves_no_transaction_open() {
    let (database, _) = pooled(0).await;
    let list = database.list::<Sample>();
    assert_eq!(list.ids(json!({"value": {"gt": 2}})).await, Ok(vec![1]));
    database
        .run(
            "ALTER TABLE sample ALTER value TYPE text; UPDATE sample SET value = '10' WHERE id = 2",
        )
        .await;
    assert_eq!(list.ids(json!({"value": {"gt": 2}})).await, Ok(vec![1, 2]));
    database.run("ALTER TABLE sample RENAME TO base; CREATE VIEW sample AS SELECT id, 1 / (id - 2) AS value FROM base").await;
    for _ in 0..12 {
        assert_says(list.ids(json!({"value": {"gt": 2}})).await, &["division by zero"]);
        assert_eq!(list.ids(json!({})).await, Ok(vec![1, 2, 3]));
    }
}

#[tokio::test]
#[ignore = "needs the PgBouncer that tests/interop/run starts"]
async fn a_statement_whose_call_has_ended_is_cancelled() {
    let (database, pool) = pooled(0).await;
    let list = database.list::<Sample>();
    let direct = format!(
        "{}/{}",
        std::env::var("TEST_POSTGRES").unwrap(),
        pool.connect_options().get_database().unwrap()
    );
    let mut locker = PgConnection::connect(&direct).await.unwrap();
    assert_eq!(list.ids(json!({})).await, Ok(vec![1, 2, 3]));
    sqlx::raw_sql("BEGIN; LOCK TABLE sample").execute(&mut locker).await.unwrap();
    let mut is_waiting = async || -> bool {
        let question = "SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'sample'::regclass AND NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)))";
        sqlx::query_scalar(question).fetch_one(&mut locker).await.unwrap()
    };
    tokio::select! {
        ids = list.ids(json!({})) => panic!("it did not wait: {ids:?}"),
        () = until(&mut is_waiting) => {}
    }
    until(async || !is_waiting().await).await;
    locker.close().await.unwrap();
    assert_eq!(list.ids(json!({})).await, Ok(vec![1, 2, 3]));
    tokio::time::timeout(Duration::from_secs(20), pool.close()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs the PgBouncer that tests/interop/run starts"]
async fn a_transaction_sees_its_own_writes() {
    const ADD: Function<bool, Rows<Sample>> =
        Function::query("add").retrieve(RetrieveSpec::of::<Sample>());
    let (_, pool) = pooled(0).await;
    let add = async move |through_db: bool, retrieve: Retrieve<Sample>| {
        let mut transaction = pool.begin().await.unwrap();
        sqlx::query("INSERT INTO sample VALUES (4, 0)").execute(&mut *transaction).await.unwrap();
        let rows = match through_db {
            true => Db::from(pool).fetch_in(&mut *transaction, retrieve).await,
            false => fetch_in(&mut *transaction, retrieve).await,
        };
        Ok(rows?)
    };
    let module = Implementation::new(Definition::new("m").function(ADD))
        .function(ADD, handler(add))
        .build()
        .unwrap();
    for through_db in [true, false, true, false] {
        let rows = module
            .fetch_json(
                "add",
                (),
                Value::Bool(through_db),
                json!({"where": {"value": {"equals": 0}}}),
            )
            .await;
        assert_eq!(rows.unwrap().0, json!([{"id": 4, "value": 0}]));
    }
}
