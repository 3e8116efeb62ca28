//! Stored values that the field's type cannot hold, and operands that the column's type cannot.

use chrono::{DateTime, Utc};
use rietveld::{Entity, Policies};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Database, List, Store, assert_findings, assert_says, sample_table};
use crate::entities::forum::Engine;

macro_rules! samples {
    ($($name:ident: { $($field:tt)* }),* $(,)?) => {$(
        #[derive(Serialize, Deserialize, Entity)]
        #[entity(table = "sample")]
        struct $name {
            #[entity(key)]
            id: i64,
            $($field)*
        }
    )*};
}

samples! {
    Count: { value: i32 },
    Wide: { value: u64 },
    Amount: { value: Option<Decimal> },
    Measure: { value: Option<f64> },
    Moment: { value: Option<DateTime<Utc>> },
    Label: { value: String },
    Free: { value: Option<Value> },
    Tokens: { #[entity(list_filters)] value: Vec<uuid::Uuid> },
    Single: { value: Option<f32> },
    Token: { value: uuid::Uuid },
}

crate::on_both_engines!(
    a_loose_mapping_works_until_a_value_does_not_fit,
    a_decimal_is_exact_or_an_error,
    an_infinite_float_is_an_error_that_names_its_column,
    integers_in_a_string_sort_as_numbers,
    an_operand_finer_than_the_column_matches_no_row,
    json_null_is_null,
    a_long_list_of_any_kind_is_one_value,
    a_migration_is_noticed_without_a_restart,
    a_leap_second_lies_between_its_neighbours,
    an_item_of_a_json_list_is_found_however_it_is_spelled,
);

async fn a_loose_mapping_works_until_a_value_does_not_fit(engine: Engine) {
    let database = Database::new(engine, &sample_table("numeric", &["10", "9.0"])).await;
    let list = database.list::<Count>();
    assert_eq!(
        list.rows(json!({"orderBy": [{"value": "asc"}]})).await,
        Ok(json!([{"id": 2, "value": 9}, {"id": 1, "value": 10}]))
    );
    database.db().verify::<Count>().await.unwrap();
    for (value, cause) in [
        ("1.6", "has a fraction"),
        ("5000000000", "outside the range"),
        ("NULL", "make the field an `Option`"),
    ] {
        database.run(&format!("UPDATE sample SET value = {value} WHERE id = 2")).await;
        assert_says(
            list.rows(json!({})).await,
            &["`Count.value` (`i32`) on the column `sample.value` (`numeric`)", cause],
        );
        assert!(database.findings::<Count>().await.last().unwrap().contains(cause));
        assert_eq!(list.ids(json!({"value": {"gt": 9, "lt": 11}})).await, Ok(vec![1]));
    }
}

async fn a_decimal_is_exact_or_an_error(engine: Engine) {
    let ty = if engine == Engine::Sqlite { "text" } else { "numeric" };
    let values = [
        "'1234567890.12345678901234567891'",
        "'1234567890.12345678901234567892'",
        "'1.5000000000000000000000000000000000'",
    ];
    let database = Database::new(engine, &sample_table(ty, &values)).await;
    let list = database.list::<Amount>();
    let says = ["`sample.value`", "more digits than the field's type keeps"];
    assert_says(list.rows(json!({})).await, &says);
    assert_says(list.sorted("value", "asc").await, &says);
    assert_findings(database.findings::<Amount>().await, &[says[1]]);
    let rows = list.rows(json!({"where": {"value": {"equals": "1.5"}}})).await.unwrap();
    assert_eq!(rows[0]["value"].as_str().unwrap().parse(), Ok(Decimal::new(15, 1)));
    assert_eq!(
        list.ids(json!({"value": {"equals": "1234567890.1234567890123456789"}})).await,
        Ok(vec![])
    );
}

async fn an_infinite_float_is_an_error_that_names_its_column(engine: Engine) {
    let odd: &[&str] = if engine == Engine::Sqlite {
        &["9e999", "-9e999"]
    } else {
        &["'NaN'", "'Infinity'", "'-Infinity'"]
    };
    for value in odd {
        let database =
            Database::new(engine, &sample_table("double precision", &["1", value, value, "NULL"]))
                .await;
        let list = database.list::<Measure>();
        assert_says(list.rows(json!({})).await, &["`sample.value`", "NaN or infinite"]);
        assert_says(list.sorted("value", "desc").await, &["`sample.value`", "NaN or infinite"]);
        assert_findings(database.findings::<Measure>().await, &["NaN or infinite"]);
    }
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn an_infinite_time_is_found_at_start_up() {
    for value in ["'infinity'", "'-infinity'", "'0044-03-15 BC'", "'10000-01-01'"] {
        let database = Database::new(Engine::Postgres, &sample_table("timestamp", &[value])).await;
        assert_findings(database.findings::<Moment>().await, &["infinite, or outside the years"]);
        assert_says(
            database.list::<Moment>().rows(json!({})).await,
            &["`sample.value`", "infinite"],
        );
    }
}

#[tokio::test]
async fn a_time_that_sqlite_cannot_compare_is_an_error() {
    for (value, cause) in [
        ("1700000000000", "if it is milliseconds"),
        ("'2024-1-2 3:04:05'", "is not written like"),
        ("''", "is not written like"),
        ("'2024-01-01T00:00:00+20:00'", "is not written like"),
    ] {
        let database = Database::new(
            Engine::Sqlite,
            &sample_table("DATETIME", &[value, "'2024-01-01 00:00:00'"]),
        )
        .await;
        assert_says(database.list::<Moment>().rows(json!({})).await, &["`sample.value`", cause]);
        assert_findings(database.findings::<Moment>().await, &[cause]);
    }
}

#[tokio::test]
async fn sqlite_compares_times_to_the_nanosecond_with_any_index() {
    let times = [
        "'2024-01-01T00:00:00.000000002Z'",
        "'2024-01-01 01:00:00.000000001+01:00'",
        "'2024-01-01 00:00:00.9996'",
        "'2024-01-01 00:00:01'",
    ];
    for index in ["id", "value", "unixepoch(value, 'auto', 'subsec')"] {
        let script =
            sample_table("DATETIME", &times) + &format!("CREATE INDEX by_time ON sample ({index})");
        let list = Database::new(Engine::Sqlite, &script).await.list::<Moment>();
        assert_eq!(list.sorted("value", "asc").await, Ok(vec![2, 1, 3, 4]), "{index}");
        assert_eq!(list.sorted("value", "desc").await, Ok(vec![4, 3, 1, 2]), "{index}");
        assert_eq!(
            list.ids(json!({"value": {"equals": "2024-01-01T00:00:00.000000001Z"}})).await,
            Ok(vec![2])
        );
    }
}

#[tokio::test]
async fn a_value_in_a_new_form_makes_sqlite_compare_every_form() {
    let script =
        sample_table("INTEGER", &["1700000000"]) + "CREATE INDEX by_time ON sample (value)";
    let database = Database::new(Engine::Sqlite, &script).await;
    let list = database.list::<Moment>();
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![1]));
    database.run("INSERT INTO sample VALUES (2, '2000-01-01 00:00:00')").await;
    let rows = list.rows(json!({"orderBy": [{"value": "asc"}]})).await.unwrap();
    assert_eq!(rows[0], json!({"id": 2, "value": "2000-01-01T00:00:00Z"}));
}

async fn integers_in_a_string_sort_as_numbers(engine: Engine) {
    let database =
        Database::new(engine, &sample_table("bigint NOT NULL", &["10", "9", "-1"])).await;
    let list = database.list::<Label>();
    assert_findings(database.findings::<Label>().await, &["sort and compare as numbers"]);
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![3, 2, 1]));
    assert_eq!(list.ids(json!({"value": {"gt": "9"}})).await, Ok(vec![1]));
    assert_eq!(
        list.ids(json!({"value": {"in": ["9", "010", "ten", "99999999999999999999"]}})).await,
        Ok(vec![2])
    );
    assert_eq!(list.ids(json!({"value": {"contains": "1"}})).await, Ok(vec![1, 3]));
}

async fn an_operand_finer_than_the_column_matches_no_row(engine: Engine) {
    let database =
        Database::new(engine, &sample_table("timestamp", &["'2024-01-01 00:00:00.000001'"])).await;
    let list = database.list::<Moment>();
    for (fraction, matching) in [("0000009", ["gt", "gte"]), ("0000011", ["lt", "lte"])] {
        for name in ["lt", "lte", "equals", "gte", "gt"] {
            let ids = list
                .ids(json!({"value": {name: format!("2024-01-01T00:00:00.{fraction}Z")}}))
                .await;
            assert_eq!(
                ids.unwrap().len(),
                usize::from(matching.contains(&name)),
                "{name} {fraction}"
            );
        }
    }
    database.run(&sample_table("numeric", &["0.1"])).await;
    database.db().verify::<Amount>().await.unwrap();
    let list = database.list::<Amount>();
    assert_eq!(list.ids(json!({"value": {"gte": "0.10000000000000000001"}})).await, Ok(vec![]));
    assert_eq!(list.ids(json!({"value": {"lt": "0.10000000000000000001"}})).await, Ok(vec![1]));
}

async fn json_null_is_null(engine: Engine) {
    for ty in ["json", "jsonb", "text"] {
        let list = Database::new(engine, &sample_table(ty, &["'null'", "NULL", "'{}'"]))
            .await
            .list::<Free>();
        assert_eq!(
            list.rows(json!({"select": {"value": true}})).await,
            Ok(json!([{"value": null}, {"value": null}, {"value": {}}]))
        );
        assert_eq!(list.ids(json!({"value": {"isNull": true}})).await, Ok(vec![1, 2]), "{ty}");
        assert_eq!(list.ids(json!({"value": {"isNull": false}})).await, Ok(vec![3]), "{ty}");
    }
}

async fn a_long_list_of_any_kind_is_one_value(engine: Engine) {
    async fn finds<E: Entity>(engine: Engine, ty: &str, operand: fn(u32) -> String) {
        let database = Database::new(
            engine,
            &sample_table(ty, &[&format!("'{}'", operand(7)), &format!("'{}'", operand(0))]),
        )
        .await;
        for length in [8, 9, 100, 101, 999] {
            let values: Vec<String> = (1..=length).map(operand).collect();
            assert_eq!(
                database.list::<E>().ids(json!({"value": {"in": values}})).await,
                Ok(vec![1]),
                "{length} of {ty}"
            );
        }
    }
    finds::<Moment>(engine, "timestamp", |number| format!("2024-01-01T00:00:00.{number:03}Z"))
        .await;
    finds::<Amount>(engine, "numeric", |number| format!("0.{number:03}")).await;
    finds::<Amount>(engine, "text", |number| format!("0.{number:025}")).await;
    finds::<Token>(engine, "text", |number| format!("a0000000-0000-4000-8000-{number:012}")).await;
    finds::<Label>(engine, "char(9)", |number| format!("\"\\{{,{number}")).await;
}

async fn a_migration_is_noticed_without_a_restart(engine: Engine) {
    let database = Database::new(engine, "CREATE TABLE other (id integer)").await;
    let list = database.list::<Count>();
    assert_says(list.rows(json!({})).await, &["no such table: sample"]);
    for ty in ["integer", "text", "numeric", "smallint"] {
        database.run(&sample_table(ty, &["'10'", "'9'"])).await;
        let rows =
            list.rows(json!({"where": {"value": {"lt": 10}}, "orderBy": [{"value": "asc"}]})).await;
        // SQLite runs the old statement on the new column without a word, until the catalog is read again.
        if engine == Engine::Postgres || ty != "text" {
            assert_eq!(rows, Ok(json!([{"id": 2, "value": 9}])), "{ty}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_numeric_holds_integers_beyond_64_signed_bits() {
    let list = Database::new(
        Engine::Postgres,
        &sample_table("numeric(20)", &["18446744073709551615", "9223372036854775808", "1"]),
    )
    .await
    .list::<Wide>();
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![3, 2, 1]));
    assert_eq!(list.rows(json!({"take": 1})).await, Ok(json!([{"id": 1, "value": u64::MAX}])));
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_label_that_an_enum_gets_later_is_found() {
    let script =
        format!("CREATE TYPE size AS ENUM ('s', 'l'); {}", sample_table("size", &["'l'", "'s'"]));
    let database = Database::new(Engine::Postgres, &script).await;
    let list = List::new::<Label>(Store::Sql(database.db().native_order()), Policies::unrestricted);
    assert_eq!(list.ids(json!({"value": {"equals": "m"}})).await, Ok(vec![]));
    database.run("ALTER TYPE size ADD VALUE 'm' AFTER 's'").await;
    database.run("INSERT INTO sample VALUES (3, 'm')").await;
    assert_eq!(list.ids(json!({"value": {"in": ["m", "s", "xl"]}})).await, Ok(vec![2, 3]));
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![2, 3, 1]));
}

async fn a_leap_second_lies_between_its_neighbours(engine: Engine) {
    for ty in ["timestamp", "text"] {
        let list = Database::new(
            engine,
            &sample_table(ty, &["'2016-12-31 23:59:59.9'", "'2017-01-01 00:00:00'"]),
        )
        .await
        .list::<Moment>();
        for (name, expected) in [("lte", vec![1]), ("equals", vec![]), ("gte", vec![2])] {
            assert_eq!(
                list.ids(json!({"value": {name: "2016-12-31T23:59:60Z"}})).await,
                Ok(expected),
                "{name} on {ty}"
            );
        }
    }
}

async fn an_item_of_a_json_list_is_found_however_it_is_spelled(engine: Engine) {
    let list = Database::new(
        engine,
        &sample_table("json", &[r#"'["A0000000-0000-4000-8000-00000000000a"]'"#]),
    )
    .await
    .list::<Tokens>();
    assert_eq!(
        list.ids(json!({"value": {"has": "a0000000-0000-4000-8000-00000000000a"}})).await,
        Ok(vec![1])
    );
}

/// The database may try a comparison on a hidden row before the rule, so an error would tell of that row.
#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn no_comparison_fails_on_a_value_of_another_type() {
    async fn passes_over<E: Entity>(ty: &str, values: &[&str], operand: Value) {
        let list = Database::new(Engine::Postgres, &sample_table(ty, values)).await.list::<E>();
        assert_eq!(list.ids(json!({"value": {"equals": operand}})).await, Ok(vec![1]), "{ty}");
        assert_says(list.rows(json!({})).await, &["`sample.value`"]);
    }
    passes_over::<Count>("text", &["'5'", "'x'", "'1e99999'", "''"], json!(5)).await;
    passes_over::<Measure>("numeric", &["5", "1e400", "1e-400", "'NaN'"], json!(5)).await;
    passes_over::<Single>("float8", &["5", "1e300", "1e-300"], json!(5)).await;
    let times = [
        "'2024-02-01 00:30:00-00:30'",
        "'2024-13-45 99:00:00+99'",
        "'0000-01-01 00:00:00'",
        "'soon'",
    ];
    passes_over::<Moment>("text", &times, json!("2024-02-01T01:00:00Z")).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_type_outside_the_search_path_or_the_roles_reach_is_compared_as_text() {
    let role = format!("typist_{}", std::process::id());
    let script = format!(
        "CREATE SCHEMA far; CREATE EXTENSION citext SCHEMA far; CREATE TYPE far.size AS ENUM ('Ann', 'ann', 'B'); CREATE ROLE {role} LOGIN"
    );
    let owner = Database::new(Engine::Postgres, &script).await;
    let Database::Postgres(pool) = &owner else { unreachable!() };
    let reader = Database::Postgres(
        sqlx::PgPool::connect_with(pool.connect_options().as_ref().clone().username(&role))
            .await
            .unwrap(),
    );
    for (ty, database) in [("far.citext", &owner), ("far.citext", &reader), ("far.size", &reader)] {
        owner
            .run(
                &(sample_table(ty, &["'Ann'", "'ann'", "'B'"])
                    + &format!("CREATE INDEX ON sample (value); GRANT SELECT ON sample TO {role}")),
            )
            .await;
        database.db().verify::<Label>().await.unwrap();
        let list =
            List::new::<Label>(Store::Sql(database.db().native_order()), Policies::unrestricted);
        assert_eq!(list.ids(json!({"value": {"equals": "ann"}})).await, Ok(vec![2]), "{ty}");
        assert_eq!(
            list.ids(json!({"value": {"equals": "ANN", "mode": "insensitive"}})).await,
            Ok(vec![1, 2]),
            "{ty}"
        );
        assert_eq!(list.sorted("value", "asc").await, Ok(vec![1, 3, 2]), "{ty}");
    }
}

#[tokio::test]
async fn the_expression_of_a_view_can_hold_numbers_as_text() {
    let script = "CREATE TABLE base (id integer PRIMARY KEY, digits text); INSERT INTO base VALUES (1, '10'), (2, '5');
        CREATE VIEW sample AS SELECT id, coalesce(digits, '0') AS value FROM base";
    let list = Database::new(Engine::Sqlite, script).await.list::<Count>();
    assert_eq!(list.ids(json!({"value": {"gt": 7}})).await, Ok(vec![1]));
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![2, 1]));
}

#[tokio::test]
async fn uuids_in_both_cases_are_paged_in_one_order() {
    let uuids =
        ["1A", "c0", "2A"].map(|start| format!("'{start}000000-0000-4000-8000-000000000000'"));
    let script = sample_table("text", &uuids.each_ref().map(String::as_str))
        + "CREATE INDEX i ON sample (value)";
    assert_eq!(
        Database::new(Engine::Sqlite, &script).await.list::<Token>().sorted("value", "asc").await,
        Ok(vec![1, 3, 2])
    );
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_null_is_paged_as_soon_as_its_column_allows_it() {
    let script = sample_table("float8 NOT NULL", &["1", "2"]) + "CREATE INDEX ON sample (value)";
    let database = Database::new(Engine::Postgres, &script).await;
    let list = database.list::<Measure>();
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![1, 2]));
    database
        .run("ALTER TABLE sample ALTER value DROP NOT NULL; INSERT INTO sample VALUES (3, NULL)")
        .await;
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![1, 2, 3]));
    assert_eq!(list.sorted("value", "desc").await, Ok(vec![2, 1, 3]));
}
