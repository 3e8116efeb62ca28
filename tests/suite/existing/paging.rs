//! A cursor ends, and visits every row once.

use rietveld::{Entity, Policies, Related};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Database, List, RUNTIMES, Store, assert_findings, assert_says, sample_table};
use crate::entities::driver::Office;
use crate::entities::forum::{Engine, numbers};

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "sample")]
struct Required {
    #[entity(key)]
    id: i64,
    value: i32,
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "sample")]
struct Named {
    #[entity(key)]
    id: i64,
    value: Option<String>,
}

crate::on_both_engines!(
    a_null_that_should_not_be_there_is_not_passed_over,
    a_key_that_is_not_unique_is_an_error_where_a_page_would_skip_a_row,
    the_native_order_is_the_databases_own,
    a_page_can_start_among_the_values_and_end_among_the_nulls,
    has_next_shows_where_a_nested_list_was_cut_off,
);

async fn a_null_that_should_not_be_there_is_not_passed_over(engine: Engine) {
    for index in ["id", "value"] {
        let script = sample_table("integer", &["5", "NULL", "4", "6", "NULL"])
            + &format!("CREATE INDEX i ON sample ({index})");
        let list = Database::new(engine, &script).await.list::<Required>();
        for direction in ["asc", "desc"] {
            assert_says(
                list.sorted("value", direction).await,
                &["`sample.value`", "a value is null"],
            );
            let mut ids =
                list.walk(json!({"orderBy": [{"value": direction}], "take": 3})).await.unwrap();
            ids.sort_unstable();
            assert_eq!(ids, [1, 2, 3, 4, 5], "{direction} with an index on {index}");
        }
    }
}

async fn a_key_that_is_not_unique_is_an_error_where_a_page_would_skip_a_row(engine: Engine) {
    let script = "CREATE TABLE sample (id integer NOT NULL, value integer NOT NULL); INSERT INTO sample VALUES (1, 1), (2, 2), (2, 3)";
    let database = Database::new(engine, script).await;
    assert_findings(
        database.findings::<Required>().await,
        &["no constraint of `sample` keeps its key unique"],
    );
    let list = database.list::<Required>();
    assert_says(list.walk(json!({"take": 2})).await, &["two rows of `sample` have the same key"]);
    assert_eq!(list.sorted("value", "asc").await, Ok(vec![1, 2, 2]));
}

async fn the_native_order_is_the_databases_own(engine: Engine) {
    let types: &[&str] = if engine == Engine::Sqlite {
        &["text COLLATE NOCASE"]
    } else {
        &["text", "citext", "char(5)"]
    };
    let database = Database::new(
        engine,
        if engine == Engine::Sqlite { "" } else { "CREATE EXTENSION citext" },
    )
    .await;
    for (ty, index) in types.iter().flat_map(|ty| [(ty, "id"), (ty, "value")]) {
        database
            .run(
                &(sample_table(ty, &["'c'", "'B'", "NULL", "'a'", "'B'"])
                    + &format!("CREATE INDEX i ON sample ({index})")),
            )
            .await;
        database.db().verify::<Named>().await.unwrap();
        assert_eq!(
            database.list::<Named>().sorted("value", "asc").await,
            Ok(vec![2, 5, 4, 1, 3]),
            "{ty}"
        );
        let native =
            List::new::<Named>(Store::Sql(database.db().native_order()), Policies::unrestricted);
        assert_eq!(native.sorted("value", "asc").await, Ok(vec![4, 2, 5, 1, 3]), "{ty}");
        assert_eq!(native.sorted("value", "desc").await, Ok(vec![1, 2, 5, 4, 3]), "{ty}");
        assert_eq!(native.ids(json!({"value": {"gt": "a"}})).await, Ok(vec![1, 2, 5]), "{ty}");
        assert_eq!(native.ids(json!({"value": {"equals": "b"}})).await, Ok(vec![]), "{ty}");
    }
}

async fn a_page_can_start_among_the_values_and_end_among_the_nulls(engine: Engine) {
    let script = sample_table("text", &["NULL", "'a'", "NULL", "'b'", "NULL"])
        + "CREATE INDEX i ON sample (value)";
    let list = Database::new(engine, &script).await.list::<Named>();
    let all = [4, 2, 1, 3, 5];
    for (skip, take) in (0..=5).flat_map(|skip| (1..=4).map(move |take| (skip, take))) {
        let ids =
            list.walk(json!({"orderBy": [{"value": "desc"}], "skip": skip, "take": take})).await;
        assert_eq!(ids.unwrap(), all[skip..], "skip {skip}, take {take}");
    }
}

async fn has_next_shows_where_a_nested_list_was_cut_off(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Shelf {
        #[entity(key)]
        id: i64,
        books: Related<Vec<Book>>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(has_next)]
    struct Book {
        #[entity(key)]
        id: i64,
        shelf: Related<Shelf>,
    }
    fn without_the_last() -> Policies {
        let mut rules = Policies::new();
        rules.on::<Shelf>().allow_all();
        rules.on::<Book>().allow_all().when(Book::ID.not(5));
        rules
    }
    let script = format!(
        "CREATE TABLE shelf (id integer PRIMARY KEY); CREATE TABLE book (id integer PRIMARY KEY, shelf_id integer);
        INSERT INTO shelf VALUES (1), (2); {} INSERT INTO book SELECT i, CASE WHEN i < 3 THEN 1 ELSE 2 END FROM n",
        numbers(5)
    );
    let database = Database::new(engine, &script).await;
    let retrieve = json!({"select": {"books": {"take": 2, "select": {"_hasNext": true}}}});
    let shelf = |is_cut_off: bool| json!({"books": [{"_hasNext": true}, {"_hasNext": is_cut_off}]});
    assert_eq!(
        database.list::<Shelf>().rows(retrieve.clone()).await,
        Ok(json!([shelf(false), shelf(true)]))
    );
    // A hidden row does not count.
    let restricted = List::new::<Shelf>(Store::Sql(database.db()), without_the_last);
    assert_eq!(restricted.rows(retrieve).await, Ok(json!([shelf(false), shelf(false)])));
    assert_says(restricted.rows(json!({"select": {"_hasNext": true}})).await, &["_hasNext"]);
}

#[tokio::test]
async fn has_next_is_selected_on_every_runtime() {
    for runtime in RUNTIMES {
        let office = Office::open(runtime).await;
        let parts = json!({"take": 1, "select": {"id": true, "_hasNext": true}});
        let rows = office
            .ask("assets", json!({"take": 1, "select": {"parts": parts, "_hasNext": true}}))
            .await;
        assert_eq!(
            rows.unwrap(),
            json!([{"parts": [{"id": 2, "_hasNext": true}], "_hasNext": true}])
        );
        let of_one =
            office.ask("assets", json!({"select": {"kit": {"select": {"_hasNext": true}}}})).await;
        // GraphQL's schema has the field wherever the entity stands.
        if runtime == crate::harness::Runtime::GraphQl {
            assert_eq!(of_one.unwrap()[1], json!({"kit": {"_hasNext": false}}));
        } else {
            assert_eq!(of_one.unwrap_err().code, "invalidInput");
        }
    }
}
