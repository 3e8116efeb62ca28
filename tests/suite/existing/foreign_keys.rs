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
    every_way_along_a_relation_finds_the_same_rows,
    a_row_that_refers_to_nothing_has_no_target,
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
        INSERT INTO device VALUES ({key}); INSERT INTO reading VALUES (1, '{id}'), (2, upper('{id}')), (3, NULL)"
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

#[derive(Serialize, Deserialize, Entity)]
struct Parent {
    #[entity(key)]
    id: i32,
    code: Option<String>,
    children: Related<Vec<Child>>,
}

#[derive(Serialize, Deserialize, Entity)]
struct Child {
    #[entity(key)]
    id: i32,
    #[entity(references = "code")]
    parent: Related<Option<Parent>>,
}

/// In each case, the first parent has all the children but the last.
async fn every_way_along_a_relation_finds_the_same_rows(engine: Engine) {
    let cases: &[(&str, [&str; 2], &str, &[&str])] = match engine {
        Engine::Sqlite => &[
            ("integer", ["1", "2"], "", &["'1'", "1.0", "1", "2"]),
            ("integer", ["1", "2"], "text", &["'1'", "'01'", "'2'"]),
            ("text", ["'1'", "'01'"], "", &["1", "'1'", "'01'"]),
            ("text", ["'1'", "'01'"], "integer", &["1", "NULL"]),
        ],
        Engine::Postgres => &[
            ("citext", ["'Ann'", "'Bob'"], "varchar(9)", &["'ann'", "'Ann'", "'bob'"]),
            ("hidden.citext", ["'Ann'", "'Bob'"], "hidden.citext", &["'ann'", "'Ann'", "'bob'"]),
            ("char(4)", ["'a'", "'b'"], "text", &["'a  '", "'a'", "'b'"]),
            ("varchar(4)", ["'a'", "'a '"], "char(4)", &["'a'", "NULL"]),
            ("numeric(5, 2)", ["1", "2"], "integer", &["1", "2"]),
            (
                "timestamptz",
                ["'2024-02-01 10:00Z'", "'2024-01-02 10:00Z'"],
                "timestamp",
                &["'2024-02-01 10:00'", "NULL"],
            ),
            (
                "timestamp",
                ["'2024-02-01'", "'2024-01-02'"],
                "date",
                &["'2024-02-01'", "'2024-01-02'"],
            ),
        ],
    };
    for (key, [first, second], held, values) in cases {
        let schema = key.split_once('.').map_or("public", |(schema, _)| schema);
        let extension = format!("CREATE SCHEMA hidden; CREATE EXTENSION citext SCHEMA {schema};");
        let children: String = values
            .iter()
            .zip(1..)
            .map(|(value, id)| format!("INSERT INTO child VALUES ({id}, {value});"))
            .collect();
        let script = format!(
            "{} CREATE TABLE parent (id integer PRIMARY KEY, code {key} UNIQUE); CREATE TABLE child (id integer PRIMARY KEY, parent_code {held});
            INSERT INTO parent VALUES (1, {first}), (2, {second}); {children}",
            if engine == Engine::Postgres { &extension } else { "" }
        );
        let database = Database::new(engine, &script).await;
        let case = format!("{held} to {key}");
        let expected: Vec<i64> = (1..values.len() as i64).collect();
        let parent = &database
            .list::<Parent>()
            .rows(json!({"select": {"code": true, "children": true, "_count": true}}))
            .await
            .unwrap()[0];
        let listed: Vec<i64> = parent["children"]
            .as_array()
            .unwrap()
            .iter()
            .map(|child| child["id"].as_i64().unwrap())
            .collect();
        assert_eq!(
            (&listed, &parent["_count"]["children"]),
            (&expected, &json!(expected.len())),
            "{case}"
        );
        let children = database.list::<Child>();
        for filter in [json!({"id": {"equals": 1}}), json!({"code": {"equals": parent["code"]}})] {
            assert_eq!(
                children.ids(json!({"parent": filter})).await.unwrap(),
                expected,
                "{case}: {filter}"
            );
        }
        let rows = children.rows(json!({"select": {"parent": true}})).await.unwrap();
        let of_first: Vec<bool> =
            rows.as_array().unwrap().iter().map(|row| row["parent"]["id"] == 1).collect();
        assert_eq!(of_first, [vec![true; expected.len()], vec![false]].concat(), "{case}");
    }
}

async fn a_row_that_refers_to_nothing_has_no_target(engine: Engine) {
    let script = "CREATE TABLE parent (id integer PRIMARY KEY, code text UNIQUE); CREATE TABLE child (id integer PRIMARY KEY, parent_code text);
        INSERT INTO parent VALUES (1, 'b'); INSERT INTO child VALUES (1, 'a'), (2, 'b')";
    let children = Database::new(engine, script).await.list::<Child>();
    assert_eq!(children.ids(json!({"parent": {"code": {"in": ["a", "b"]}}})).await, Ok(vec![2]));
    assert_eq!(
        children.walk(json!({"orderBy": [{"parent": {"code": "asc"}}], "take": 1})).await,
        Ok(vec![2, 1])
    );

    // A filter on the key counts on the foreign key, so `verify` looks.
    let script = "CREATE TABLE account (id integer PRIMARY KEY, name text NOT NULL); CREATE TABLE payment (id integer PRIMARY KEY, account_number integer);
        INSERT INTO account VALUES (2, 'Ann'); INSERT INTO payment VALUES (1, 1), (2, 2)";
    let database = Database::new(engine, script).await;
    assert_findings(
        database.findings::<Payment>().await,
        &["`Payment.account`: a row refers to a target that is not there"],
    );
    assert_eq!(
        database
            .list::<Payment>()
            .walk(json!({"orderBy": [{"account": {"id": "asc"}}], "take": 1}))
            .await,
        Ok(vec![2, 1])
    );
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_key_is_not_unique_across_tables_that_inherit() {
    let script = format!(
        "{ACCOUNTS} CREATE TABLE closed () INHERITS (account); INSERT INTO closed VALUES (1, 3, 'Cy');
        CREATE TABLE payment (id integer PRIMARY KEY, account_number integer)"
    );
    let database = Database::new(Engine::Postgres, &script).await;
    assert_findings(database.findings::<Account>().await, &["keeps its key unique"]);
    assert_says(database.list::<Account>().walk(json!({"take": 1})).await, &["have the same key"]);
}
