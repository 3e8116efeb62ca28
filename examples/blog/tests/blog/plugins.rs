//! The blog as plugins: its plan, its settings, and another team's changes to it.

use blog::Storage;
use blog_api::blog::{CreatePost, Register};
use blog_api::{NewPost, Post, PostError, Registration};
use rietveld::{Credentials, Next, Outcome, Reply, Row};
use rietveld_app::{Plugin, Setup, singleton};
use rietveld_tests::daemon::{Daemon, free_port};
use serde_json::{Value, json};

use crate::harness::{Blog, command, sqlite};

struct Changes(String);

impl Plugin for Changes {
    const NAME: &str = "changes";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        let url = self.0.clone();
        app.rebind(singleton(async move || Storage::open(&url).await));
        app.wrap(CreatePost, async |mut next: Next<NewPost, Row<Post>, PostError>| {
            next.input_mut().title.make_ascii_uppercase();
            next.run().await
        });
        app.receiving("own", async |next: Next| -> Outcome<Reply> { next.run().await })
            .after("api:receiving");
        app.move_after("accounts:receiving:audit", "self:receiving:own");
        app.remove("storage.demo");
    }
}

#[tokio::test]
async fn a_plugin_swaps_a_service_wraps_a_function_reorders_middleware_and_removes_a_child() {
    let (folder, url) = sqlite();
    let changed = || blog::app().plugin(Changes(url.clone())).test().set("storage.url", "unusable");
    let chain = "receiving: api:receiving:slow → changes:receiving:own → accounts:receiving:audit";
    assert!(changed().plan().unwrap().contains(chain));

    let app = changed().start().await.unwrap();
    let (name, email, password) = ("Ann".into(), "ann@example.org".into(), "long enough".into());
    let module = app.module("blog").unwrap();
    let session = module
        .call(Register, Credentials::anonymous(), Registration { name, email, password })
        .await;
    let ann = Credentials::from_bearer(&session.unwrap().token);
    app.call_json("api.createPost", ann.clone(), json!({"title": "quiet", "body": ""}))
        .await
        .unwrap();
    let posts = app.call_json("api.posts", ann.clone(), Value::Null).await.unwrap();
    assert!(posts.as_array().unwrap().len() == 1 && posts[0]["title"] == "QUIET", "{posts}");
    assert!(folder.path().join("blog.db").exists());

    app.script("accounts.sign-out-everyone").await.unwrap();
    assert_eq!(app.call_json("api.posts", ann, Value::Null).await.unwrap_err().code(), "badToken");
    app.stop().await.unwrap();
}

#[test]
fn the_plan_is_printed_with_no_database_and_is_the_one_in_the_manual() {
    let folder = tempfile::tempdir().unwrap();
    let output = command().current_dir(&folder).arg("plan").output().unwrap();
    assert!(output.status.success() && folder.path().read_dir().unwrap().next().is_none());
    let (plan, manual) =
        (String::from_utf8(output.stdout).unwrap(), include_str!("../../../../docs/plugins.md"));
    let excerpt = manual.split("```text\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(excerpt.lines().count() > 5 && plan.contains(excerpt), "{plan}");
}

#[tokio::test]
async fn a_port_that_is_taken_fails_the_start_by_name() {
    let (_folder, url) = sqlite();
    let blog = Blog::start(&url, &[]);
    let port = blog.site.rsplit(':').next().unwrap();
    let output =
        command().env("BLOG__WEB__PORT", port).args(["--database", &url]).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && output.stdout.is_empty());
    assert!(
        said.contains(&format!("`web:runtime:http`: cannot listen on 127.0.0.1:{port}")),
        "{said}"
    );
}

#[tokio::test]
#[ignore = "needs the Redis that tests/interop/run installs"]
async fn a_subscriber_hears_of_a_post_that_is_written_through_another_replica() {
    let ((_folder, url), redis) = (sqlite(), Daemon::redis(free_port()).await);
    let flags = ["--redis", &redis.url()];
    let (writer, reader) = (Blog::start(&url, &flags), Blog::start(&url, &flags));
    let news = reader.client.get(format!("{}/api/v1/new-posts?select=title", reader.site));
    let (mut news, token) = (news.send().await.unwrap(), writer.register("ann").await);
    writer.api("POST /posts", &token, json!({"title": "Far", "body": ""})).await;
    assert_eq!(news.chunk().await.unwrap().unwrap(), "data: {\"title\":\"Far\"}\n\n");
}
