//! Roundabout ways to what a caller may not read or ask for.

use std::sync::OnceLock;

use data_encoding::BASE64URL_NOPAD;
use rietveld::{Entity, Filter, Module, Outcome, Policies, Related, Retrieve, Rows, handler};
use rietveld_sql::Db;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Serialize, Deserialize, Entity)]
pub struct User {
    #[entity(key, without(select))]
    id: i64,
    name: String,
    #[entity(without(select))]
    hash: String,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Post {
    #[entity(key)]
    id: i64,
    title: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    deleted: Option<i64>,
    author: Related<User>,
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(without(skip))]
pub struct Item {
    #[entity(key)]
    id: i64,
    score: f32,
}

#[rietveld::module]
mod api {
    #[query]
    async fn users(retrieve: Retrieve<User>) -> Rows<User>;
    #[query]
    async fn plain(retrieve: Retrieve<Post>) -> Vec<Post>;
    #[query]
    async fn applied(retrieve: Retrieve<Post>) -> Rows<Post>;
    #[query]
    async fn cached(retrieve: Retrieve<Post>) -> Rows<Post>;
    #[query]
    async fn partial(retrieve: Retrieve<Post>) -> Rows<Post>;
    #[query]
    async fn items(retrieve: Retrieve<Item>) -> Rows<Item>;
}

async fn users(retrieve: Retrieve<User>) -> Outcome<Rows<User>> {
    Ok(retrieve.apply(&[771, 772].map(|id| User {
        id,
        name: "Ada".into(),
        hash: "secret".into(),
    }))?)
}

fn posts() -> Vec<Post> {
    vec![Post { id: 1, title: "Secret".into(), deleted: Some(5), author: Related::unloaded() }]
}

async fn cached(retrieve: Retrieve<Post>) -> Outcome<Rows<Post>> {
    static CACHE: OnceLock<Rows<Post>> = OnceLock::new();
    Ok(CACHE.get_or_init(|| retrieve.apply(&posts()).unwrap()).clone())
}

async fn items(retrieve: Retrieve<Item>) -> Outcome<Rows<Item>> {
    let pool = sqlx::sqlite::SqlitePoolOptions::new()
        .max_connections(1)
        .connect("sqlite::memory:")
        .await
        .unwrap();
    let rows = "CREATE TABLE item (id INTEGER PRIMARY KEY, score REAL); INSERT INTO item VALUES (1, 0.1), (2, 0.05), (3, 0.01)";
    sqlx::raw_sql(rows).execute(&pool).await.unwrap();
    Ok(Db::from(pool).fetch(retrieve).await?)
}

/// The context makes the caller's policies.
fn module() -> Module<fn() -> Policies> {
    api::implement(api::Functions {
        users: handler(users),
        plain: handler(async || Ok(posts())),
        applied: handler(async |retrieve: Retrieve<Post>| Ok(retrieve.apply(&posts())?)),
        cached: handler(cached),
        partial: handler(async |retrieve: Retrieve<Post>| {
            Ok(retrieve.apply_json(&[json!({"id": 1, "title": "Secret"})])?)
        }),
        items: handler(items),
    })
    .context(async |policies: fn() -> Policies| Ok(policies))
    .policies(|policies| policies())
    .build()
    .unwrap()
}

/// The rows and the next cursor, or the error's code.
async fn ask(
    policies: fn() -> Policies,
    function: &str,
    retrieve: Value,
) -> Result<(Value, Option<String>), String> {
    let answer = module().fetch_json(function, policies, Value::Null, retrieve).await;
    answer.map(|(rows, page)| (rows, page.next)).map_err(|error| error.code().to_owned())
}

async fn open(function: &str, retrieve: Value) -> Result<(Value, Option<String>), String> {
    ask(Policies::unrestricted, function, retrieve).await
}

fn only(posts: Filter<Post>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Post>().allow_all().when(posts);
    rules
}

fn decode(cursor: &str) -> Value {
    serde_json::from_slice(&BASE64URL_NOPAD.decode(cursor.as_bytes()).unwrap()).unwrap()
}

#[tokio::test]
async fn a_field_that_is_never_sent_is_in_no_filter_order_or_cursor() {
    for retrieve in
        [json!({"where": {"hash": {"startsWith": "s"}}}), json!({"orderBy": [{"hash": "asc"}]})]
    {
        assert_eq!(open("users", retrieve).await.unwrap_err(), "invalidInput");
    }
    let (_, next) = open("users", json!({"take": 1})).await.unwrap();
    assert_eq!(decode(&next.unwrap())[1], 1);
}

#[tokio::test]
async fn a_policy_that_cannot_be_decided_fails_whatever_the_filter() {
    for (function, code) in [("plain", "forbidden"), ("applied", "internal")] {
        for guess in ["Sec", "Sed"] {
            let rules = || only(Post::AUTHOR.is(User::ID.equals(1)));
            let answer =
                ask(rules, function, json!({"where": {"title": {"startsWith": guess}}})).await;
            assert_eq!(answer.unwrap_err(), code);
        }
    }
}

#[tokio::test]
async fn a_field_that_was_not_loaded_is_not_taken_for_null() {
    let title = json!({"select": {"title": true}});
    assert_eq!(open("cached", title.clone()).await.unwrap().0, json!([{"title": "Secret"}]));
    for (function, code) in [("cached", "forbidden"), ("partial", "internal")] {
        let rules = || only(Post::DELETED.is_null());
        assert_eq!(ask(rules, function, title.clone()).await.unwrap_err(), code);
    }
}

#[tokio::test]
async fn a_cursor_cannot_be_made_to_skip() {
    let (_, next) = open("items", json!({"take": 1})).await.unwrap();
    let forged =
        BASE64URL_NOPAD.encode(json!([decode(&next.unwrap())[0], 2]).to_string().as_bytes());
    assert_eq!(open("items", json!({"after": forged})).await.unwrap_err(), "invalidInput");
}

#[tokio::test]
async fn an_order_has_a_bounded_number_of_keys() {
    let order = |keys: usize| vec![json!({"score": "desc"}); keys];
    let (_, next) = open("items", json!({"orderBy": order(16), "take": 1})).await.unwrap();
    let (rows, _) =
        open("items", json!({"orderBy": order(16), "take": 1, "after": next})).await.unwrap();
    assert_eq!(rows[0]["id"], 2);
    assert_eq!(open("items", json!({"orderBy": order(17)})).await.unwrap_err(), "invalidInput");
}

#[tokio::test]
async fn an_f32_in_a_wider_column_compares_as_it_is_sent() {
    let (rows, _) = open("items", json!({"where": {"score": {"in": [0.1, 0.01]}}})).await.unwrap();
    assert_eq!(rows, json!([{"id": 1, "score": 0.1}, {"id": 3, "score": 0.01}]));
}
