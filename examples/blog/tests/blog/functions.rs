//! The blog on each database, as a guest, a stranger and an owner.

use reqwest::Method;
use rietveld_tests::postgres;
use serde_json::{Value, json};

use crate::harness::{Blog, command};

macro_rules! on_both_databases {
    ($($name:ident),*) => {$(
        mod $name {
            #[tokio::test]
            async fn sqlite() {
                let (_folder, url) = crate::harness::sqlite();
                super::$name(&url).await;
            }

            #[tokio::test]
            #[ignore = "needs the PostgreSQL that tests/interop/run starts"]
            async fn postgres() {
                super::$name(&super::postgres::new_database().await).await;
            }

            #[tokio::test]
            #[ignore = "needs the PgBouncer that tests/interop/run starts"]
            async fn pgbouncer() {
                super::$name(&super::postgres::new_pooled_database().await).await;
            }
        }
    )*};
}

on_both_databases!(
    a_post_and_a_token_survive_a_restart,
    accounts_are_checked,
    each_caller_sees_only_what_is_theirs_to_see,
    only_its_author_changes_a_post,
    new_posts_reach_those_who_may_read_them,
    a_stream_ends_once_its_session_is_deleted,
    an_empty_database_gets_demo_content_once
);

async fn a_post_and_a_token_survive_a_restart(database: &str) {
    let blog = Blog::start(database, &["--no-demo"]);
    let token = blog.register("Ann").await;
    let title = "'); DROP TABLE posts; -- é𝄞";
    let (status, post) =
        blog.api("POST /posts", &token, json!({"title": title, "body": "b"})).await;
    assert_eq!(
        (status, &post["title"], &post["visibility"]),
        (201, &json!(title), &json!("PUBLIC"))
    );
    drop(blog);

    let blog = Blog::start(database, &[]);
    assert_eq!(
        blog.graphql("{ posts(take: 3) { title createdAt author { name } } }", "").await["data"],
        json!({"posts": [{"title": title, "createdAt": post["createdAt"], "author": {"name": "Ann"}}]})
    );
    let create = r#"mutation { createPost(input: {title: "a", body: "b"}) { id } }"#;
    assert_eq!(blog.graphql(create, &token).await["data"], json!({"createPost": {"id": 2}}));
}

async fn accounts_are_checked(database: &str) {
    let blog = Blog::start(database, &[]);
    blog.register("Ann").await;
    let again = json!({"name": "x", "email": "ANN@example.org", "password": "long enough"});
    let (status, taken) = blog.api("POST /users", "", again).await;
    assert_eq!((status, &taken["code"]), (409, &json!("emailTaken")));
    for (email, password, status) in [
        ("ann@EXAMPLE.org", "long enough", 200),
        ("ann@example.org", "Long enough", 401),
        ("nobody@example.org", "long enough", 401),
        ("ada@example.com", "", 401),
    ] {
        assert_eq!(
            blog.api("POST /login", "", json!({"email": email, "password": password})).await.0,
            status
        );
    }
    let post = || json!({"title": "t", "body": "b"});
    assert_eq!(blog.api("POST /posts", "", post()).await.1["code"], "signInFirst");
    assert_eq!(blog.api("POST /posts", "forged", post()).await.1["code"], "badToken");
    assert_eq!(blog.api("POST /posts", "", json!({"title": "", "body": "\0"})).await.0, 400);
}

async fn each_caller_sees_only_what_is_theirs_to_see(database: &str) {
    let blog = Blog::start(database, &["--no-demo"]);
    let (owner, stranger) = (blog.register("Ann").await, blog.register("Bob").await);
    for visibility in ["PUBLIC", "PRIVATE"] {
        let (_, post) = blog
            .api(
                "POST /posts",
                &owner,
                json!({"title": visibility, "body": "", "visibility": visibility}),
            )
            .await;
        let route = format!("POST /posts/{}/comments", post["id"]);
        assert_eq!(blog.api(&route, &owner, json!({"text": visibility})).await.0, 201);
    }
    assert_eq!(blog.api("POST /posts/2/comments", &stranger, json!({"text": "hi"})).await.0, 404);

    let post = |title| json!({"title": title, "comments": [{"text": title}]});
    let (public, both) = (json!([post("PUBLIC")]), json!([post("PUBLIC"), post("PRIVATE")]));
    for (token, emails, posts) in [
        ("", [None, None], &public),
        (&*stranger, [None, Some("Bob@example.org")], &public),
        (&*owner, [Some("Ann@example.org"), None], &both),
    ] {
        let rest =
            blog.get("/users?select=email,posts.title,posts.comments.text,_count", token).await;
        let query = "{ users { email posts { title comments { text } } _count { posts } } }";
        for users in [rest, blog.graphql(query, token).await["data"]["users"].take()] {
            assert_eq!([users[0]["email"].as_str(), users[1]["email"].as_str()], emails);
            assert_eq!(
                (&users[0]["posts"], &users[0]["_count"]["posts"]),
                (posts, &json!(posts.as_array().unwrap().len()))
            );
        }
        let is_owner = token == owner;
        assert_eq!(
            blog.api("GET /posts/2", token, Value::Null).await.0,
            if is_owner { 200 } else { 404 }
        );
        assert_eq!(
            blog.graphql("{ post(id: 2) { id } }", token).await.get("errors").is_none(),
            is_owner
        );
        for probe in [
            "where[email][startsWith]=Ann",
            "where[posts][some][comments][some][text][equals]=PRIVATE",
        ] {
            assert_eq!(
                blog.get(&format!("/users?{probe}"), token).await.as_array().map_or(0, Vec::len),
                usize::from(is_owner)
            );
        }
    }
}

async fn only_its_author_changes_a_post(database: &str) {
    let blog = Blog::start(database, &["--no-demo"]);
    let (owner, stranger) = (blog.register("Ann").await, blog.register("Bob").await);
    blog.api("POST /posts", &owner, json!({"title": "t", "body": "b"})).await;
    blog.api("POST /posts/1/comments", &stranger, json!({"text": "hi"})).await;
    let hide = || json!({"visibility": "PRIVATE"});
    assert_eq!(blog.api("PATCH /posts/1", &stranger, hide()).await.0, 403);
    assert_eq!(blog.api("DELETE /posts/1", &stranger, Value::Null).await.0, 403);
    let changed = blog.api("PATCH /posts/1?select=title,visibility", &owner, hide()).await;
    assert_eq!(changed, (200, json!({"title": "t", "visibility": "PRIVATE"})));
    assert_eq!(blog.api("DELETE /posts/1", &stranger, Value::Null).await.0, 404);
    assert_eq!(blog.api("DELETE /posts/1", &owner, Value::Null).await.0, 204);
    assert_eq!(blog.api("PATCH /posts/1", &owner, hide()).await.0, 404);
}

async fn a_stream_ends_once_its_session_is_deleted(database: &str) {
    let blog = Blog::start(database, &["--no-demo"]);
    let stream = blog.client.get(format!("{}/api/v1/new-posts", blog.site));
    let events = stream.bearer_auth(blog.register("Ann").await).send().await.unwrap();
    let script = command()
        .args(["--database", database, "script", "accounts.sign-out-everyone"])
        .output()
        .unwrap();
    assert!(script.status.success(), "{script:?}");
    let login = json!({"email": "ann@example.org", "password": "long enough"});
    let session = blog.api("POST /login", "", login).await.1;
    let post = json!({"title": "Secret", "body": "b", "visibility": "PRIVATE"});
    assert_eq!(blog.api("POST /posts", session["token"].as_str().unwrap(), post).await.0, 201);
    let text = events.text().await.unwrap();
    assert!(text.starts_with("event: error") && text.contains("badToken"), "{text}");
    assert!(!text.contains("Secret"), "{text}");
}

async fn an_empty_database_gets_demo_content_once(database: &str) {
    for _ in 0..2 {
        let blog = Blog::start(database, &[]);
        let posts = blog.get("/posts?take=100&select=comments.id&orderBy=-createdAt", "").await;
        assert_eq!(
            (posts.as_array().unwrap().len(), posts[0]["comments"].as_array().unwrap().len()),
            (30, 2)
        );
        assert_eq!(blog.get("/posts", "").await.as_array().unwrap().len(), 20);
        assert_eq!(blog.get("/posts?take=101", "").await["code"], "invalidInput");
        assert_eq!(blog.get("/users", "").await.as_array().unwrap().len(), 3);
        assert_eq!(
            blog.send(Method::GET, "/openapi.json", "", Value::Null).await.1["servers"][0]["url"],
            "/api/v1"
        );
    }
}

#[test]
fn the_documents_need_no_database_and_a_bad_one_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| command().args(arguments).current_dir(&folder).output().unwrap();
    assert!(String::from_utf8(run(&["spec", "graphql"]).stdout).unwrap().contains("take: Int"));
    assert!(serde_json::from_slice::<Value>(&run(&["spec", "openapi"]).stdout).unwrap()["paths"]["/posts"].is_object());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    let refused = run(&["--database", "mysql://x"]);
    assert!(
        !refused.status.success()
            && String::from_utf8(refused.stderr).unwrap().contains("sqlite://FILE")
    );
}

async fn new_posts_reach_those_who_may_read_them(database: &str) {
    let blog = Blog::start(database, &["--no-demo"]);
    let token = blog.register("Ann").await;
    let listen =
        || blog.client.get(format!("{}/api/v1/new-posts?select=title,author.name", blog.site));
    let (guest, owner) =
        (listen().send().await.unwrap(), listen().bearer_auth(&token).send().await.unwrap());
    for title in ["PRIVATE", "PUBLIC"] {
        blog.api("POST /posts", &token, json!({"title": title, "body": "b", "visibility": title}))
            .await;
    }
    let event =
        |title| format!("data: {{\"title\":\"{title}\",\"author\":{{\"name\":\"Ann\"}}}}\n\n");
    for (mut events, expected) in
        [(guest, event("PUBLIC")), (owner, event("PRIVATE") + &event("PUBLIC"))]
    {
        let mut text = String::new();
        while !text.contains("PUBLIC") {
            text += std::str::from_utf8(&events.chunk().await.unwrap().unwrap()).unwrap();
        }
        assert_eq!(text, expected);
    }
}
