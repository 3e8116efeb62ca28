//! What `verify` refuses, and what it only warns of.

use rietveld::{Entity, Related};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Database, assert_findings};
use crate::entities::forum::Engine;
use crate::telemetry::Log;

crate::on_both_engines!(
    a_new_finding_is_a_warning_unless_the_check_is_strict,
    a_foreign_key_to_another_table_is_found,
    a_view_is_neither_doubted_nor_read
);

#[derive(Serialize, Deserialize, Entity)]
struct Item {
    #[entity(key)]
    id: i32,
    name: String,
}

async fn a_new_finding_is_a_warning_unless_the_check_is_strict(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "item")]
    struct Accepted {
        #[entity(key)]
        id: i32,
        #[entity(loose)]
        name: String,
    }
    let database = Database::new(
        engine,
        "CREATE TABLE item (id integer PRIMARY KEY, name text); INSERT INTO item VALUES (1, 'a')",
    )
    .await;
    let finding = "the column can be null; make the field an `Option`, or if its values all fit, mark it `#[entity(loose)]`";
    let log = Log::capture();
    database.db().verify::<Item>().await.unwrap();
    assert!(log.text().contains("WARN") && log.text().contains(finding), "{}", log.text());
    assert_findings(database.findings::<Item>().await, &[finding]);
    assert_findings(database.findings::<Accepted>().await, &[]);
    // `loose` does not cover a value that is there.
    database.run("INSERT INTO item VALUES (2, NULL)").await;
    assert_findings(database.findings::<Accepted>().await, &["a value is null"]);
}

async fn a_foreign_key_to_another_table_is_found(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Line {
        #[entity(key)]
        id: i32,
        item: Related<Item>,
    }
    let script = "CREATE TABLE item (id integer PRIMARY KEY, name text NOT NULL); CREATE TABLE article (id integer PRIMARY KEY);
        CREATE TABLE line (id integer PRIMARY KEY, item_id integer REFERENCES article)";
    assert_findings(
        Database::new(engine, script).await.findings::<Line>().await,
        &["a foreign key to another table than `item`"],
    );
}

/// One row of a view can take long to read. Here it is an error.
async fn a_view_is_neither_doubted_nor_read(engine: Engine) {
    let trap =
        if engine == Engine::Sqlite { "abs(-9223372036854775807 - id)" } else { "1 / (id - 1)" };
    let script = format!(
        "CREATE TABLE base (id integer); INSERT INTO base VALUES (1); CREATE VIEW item AS SELECT id, CAST({trap} AS text) AS name FROM base"
    );
    assert_findings(Database::new(engine, &script).await.findings::<Item>().await, &[]);
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_role_needs_only_the_columns_that_it_reads() {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "Closed.vault")]
    struct Vault {
        #[entity(key)]
        id: i32,
    }
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "item")]
    struct Stored {
        #[entity(key)]
        id: i32,
        name: String,
        vault: Related<Vault>,
    }
    let role = format!("reader_{}", std::process::id());
    let script = format!(
        r#"CREATE SCHEMA "Closed"; CREATE TABLE "Closed".vault (id integer PRIMARY KEY);
        CREATE TABLE item (id integer PRIMARY KEY, name text NOT NULL, vault_id integer); INSERT INTO item VALUES (1, 'a');
        CREATE ROLE {role} LOGIN; GRANT SELECT (id) ON item TO {role}"#
    );
    let Database::Postgres(owner) = Database::new(Engine::Postgres, &script).await else {
        unreachable!()
    };
    let options = owner.connect_options().as_ref().clone().username(&role);
    let database = Database::Postgres(sqlx::PgPool::connect_with(options).await.unwrap());
    assert_eq!(database.list::<Stored>().ids(json!({})).await, Ok(vec![1]));
    assert_findings(
        database.findings::<Stored>().await,
        &["`Stored.name`: ", "permission denied for schema Closed; grant the role"],
    );
}
