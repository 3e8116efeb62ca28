//! The forms that keep a statement's cost down. The tables are so large that a filter passes its deadline
//! unless it takes linear time.

use rietveld::{Options, Policies};
use serde_json::{Value, json};

use super::forum::{Club, Engine, Forum, Person, Post, ask, numbers};
use crate::telemetry::Log;

crate::on_both_engines!(
    long_patterns_match_as_short_ones_do,
    nested_relations_take_linear_time,
    a_count_is_made_once_for_each_row
);

/// Two people wrote half of the posts each, and all people are in both clubs.
async fn crowded(engine: Engine, indexes: &str) -> Forum {
    let n = numbers(40_000);
    let script = format!(
        "{n} INSERT INTO person SELECT i, NULL FROM n;
        INSERT INTO club VALUES (1, 'a'), (2, 'b');
        INSERT INTO membership SELECT person.id, club.id FROM person, club;
        {n} INSERT INTO post SELECT i, 'text', i % 10 = 0, i % 2 + 1 FROM n;
        {n} INSERT INTO comment SELECT i, i FROM n; {indexes} ANALYZE"
    );
    Forum::new(engine, 1, &script).await
}

const INDEXES: &str =
    "CREATE INDEX by_author ON post (author_id); CREATE INDEX by_post ON comment (post_id);
    CREATE INDEX by_club ON membership (club_id);";

fn public() -> Policies {
    let mut rules = Policies::new();
    rules.on::<Person>().allow_all();
    rules.on::<Club>().allow_all();
    rules.on::<super::forum::Comment>().allow_all();
    rules.on::<Post>().allow_all().when(Post::PRIVATE.equals(false));
    rules
}

async fn nested_relations_take_linear_time(engine: Engine) {
    let nope = json!({"body": {"equals": "nope"}});
    let by_author = |inner: &Value| json!({"author": {"posts": {"some": inner}}});
    let in_club = |inner: Value| json!({"clubs": {"some": {"members": {"some": inner}}}});
    let filters = [
        ("posts", by_author(&by_author(&nope))),
        ("posts", json!({"OR": [by_author(&nope), {"author": {"posts": {"every": nope}}}]})),
        ("posts", json!({"NOT": {"author": {"posts": {"none": by_author(&nope)}}}})),
        ("posts", json!({"comments": {"some": {"post": by_author(&nope)}}})),
        ("people", in_club(in_club(json!({"secret": {"equals": "nope"}})))),
        (
            "people",
            json!({"OR": [in_club(json!({"posts": {"some": nope}})), {"id": {"equals": 0}}]}),
        ),
        ("people", json!({"clubs": {"some": {"id": {"equals": 3}}}})),
    ];
    for indexes in [INDEXES, ""] {
        let forum = crowded(engine, indexes).await;
        for policies in [public, Policies::unrestricted] {
            let module = forum.module(Options::new(), policies);
            for (name, filter) in &filters {
                let rows = ask(&module, name, json!({"where": filter})).await;
                assert_eq!(rows, Ok(json!([])), "{filter} with {indexes:?}");
            }
        }
    }
}

async fn a_count_is_made_once_for_each_row(engine: Engine) {
    let forum = crowded(engine, INDEXES).await;
    let module = forum.module(Options::new(), public);
    let log = Log::capture();
    let count = json!({"select": {"_count": {"select": {"posts": true}}}});
    let posts = json!({"take": 100, "select": {"author": count}});
    let people =
        ask(&module, "people", json!({"take": 2, "select": {"posts": posts}})).await.unwrap();
    let counts = |person: usize| -> Vec<&Value> {
        let posts = people[person]["posts"].as_array().unwrap();
        posts.iter().map(|post| &post["author"]["_count"]["posts"]).collect()
    };
    assert_eq!((counts(0), counts(1)), (vec![&json!(16_000); 100], vec![&json!(20_000); 100]));
    let text = log.text();
    let counting: Vec<&str> = text.lines().filter(|line| line.contains("count(*)")).collect();
    assert!(counting.len() == 1 && !counting[0].contains("JOIN"), "{text}");
}

async fn long_patterns_match_as_short_ones_do(engine: Engine) {
    let script = "INSERT INTO post VALUES (1, 'An [ordinary] sentence, 100% *plain*?', FALSE, 1),
        (2, 'Été à Zürich, ὈΔΥΣΣΕΎΣ et 日本語 aussi', FALSE, 1), (3, 'short', FALSE, 1)";
    let forum = Forum::new(engine, 1, script).await;
    let module = forum.module(Options::new(), Policies::unrestricted);
    for (operator, text, exactly, in_any_case) in [
        ("contains", "[ordinary] sentence, 100%", json!([1]), json!([1])),
        ("contains", "[ORDINARY] sentence, 100%", json!([]), json!([1])),
        ("contains", "[ordinary] sentence, 1__%", json!([]), json!([])),
        ("endsWith", "sentence, 100% *plain*?", json!([1]), json!([1])),
        ("endsWith", "SENTENCE, 100% *plain*?", json!([]), json!([1])),
        ("endsWith", "[ordinary] sentence, 100%", json!([]), json!([])),
        ("endsWith", "far too long to be short", json!([]), json!([])),
        ("contains", "à ZÜRICH, ὀδυσσεύς et 日本", json!([]), json!([2])),
        ("endsWith", "ὈΔΥΣΣΕΎΣ et 日本語 aussi", json!([2]), json!([2])),
    ] {
        for (mode, expected) in [("default", exactly), ("insensitive", in_any_case)] {
            let retrieve = json!({"where": {"body": {operator: text, "mode": mode}}});
            let rows = ask(&module, "posts", retrieve).await.unwrap();
            let ids: Value = rows.as_array().unwrap().iter().map(|row| row["id"].clone()).collect();
            assert_eq!(ids, expected, "{operator} {text:?} {mode}");
        }
    }
}
