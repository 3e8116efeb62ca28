//! A relation follows the foreign key that is there, and compares its ends as the database does.

use rietveld::{Entity, Related};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Database, assert_findings, assert_says};
use crate::entities::forum::Engine;

#[derive(Serialize, Deserialize, Entity)]
struct Account {
    #[entity(key)]
    id: i32,
    name: String,
    payments: Related<Vec<Payment>>,
}

#[derive(Serialize, Deserialize, Entity)]
struct Payment {
    #[entity(key)]
    id: i32,
    #[entity(column = "account_number")]
    account: Related<Account>,
}

const ACCOUNTS: &str =
    "CREATE TABLE account (id integer PRIMARY KEY, number integer UNIQUE, name text NOT NULL);
    INSERT INTO account VALUES (1, 2, 'Ann'), (2, 1, 'Bob');";

crate::on_both_engines!(
    a_declared_foreign_key_is_followed_to_a_unique_column,
    references_says_what_is_not_declared,
    a_table_of_pairs_follows_its_foreign_keys_too,
    a_composite_foreign_key_is_followed_column_by_column,
    a_key_that_ignores_case_has_the_same_children_everywhere,
    ends_of_different_types_are_converted,
    a_foreign_key_that_finds_several_rows_is_an_error,
);

async fn a_declared_foreign_key_is_followed_to_a_unique_column(engine: Engine) {
    let payments = "CREATE TABLE payment (id integer PRIMARY KEY, account_number integer REFERENCES account (number));
        INSERT INTO payment VALUES (1, 2), (2, 1), (3, 2)";
    let database = Database::new(engine, &format!("{ACCOUNTS} {payments}")).await;
    assert_findings(database.findings::<Payment>().await, &[]);
    let list = database.list::<Payment>();
    let first = list.rows(json!({"take": 1, "select": {"account": true}})).await;
    assert_eq!(first, Ok(json!([{"account": {"id": 1, "name": "Ann"}}])));
    assert_eq!(list.ids(json!({"account": {"id": {"equals": 1}}})).await, Ok(vec![1, 3]));
    assert_eq!(
        list.walk(json!({"orderBy": [{"account": {"id": "desc"}}], "take": 1})).await,
        Ok(vec![2, 1, 3])
    );
    let ann = database
        .list::<Account>()
        .rows(json!({"take": 1, "select": {"payments": true, "_count": true}}))
        .await;
    assert_eq!(ann, Ok(json!([{"payments": [{"id": 1}, {"id": 3}], "_count": {"payments": 2}}])));
}

async fn references_says_what_is_not_declared(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "account")]
    struct Payee {
        #[entity(key)]
        id: i32,
    }
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "payment")]
    struct Transfer {
        #[entity(key)]
        id: i32,
        #[entity(references = "number")]
        account: Related<Payee>,
    }
    let payments = "CREATE TABLE payment (id integer PRIMARY KEY, account_number integer); INSERT INTO payment VALUES (1, 2)";
    let database = Database::new(engine, &format!("{ACCOUNTS} {payments}")).await;
    assert_findings(database.findings::<Payment>().await, &["though it is named after `number`"]);
    assert_findings(database.findings::<Transfer>().await, &[]);
    let rows = database.list::<Transfer>().rows(json!({"select": {"account": true}})).await;
    assert_eq!(rows, Ok(json!([{"account": {"id": 1}}])));
}

async fn a_table_of_pairs_follows_its_foreign_keys_too(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "account")]
    struct Declared {
        #[entity(key)]
        id: i32,
        #[entity(through = "declared", from = "payer", to = "payee")]
        payees: Related<Vec<Declared>>,
        #[entity(
            through = "undeclared",
            from = "payer",
            to = "payee",
            from_references = "number",
            references = "number"
        )]
        others: Related<Vec<Declared>>,
    }
    let pairs = "CREATE TABLE declared (payer integer REFERENCES account (number), payee integer REFERENCES account (number));
        CREATE TABLE undeclared (payer integer, payee integer);
        INSERT INTO declared VALUES (2, 1); INSERT INTO undeclared VALUES (2, 1)";
    let list = Database::new(engine, &format!("{ACCOUNTS} {pairs}")).await.list::<Declared>();
    for relation in ["payees", "others"] {
        let rows = list.rows(json!({"select": {relation: true}})).await;
        assert_eq!(rows, Ok(json!([{relation: [{"id": 2}]}, {relation: []}])));
        assert_eq!(list.ids(json!({relation: {"some": {"id": {"equals": 2}}}})).await, Ok(vec![1]));
    }
}

async fn a_composite_foreign_key_is_followed_column_by_column(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Seat {
        #[entity(key)]
        line: i32,
        #[entity(key)]
        place: i32,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Ticket {
        #[entity(key)]
        id: i32,
        // Not in the order of the key.
        #[entity(column = "p, l")]
        seat: Related<Seat>,
        // The foreign key also has the hall.
        #[entity(column = "code")]
        fare: Related<Fare>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Fare {
        #[entity(key)]
        id: i32,
    }
    let script = "CREATE TABLE seat (line integer, place integer, PRIMARY KEY (line, place));
        CREATE TABLE fare (id integer PRIMARY KEY, hall integer, code integer, UNIQUE (hall, code));
        CREATE TABLE ticket (id integer PRIMARY KEY, l integer, p integer, hall integer, code integer,
            FOREIGN KEY (l, p) REFERENCES seat, FOREIGN KEY (hall, code) REFERENCES fare (hall, code));
        INSERT INTO seat VALUES (1, 2), (2, 1); INSERT INTO fare VALUES (1, 1, 1), (2, 2, 1); INSERT INTO ticket VALUES (1, 1, 2, 2, 1)";
    let rows = Database::new(engine, script)
        .await
        .list::<Ticket>()
        .rows(json!({"select": {"seat": true, "fare": true}}))
        .await;
    assert_eq!(rows, Ok(json!([{"seat": {"line": 1, "place": 2}, "fare": {"id": 2}}])));
}

async fn a_key_that_ignores_case_has_the_same_children_everywhere(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Owner {
        #[entity(key)]
        name: String,
        pets: Related<Vec<Pet>>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Pet {
        #[entity(key)]
        id: i32,
        owner: Related<Owner>,
    }
    let setups: &[(&str, &str, &str)] = match engine {
        Engine::Sqlite => &[
            ("", "text COLLATE NOCASE", "text COLLATE NOCASE"),
            ("", "text COLLATE NOCASE", "text"),
        ],
        Engine::Postgres => &[
            ("CREATE EXTENSION citext;", "citext", "citext"),
            (
                "CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);",
                "text COLLATE any_case",
                "text",
            ),
        ],
    };
    for (first, key, held) in setups {
        let script = format!(
            "{first} CREATE TABLE owner (name {key} PRIMARY KEY); CREATE TABLE pet (id integer PRIMARY KEY, owner_name {held} REFERENCES owner);
            INSERT INTO owner VALUES ('Ann'); INSERT INTO pet VALUES (1, 'Ann'), (2, 'ann')"
        );
        let database = Database::new(engine, &script).await;
        let owners =
            database.list::<Owner>().rows(json!({"select": {"pets": true, "_count": true}})).await;
        assert_eq!(
            owners,
            Ok(json!([{"pets": [{"id": 1}, {"id": 2}], "_count": {"pets": 2}}])),
            "{key}"
        );
        let pets = database.list::<Pet>();
        let ann = json!({"owner": {"name": "Ann"}});
        assert_eq!(
            pets.rows(json!({"select": {"owner": true}})).await,
            Ok(json!([ann, ann])),
            "{key}"
        );
        assert_eq!(
            pets.ids(json!({"owner": {"name": {"equals": "Ann"}}})).await,
            Ok(vec![1, 2]),
            "{key}"
        );
        assert_eq!(
            pets.ids(json!({"owner": {"name": {"equals": "ann"}}})).await,
            Ok(vec![]),
            "{key}"
        );
    }
}

async fn ends_of_different_types_are_converted(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Device {
        #[entity(key)]
        id: uuid::Uuid,
        readings: Related<Vec<Reading>>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Reading {
        #[entity(key)]
        id: i32,
        device: Related<Device>,
    }
    let id = "a0000000-0000-4000-8000-00000000000b";
    let (ty, key) = match engine {
        Engine::Sqlite => ("blob", format!("x'{}'", id.replace('-', ""))),
        Engine::Postgres => ("uuid", format!("'{id}'")),
    };
    let script = format!(
        "CREATE TABLE device (id {ty} PRIMARY KEY); CREATE TABLE reading (id integer PRIMARY KEY, device_id text);
        INSERT INTO device VALUES ({key}); INSERT INTO reading VALUES (1, '{id}'), (2, upper('{id}')), (3, 'none')"
    );
    let database = Database::new(engine, &script).await;
    assert_findings(database.findings::<Device>().await, &["so they are converted to be compared"]);
    let devices =
        database.list::<Device>().rows(json!({"select": {"readings": true, "_count": true}})).await;
    assert_eq!(
        devices,
        Ok(json!([{"readings": [{"id": 1}, {"id": 2}], "_count": {"readings": 2}}]))
    );
    assert_eq!(
        database.list::<Reading>().ids(json!({"device": {"id": {"equals": id}}})).await,
        Ok(vec![1, 2])
    );
}

async fn a_foreign_key_that_finds_several_rows_is_an_error(engine: Engine) {
    let script = "CREATE TABLE account (id integer NOT NULL, name text NOT NULL);
        CREATE TABLE payment (id integer PRIMARY KEY, account_number integer);
        INSERT INTO account VALUES (1, 'Ann'), (2, 'Bob'), (2, 'Cy'); INSERT INTO payment VALUES (1, 1), (2, 2)";
    let list = Database::new(engine, script).await.list::<Payment>();
    let select = json!({"account": {"select": {"name": true}}});
    assert_eq!(
        list.rows(json!({"take": 1, "select": select})).await,
        Ok(json!([{"account": {"name": "Ann"}}]))
    );
    assert_says(
        list.rows(json!({"select": select})).await,
        &["`Payment.account`", "finds several rows of `account`"],
    );
}
