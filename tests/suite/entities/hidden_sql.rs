//! What a database does with hidden rows and values must not show.

use rietveld::{
    Definition, Entity, Filter, Function, Implementation, Options, Policies, Retrieve,
    RetrieveSpec, Rows, handler, trace,
};
use serde_json::{Value, json};
use sqlx::Connection;
use tracing::Instrument;

use super::forum::{Comment, Engine, Forum, Person, Post, ask, until};
use crate::telemetry::Log;

crate::on_both_engines!(
    patterns_and_subqueries_touch_only_what_the_rules_admit,
    a_withheld_value_is_neither_read_nor_charged,
    a_sensitive_field_reaches_no_span_and_no_log,
);

/// The rules are subqueries, which a planner would rather test last.
fn members_only() -> Policies {
    let is_member = || Person::CLUBS.some(Filter::all([]));
    let mut rules = Policies::new();
    rules.on::<Person>().allow_all().except(Person::SECRET);
    rules.on::<Person>().allow(Person::SECRET).when(is_member());
    rules.on::<Post>().allow_all().when(Post::AUTHOR.is(is_member()));
    rules.on::<Comment>().allow_all();
    rules
}

const MEMBERS: &str = "INSERT INTO club VALUES (1, 'a'); INSERT INTO membership VALUES (1, 1);
    INSERT INTO comment VALUES (1, 1), (2, 2);";

/// Reading a hidden text is an error here, so any test of one shows as it would by its time.
async fn patterns_and_subqueries_touch_only_what_the_rules_admit(engine: Engine) {
    let trap = match engine {
        Engine::Sqlite => "abs(-9223372036854775806 - id)",
        Engine::Postgres => "(1 / (2 - id))::text",
    };
    let text = format!("CASE WHEN id = 2 THEN {trap} ELSE 'code 4' END");
    let script = format!(
        "{MEMBERS} CREATE TABLE two (id bigint PRIMARY KEY); INSERT INTO two VALUES (1), (2);
        DROP TABLE post; CREATE VIEW post AS SELECT id, {text} AS body, FALSE AS private, id AS author_id FROM two;
        DROP TABLE person; CREATE VIEW person AS SELECT id, {text} AS secret FROM two"
    );
    let forum = Forum::new(engine, 1, &script).await;
    let guess = json!({"startsWith": "code", "contains": "4"});
    let any = json!({"in": [1, 2]});
    let many_comparisons: Vec<Value> = (0..8).map(|n| json!({"id": {"gt": -n}})).collect();
    let questions = [
        ("posts", json!({"id": any, "body": guess})),
        ("posts", json!({"OR": [{"body": guess}, {"id": {"equals": 3}}]})),
        ("posts", json!({"comments": {"some": {"post": {"body": guess}}}})),
        ("posts", json!({"AND": [{"AND": many_comparisons}, {"body": {"gt": "a"}}]})),
        ("people", json!({"id": any, "secret": guess})),
        ("people", json!({"posts": {"some": {"body": guess}}})),
    ];
    let unrestricted = forum.module(Options::new(), Policies::unrestricted);
    let module = forum.module(Options::new(), members_only);
    for (name, filter) in questions {
        let retrieve = json!({"select": {"id": true}, "where": filter});
        assert_eq!(
            ask(&unrestricted, name, retrieve.clone()).await.unwrap_err(),
            "internal",
            "{filter}"
        );
        assert_eq!(ask(&module, name, retrieve).await, Ok(json!([{"id": 1}])), "{filter}");
    }
}

async fn a_withheld_value_is_neither_read_nor_charged(engine: Engine) {
    let forum =
        Forum::new(engine, 1, &format!("{MEMBERS} INSERT INTO person VALUES (1, 'a'), (2, 'b')"))
            .await;
    let module = forum.module(Options::new().answer_limit(1000), members_only);
    let mut values = vec![format!("'{}'", "x".repeat(200_000))];
    values.extend((engine == Engine::Sqlite).then(|| "CAST(x'ff' AS text)".to_owned()));
    for value in values {
        forum.run(&format!("UPDATE person SET secret = {value} WHERE id = 2")).await.unwrap();
        let retrieve =
            json!({"orderBy": [{"secret": "asc"}], "select": {"id": true, "secret": true}});
        assert_eq!(
            ask(&module, "people", retrieve).await,
            Ok(json!([{"id": 1, "secret": "a"}, {"id": 2}]))
        );
    }
}

async fn a_sensitive_field_reaches_no_span_and_no_log(engine: Engine) {
    #[derive(serde::Serialize, serde::Deserialize, Entity)]
    #[entity(table = "person")]
    struct Holder {
        #[entity(key)]
        id: i64,
        #[entity(column = "secret")]
        #[schemars(transform = rietveld::sensitive)]
        pin: i64,
    }
    const HOLDERS: Function<(), Rows<Holder>> =
        Function::query("holders").retrieve(RetrieveSpec::of::<Holder>());
    let forum = Forum::new(engine, 1, "INSERT INTO person VALUES (1, 'hush')").await;
    let db = forum.db().record_values();
    let module = Implementation::new(Definition::new("m").function(HOLDERS))
        .function(
            HOLDERS,
            handler(async move |retrieve: Retrieve<Holder>| Ok(db.fetch(retrieve).await?)),
        )
        .options(Options::new().opentelemetry(true))
        .build()
        .unwrap();
    let log = Log::capture();
    let calls = async {
        let ask = async |retrieve| module.fetch_json("holders", (), Value::Null, retrieve).await;
        assert_eq!(ask(Value::Null).await.unwrap_err().code(), "internal");
        _ = ask(json!({"where": {"pin": {"equals": 987_654_321_987_i64}}})).await;
        ask(json!({"select": {"id": true}, "where": {"id": {"equals": 123_456_789_123_i64}}}))
            .await
            .unwrap();
        trace::id().unwrap()
    };
    let spans = log.spans(&calls.instrument(tracing::info_span!("job")).await);
    let all = format!("{spans:?} {}", log.text());
    assert!(
        all.contains("123456789123") && !all.contains("987654321987") && !all.contains("hush"),
        "{all}"
    );
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn a_post_that_turns_private_between_two_statements_shows_no_new_comment() {
    fn by_their_post() -> Policies {
        let mut rules = Policies::new();
        rules.on::<Post>().allow_all().when(Post::PRIVATE.equals(false));
        rules.on::<Comment>().allow_all().when(Comment::POST.is(Post::PRIVATE.equals(false)));
        rules
    }
    let forum = Forum::new(Engine::Postgres, 1, "INSERT INTO post VALUES (1, 'a', FALSE, 1)").await;
    let Forum::Postgres(pool) = &forum else { unreachable!() };
    let module = forum.module(Options::new(), by_their_post);
    let mut writer = sqlx::PgConnection::connect_with(&pool.connect_options()).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK TABLE comment").execute(&mut writer).await.unwrap();
    let write = async {
        let is_waiting = "SELECT EXISTS (SELECT FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid)))";
        until(async || sqlx::query_scalar(is_waiting).fetch_one(&mut writer).await.unwrap()).await;
        let change = "UPDATE post SET private = TRUE; INSERT INTO comment VALUES (1, 1); COMMIT";
        sqlx::raw_sql(change).execute(&mut writer).await.unwrap();
    };
    let (posts, ()) =
        tokio::join!(ask(&module, "posts", json!({"select": {"comments": true}})), write);
    assert_eq!(posts, Ok(json!([{"comments": []}])));
}
