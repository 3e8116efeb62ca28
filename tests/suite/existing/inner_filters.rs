//! Filters on lists and JSON paths, as callers and rules write them.

use rietveld::{Ask, Definition, Entity, Filter, Function, Policies, RetrieveSpec, Rows};
use rietveld_tests::office::{Asset, Colour};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Database, List, RUNTIMES, Store, assert_says};
use crate::building::assert_mistakes;
use crate::entities::driver::Office;
use crate::entities::forum::Engine;
use crate::harness::{Runtime, send};

async fn ids(office: &Office, filter: &Value) -> Value {
    let rows =
        office.ask("assets", json!({"select": {"id": true}, "where": filter})).await.unwrap();
    rows.as_array().unwrap().iter().map(|row| row["id"].clone()).collect()
}

#[tokio::test]
async fn lists_and_paths_are_filtered_on_every_runtime() {
    for runtime in RUNTIMES {
        let office = Office::open(runtime).await;
        for (filter, expected) in [
            (json!({"tags": {"has": "red"}}), json!([1, 2])),
            (json!({"tags": {"hasEvery": ["new", "red"]}}), json!([1])),
            (json!({"sizes": {"hasSome": [2, 70_000]}}), json!([1])),
            (json!({"sizes": {"hasEvery": []}}), json!([1, 3])),
            (json!({"colours": {"has": "RED"}}), json!([1])),
            (json!({"rates": {"has": "0.1"}}), json!([3])),
            (json!({"extra": {"path": "floor", "gte": 3}}), json!([1])),
            (json!({"extra": {"path": "zip", "equals": 1011}}), json!([2])),
            (json!({"extra": {"path": "rooms[0].name", "in": ["Hall", 5]}}), json!([2])),
            (json!({"extra": {"path": "floor", "isNull": true}}), json!([2, 3])),
        ] {
            assert_eq!(ids(&office, &filter).await, expected, "{filter}");
        }
    }
}

#[tokio::test]
async fn a_query_string_quotes_a_text_that_looks_like_a_number() {
    let office = Office::open(Runtime::Rest).await;
    let path = "/api/assets?select=id&where[extra][path]=zip&where[extra][equals]=%221011%22";
    assert_eq!(
        send(office.site.request(reqwest::Method::GET, path)).await,
        (200, json!([{"id": 1}]))
    );
}

#[tokio::test]
async fn a_typed_filter_means_what_its_json_does() {
    let office = Office::open(Runtime::InProcess).await;
    let missing: Option<i32> = None;
    for (filter, expected) in [
        (Asset::TAGS.has("new"), json!([1])),
        (Asset::TAGS.has_every(["red"]).and(!Asset::COLOURS.has_some([Colour::Red])), json!([2])),
        (Asset::EXTRA.member("zip").equals("1011"), json!([1])),
        (Asset::EXTRA.member("rooms").item(0).member("name").gt("G"), json!([2])),
        (Asset::EXTRA.member("zip").is_null(), json!([3])),
        (Filter::any([Asset::SIZES.has(missing), !Asset::SIZES.has(missing)]), json!([])),
        (!Asset::EXTRA.member("floor").equals(missing), json!([])),
    ] {
        let retrieve = Value::from(Ask::new().filter(filter));
        assert_eq!(ids(&office, &retrieve["where"]).await, expected, "{retrieve}");
    }
}

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
struct Address {
    zip: String,
    floor: Option<u8>,
    since: Option<chrono::DateTime<chrono::Utc>>,
    #[serde(default, skip_serializing)]
    #[expect(dead_code, reason = "it is stored, and never sent")]
    door_code: String,
}

#[derive(Serialize, Deserialize, Entity)]
struct Home {
    #[entity(key)]
    id: i32,
    #[entity(path_filters)]
    address: Address,
    notes: Value,
    tags: Vec<String>,
}

crate::on_both_engines!(a_path_leads_only_to_what_the_type_sends, a_rule_can_look_inside_any_field);

const HOMES: &str = r#"CREATE TABLE home (id integer PRIMARY KEY, address jsonb, notes jsonb, tags jsonb);
    INSERT INTO home VALUES (1, '{"zip": "1011", "floor": 2, "door_code": "42", "key": "mat"}', '{"open": true}', '["a"]'),
        (2, '{"zip": "2022"}', '{"open": 1}', '["a", "b"]')"#;

async fn a_path_leads_only_to_what_the_type_sends(engine: Engine) {
    let list = Database::new(engine, HOMES).await.list::<Home>();
    assert_eq!(list.ids(json!({"address": {"path": "zip", "equals": 1011}})).await, Ok(vec![1]));
    for (filter, problem) in [
        (json!({"address": {"path": "door_code", "equals": "42"}}), "has no value at this path"),
        (json!({"address": {"path": "key", "isNull": false}}), "has no value at this path"),
        (json!({"address": {"path": "zip[0]", "isNull": false}}), "has no value at this path"),
        (json!({"address": {"path": "a..b", "isNull": false}}), "expected a path to one value"),
        (json!({"address": {"path": "floor", "gt": "1"}}), "expected a number"),
        (json!({"address": {"path": "since", "gt": "2024"}}), "can only be tested with `isNull`"),
        (json!({"address": {"path": "zip"}}), "`path` needs a condition"),
        (json!({"address": {"equals": {"zip": "1011"}}}), "expected a string, a number"),
        // The definition has not asked for these.
        (json!({"notes": {"path": "open", "equals": true}}), "/where/notes"),
        (json!({"tags": {"has": "a"}}), "/where/tags"),
    ] {
        assert_says(list.ids(filter).await, &[problem]);
    }
}

async fn a_rule_can_look_inside_any_field(engine: Engine) {
    fn open_homes() -> Policies {
        let mut rules = Policies::new();
        rules
            .on::<Home>()
            .allow_all()
            .when(Home::NOTES.member("open").equals(true).and(Home::TAGS.has("a")));
        rules
    }
    let list = List::new::<Home>(Store::Sql(Database::new(engine, HOMES).await.db()), open_homes);
    assert_eq!(list.ids(json!({})).await, Ok(vec![1]));
}

#[test]
fn a_filter_that_the_field_cannot_have_is_a_mistake() {
    #[derive(Serialize, Deserialize, Entity)]
    struct Wrong {
        #[entity(key, path_filters)]
        id: i32,
        #[entity(list_filters)]
        addresses: Vec<Address>,
    }
    const LIST: Function<(), Rows<Wrong>> =
        Function::query("list").retrieve(RetrieveSpec::of::<Wrong>());
    assert_mistakes(
        Definition::new("m").function(LIST).contract(),
        &["`Wrong.id`: `path_filters` needs", "`Wrong.addresses`: `list_filters` needs"],
    );
}

#[tokio::test]
async fn a_search_waits_for_the_rules_unless_its_field_says_otherwise() {
    fn held() -> Policies {
        let mut rules = Policies::new();
        rules.on::<Asset>().allow_all().when(Asset::COUNT.gt(0));
        rules
    }
    let office = Office::new(Runtime::InProcess, |_| held()).await;
    for (filter, is_guarded) in
        [(json!({"tags": {"has": "new"}}), true), (json!({"sizes": {"has": 2}}), false)]
    {
        let log = crate::telemetry::Log::capture();
        assert_eq!(ids(&office, &filter).await, json!([1]));
        assert_eq!(log.text().contains("IS NOT TRUE THEN FALSE"), is_guarded, "{}", log.text());
    }
}
