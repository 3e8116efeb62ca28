//! What the blog does from its definition alone, and the probe of its implementation.

use blog_api::{Registration, blog};
use rietveld::Credentials;
use rietveld_contract::Snapshot;
use rietveld_mock::Probe;
use serde_json::json;

use crate::harness::{Blog, command, sqlite};

/// In format 1, which every later release has to read.
const SAVED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/api/contract.json");

#[test]
fn diff_passes_on_the_saved_contract_and_exits_with_1_on_a_breaking_change() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| {
        let output = command().current_dir(&folder).args(arguments).output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    let (_, now) = run(&["spec", "contract"]);
    Snapshot::parse(&now).unwrap().assert_compatible(SAVED);
    assert_eq!(run(&["diff", SAVED]).0, 0);
    assert!(run(&["spec", "typescript"]).1.contains("createPost: <const R"));
    assert!(folder.path().read_dir().unwrap().next().is_none());

    std::fs::write(
        folder.path().join("old.json"),
        now.replace("\"maxLength\": 10000,", "\"maxLength\": 20000,"),
    )
    .unwrap();
    let report = "BREAKING  addComment, input → NewCommentInput.text: `maxLength` was 20000, and is 10000\n1 breaking, 0 safe\n";
    assert_eq!(run(&["diff", "old.json"]), (1, report.to_owned()));
    let (code, said) = run(&["diff", "absent.json"]);
    assert!(code == 1 && said.contains("cannot read the contract \"absent.json\""), "{said}");
}

#[tokio::test]
async fn the_mock_answers_on_every_runtime_with_no_database() {
    let blog = Blog::start("unusable", &["--mock"]);
    let posts = blog.get("/posts?take=2&select=title,author.name", "").await;
    assert_eq!(posts.as_array().unwrap().len(), 2);
    assert_eq!(
        blog.graphql("{ posts(take: 2) { title author { name } } }", "").await["data"]["posts"],
        posts
    );
    let (status, post) = blog.api("POST /posts", "", json!({"title": "Mine", "body": ""})).await;
    assert_eq!((status, &post["title"]), (201, &json!("Mine")));
    assert_eq!(blog.api("POST /posts", "", json!({"title": "", "body": ""})).await.0, 400);
}

#[tokio::test]
async fn no_generated_input_breaks_the_implementation() {
    let (_folder, url) = sqlite();
    let app = ::blog::app().test().set("storage.url", url).start().await.unwrap();
    let module = app.module("blog").unwrap();
    let (name, email, password) = ("Ann".into(), "ann@example.org".into(), "long enough".into());
    let session =
        blog::Client::new(module.clone()).register(Registration { name, email, password }).await;
    Probe::new(&module, Credentials::from_bearer(&session.unwrap().token))
        .cases(20)
        .run()
        .await
        .assert_clean();
}
