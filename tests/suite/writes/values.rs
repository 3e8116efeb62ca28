//! What is written reads back as the same value, or the write says why the column cannot hold it.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use rietveld::WriteErrorKind::{Invalid, Unique};
use rietveld::{Create, Entity, Policies, Update};
use rietveld_app::Secret;
use rietveld_sql::Tx;
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::tracker::{Engine, Tracker, kind};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Mood {
    Glad,
    Sad,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Point {
    x: i32,
    label: String,
}

/// For each Rust type and column: the values that read back as they are, and those that are refused.
macro_rules! cases {
    ($engine:expr, $($ty:ty, $column:literal, $kept:tt, $refused:tt;)*) => {
        let types = "CREATE TYPE mood AS ENUM ('glad'); CREATE TYPE spot AS (x int, label text);
            CREATE DOMAIN short AS varchar(3)";
        let tracker = Tracker::with_tables($engine, if $engine == Engine::Postgres { types } else { "SELECT 1" }).await;
        $({
            #[derive(Serialize, Deserialize, Entity)]
            #[entity(table = "sample")]
            struct Sample {
                #[entity(key)]
                id: i64,
                value: Option<$ty>,
            }
            let table = format!("DROP TABLE IF EXISTS sample; CREATE TABLE sample (id bigint PRIMARY KEY, value {})", $column);
            tracker.database.run(&table).await;
            let case = format!("{} on {}", stringify!($ty), $column);
            let write = async |id: usize, value: &Value| {
                let value: $ty = serde_json::from_value(value.clone()).unwrap();
                let new = Create::new().set(Sample::ID, id as i64).set(Sample::VALUE, value);
                tracker.write(Policies::new(), async |tx| tx.bypassing_policies().create_returning_key(new).await).await
            };
            let kept = json!($kept);
            let refused = json!($refused);
            for (id, value) in kept.as_array().unwrap().iter().enumerate() {
                write(id, value).await.unwrap_or_else(|error| panic!("{case}: {value}: {error}"));
            }
            for value in refused.as_array().unwrap() {
                let error = write(99, value).await.expect_err(&format!("{case}: {value}"));
                assert_eq!(error.kind(), Invalid, "{case}: {value}: {error}");
            }
            let read = tracker.database.list::<Sample>().rows(json!({"orderBy": [{"id": "asc"}]})).await.unwrap();
            let read: Vec<Value> = read.as_array().unwrap().iter().map(|row| row["value"].clone()).collect();
            assert_eq!(Value::from(read), kept, "{case}");
        })*
    };
}

#[tokio::test]
async fn sqlite_keeps_each_value_or_refuses_it() {
    cases! { Engine::Sqlite,
        bool, "boolean", [true, false], [];
        u64, "integer", [0, i64::MAX], [u64::MAX];
        i64, "real", [3], [9007199254740993_i64];
        f64, "text", [0.1, 1e300, 0.30000000000000004], [];
        f32, "real", [0.1], [];
        Decimal, "text", ["1234567890.12345678901234567", "1.50"], [];
        Decimal, "decimal(10, 2)", ["19.99", "3"], ["1234567890.12345678901234567"];
        String, "text", ["", "a\u{0}b", "'; --", "007", "é😀"], [];
        String, "string", ["abc", "7"], ["007", "1e3"];
        Mood, "text", ["glad"], [];
        Uuid, "blob", ["67e55044-10b1-426f-9247-bb680e5fe0c8"], [];
        NaiveDate, "date", ["2024-02-29"], ["+10000-01-01"];
        DateTime<Utc>, "datetime", ["2024-02-29T12:00:00.123456789Z"], [];
        DateTime<Utc>, "integer", ["1970-01-01T00:00:05Z"], [];
        Vec<u8>, "blob", [[], [0, 255]], [];
        Value, "json", [{"a": [1, null]}, "text", 5, true], [u64::MAX];
    }
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run installs"]
async fn postgres_keeps_each_value_or_refuses_it() {
    cases! { Engine::Postgres,
        bool, "smallint", [true, false], [];
        i64, "smallint", [-32768, 32767], [32768];
        f64, "float8", [0.1, 1e300, 5e-324], [];
        f64, "real", [0.5], [0.123456789012];
        Decimal, "numeric(5, 2)", ["999.99", "0.00"], ["1.005", "1000"];
        Decimal, "money", ["1234.50"], ["0.001"];
        String, "short", ["é😀c"], ["abcd", "abc ", "a\u{0}"];
        String, "inet", ["10.0.0.0/8"], ["no address"];
        Mood, "mood", ["glad"], ["sad"];
        Uuid, "uuid", ["67e55044-10b1-426f-9247-bb680e5fe0c8"], [];
        NaiveTime, "time", ["23:59:59.999999"], [];
        NaiveDateTime, "timestamp", ["2024-03-10T02:30:00"], [];
        DateTime<Utc>, "timestamptz", ["2024-02-29T12:00:00.123456Z", "0001-01-01T00:00:00Z"], [];
        Vec<u8>, "bytea", [[], [0, 92, 255]], [];
        Vec<Option<String>>, "text[]", [[], ["NULL", null, "a,\"b\\", "{}", ""]], [["\u{0}"]];
        Vec<Vec<i32>>, "int[]", [[[1, 2], [3, 4]]], [[[1], [2, 3]]];
        Value, "jsonb", [{"a": [1, null]}, "text", 5], [{"\u{0}": 1}];
        Point, "spot", [{"x": 1, "label": "a,\"b"}], [];
    }
}

#[tokio::test]
async fn a_secret_is_stored_as_it_is_and_a_nan_is_refused() {
    #[derive(Serialize, Deserialize, Entity)]
    struct Vault {
        #[entity(key)]
        id: Uuid,
        token: Secret,
        weight: f64,
    }
    let table = "CREATE TABLE vault (id text PRIMARY KEY, token text, weight real);
        INSERT INTO vault (id) VALUES ('1AAAAAAA-0000-4000-8000-000000000000')";
    let tracker = Tracker::with_tables(Engine::Sqlite, table).await;
    let id: Uuid = "bbbbbbbb-0000-4000-8000-000000000000".parse().unwrap();
    let work = async |tx: Tx| {
        let tx = tx.bypassing_policies();
        let new = Create::new().set(Vault::ID, id).set(Vault::TOKEN, Secret::from("hunter2"));
        assert!(
            tx.create_returning_key(new.clone().set(Vault::WEIGHT, f64::NAN))
                .await
                .unwrap_err()
                .concerns(Vault::WEIGHT)
        );
        tx.create_returning_key(new).await
    };
    assert_eq!(tracker.write(Policies::new(), work).await.unwrap(), id);
    // The key follows the letter case of those that are there.
    assert_eq!(
        tracker.rows(&["id", "token"], "vault ORDER BY id").await[1],
        "BBBBBBBB-0000-4000-8000-000000000000 hunter2"
    );
}

#[derive(Serialize, Deserialize, Entity)]
struct Slot {
    #[entity(key)]
    id: i64,
    at: DateTime<Utc>,
}

async fn add_slot(tracker: &Tracker, at: &str) -> Result<i64, rietveld::WriteError> {
    let new = Create::new().set(Slot::AT, at.parse::<DateTime<Utc>>().unwrap());
    tracker
        .write(Policies::new(), async |tx| tx.bypassing_policies().create_returning_key(new).await)
        .await
}

#[tokio::test]
async fn on_sqlite_a_time_gets_the_form_of_the_others_and_sorts_among_them() {
    for (stored, half_past) in [
        ("2027-01-01 10:00:00", "2027-01-01 10:00:00.500"),
        ("2027-01-01T10:00:00+00:00", "2027-01-01T10:00:00.500+00:00"),
        ("2027-01-01T10:00:00.000Z", "2027-01-01T10:00:00.500Z"),
        ("2027-01-01 10:00:00.000000", "2027-01-01 10:00:00.500000"),
    ] {
        let table = format!(
            "CREATE TABLE slot (id SERIAL_KEY, at datetime UNIQUE); INSERT INTO slot VALUES (1, '{stored}')"
        );
        let tracker = Tracker::with_tables(Engine::Sqlite, &table).await;
        assert_eq!(kind(add_slot(&tracker, "2027-01-01T11:00:00+01:00").await), Unique);
        add_slot(&tracker, "2027-01-01T10:00:00.5Z").await.unwrap();
        assert_eq!(tracker.rows(&["at"], "slot ORDER BY at").await, [stored, half_past]);
    }
    let tracker =
        Tracker::with_tables(Engine::Sqlite, "CREATE TABLE slot (id SERIAL_KEY, at text)").await;
    for second in ["00", "00.000001", "00.5", "00.500000001", "01"] {
        add_slot(&tracker, &format!("2027-01-01T10:00:{second}Z")).await.unwrap();
    }
    assert_eq!(tracker.rows(&["id"], "slot ORDER BY at").await, ["1", "2", "3", "4", "5"]);
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run installs"]
async fn on_postgres_a_time_is_cut_and_never_rounded_up() {
    for (column, second) in
        [("timestamptz(0)", "59"), ("timestamp(3)", "59.999"), ("timestamptz", "59.999999")]
    {
        let table = format!("CREATE TABLE slot (id SERIAL_KEY, at {column})");
        let tracker = Tracker::with_tables(Engine::Postgres, &table).await;
        add_slot(&tracker, "9999-12-31T23:59:59.9999999Z").await.unwrap();
        let read = tracker.database.list::<Slot>().rows(json!({})).await.unwrap();
        assert_eq!(read[0]["at"], format!("9999-12-31T23:59:{second}Z"));
    }
}

#[tokio::test]
async fn steps_add_up_and_a_sum_that_would_not_be_exact_is_refused() {
    #[derive(Serialize, Deserialize, Entity)]
    struct Counter {
        #[entity(key)]
        id: i64,
        exact: i64,
        inexact: i64,
    }
    let table = "CREATE TABLE counter (id SERIAL_KEY, exact integer, inexact real);
        INSERT INTO counter VALUES (1, 0, 0), (2, 0, 0), (3, -9223372036854775803, 0)";
    let tracker = Tracker::with_tables(Engine::Sqlite, table).await;
    let work = async |tx: Tx| {
        let tx = tx.bypassing_policies();
        tx.update_many(
            Update::by_key(1).increment(Counter::EXACT, 1).increment(Counter::EXACT, 10),
        )
        .await?;
        tx.update_many(Update::by_key(2).set(Counter::EXACT, 20).increment(Counter::EXACT, 1))
            .await?;
        assert_eq!(
            kind(tx.update_many(Update::by_key(3).increment(Counter::EXACT, -500)).await),
            Invalid
        );
        let inexact = tx.update_many(Update::by_key(1).increment(Counter::INEXACT, 1)).await;
        assert!(inexact.unwrap_err().to_string().contains("exact numbers"));
        Ok(())
    };
    tracker.write(Policies::new(), work).await.unwrap();
    assert_eq!(
        tracker.rows(&["exact"], "counter ORDER BY id").await,
        ["11", "21", "-9223372036854775803"]
    );
}
