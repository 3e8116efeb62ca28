//! The budgets that all the calls of one request share.

use futures_util::StreamExt;
use rietveld::runtime::Call;
use rietveld::{Credentials, Module, Options, Policies};
use rietveld_tests::office::{self, Store, Tables};
use serde_json::{Value, json};

use super::forum::{Engine, Forum, api, ask, numbers, serve};
use crate::harness::Site;
use crate::socket::Socket;

/// One post of 10,000 bytes, with 100 comments.
async fn one_post(options: Options) -> (Forum, Module<Credentials>, Site) {
    let script = format!(
        "INSERT INTO person VALUES (1, NULL); INSERT INTO post VALUES (1, '{}', FALSE, 1);
        {} INSERT INTO comment SELECT i, 1 FROM n",
        "x".repeat(10_000),
        numbers(100)
    );
    let forum = Forum::new(Engine::Sqlite, 3, &script).await;
    let module = forum.module(options, Policies::unrestricted);
    let site = serve(&module).await;
    (forum, module, site)
}

/// The post's body, `take` times `take` times.
fn squared(take: u32) -> Value {
    let below =
        |inner: Value| json!({"comments": {"take": take, "select": {"post": {"select": inner}}}});
    json!({"select": below(below(json!({"body": true})))})
}

fn aliases(count: usize, field: &str) -> String {
    (0..count).map(|n| format!("a{n}: {field} ")).collect()
}

fn batch(count: usize, method: &str, params: Value) -> Value {
    (0..count)
        .map(|id| json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}))
        .collect()
}

fn refused(replies: &Value, code: &str) -> usize {
    replies
        .as_array()
        .unwrap()
        .iter()
        .filter(|reply| reply["error"]["data"]["code"] == code)
        .count()
}

#[tokio::test]
async fn a_small_retrieve_of_a_huge_answer_is_refused_by_default() {
    let (_forum, module, _) = one_post(Options::new()).await;
    let error = module.fetch_json("posts", Credentials::anonymous(), Value::Null, {
        let mut retrieve = squared(100);
        retrieve["take"] = 1.into();
        retrieve
    });
    let error = error.await.unwrap_err();
    assert!(
        error.code() == "answerTooLarge" && error.message().contains("67108864 bytes"),
        "{error}"
    );
}

#[tokio::test]
async fn an_answer_passes_at_the_limit_and_not_a_byte_over() {
    // The longer one is written on a blocking thread.
    for take in [2, 12] {
        let (forum, module, _) = one_post(Options::new()).await;
        let expected = ask(&module, "posts", squared(take)).await.unwrap();
        let limited =
            |bytes| forum.module(Options::new().answer_limit(bytes), Policies::unrestricted);
        let bytes = expected.to_string().len();
        assert_eq!(bytes / 10_000, (take * take) as usize);
        assert_eq!(ask(&limited(bytes), "posts", squared(take)).await, Ok(expected));
        assert_eq!(
            ask(&limited(bytes - 1), "posts", squared(take)).await.unwrap_err(),
            "answerTooLarge"
        );
    }
}

#[tokio::test]
async fn aliases_and_batches_share_the_bytes() {
    let (_forum, _, site) = one_post(Options::new().answer_limit(55_000)).await;
    let queries: [fn(usize) -> String; 4] = [
        |count| format!("{{ posts {{ {} }} }}", aliases(count, "body")),
        |count| format!("{{ {} }}", aliases(count, "posts { body }")),
        |count| format!("{{ board {{ {} }} }}", aliases(count, "nodes { body }")),
        |count| format!("{{ export(bytes: 10000) {{ {} }} }}", aliases(count, "text")),
    ];
    for query in queries {
        site.data(&query(5)).await;
        let errors = site.graphql(&query(6)).await["errors"].take();
        assert_eq!(errors[0]["extensions"]["code"], "ANSWER_TOO_LARGE", "{}", query(6));
    }
    let cursors = format!(
        "{{ board(orderBy: {{body: asc}}) {{ pageInfo {{ {} }} }} }}",
        aliases(9, "endCursor")
    );
    assert_eq!(site.graphql(&cursors).await["errors"][0]["extensions"]["code"], "ANSWER_TOO_LARGE");

    assert_eq!(
        refused(&site.post("/rpc", batch(5, "posts", json!({}))).await.1, "answerTooLarge"),
        0
    );
    assert_eq!(
        refused(&site.post("/rpc", batch(20, "posts", json!({}))).await.1, "answerTooLarge"),
        15
    );
    let (status, problem) = site.get("/api/posts?select=comments.post.body").await;
    assert_eq!((status, &problem["code"]), (400, &json!("answerTooLarge")));
}

#[tokio::test]
async fn a_functions_own_output_has_no_limit_until_it_is_asked_for_again() {
    let (_forum, _, site) = one_post(Options::new().answer_limit(55_000)).await;
    assert_eq!(
        site.get("/api/export?bytes=2000000").await.1["text"].as_str().unwrap().len(),
        2_000_000
    );
    site.data("{ export(bytes: 2000000) { __typename text } posts { id } }").await;
    let replies = site.post("/rpc", batch(10, "export", json!({"input": 20_000}))).await.1;
    assert_eq!(refused(&replies, "answerTooLarge"), 7, "{}", replies[9]);
}

#[tokio::test]
async fn a_tool_has_a_lower_limit() {
    let (_forum, _, site) = one_post(Options::new()).await;
    let tool =
        async |take| site.tool(None, api::Posts.signature(), Value::Null, squared(take)).await;
    tool(1).await.unwrap();
    assert_eq!(tool(2).await.unwrap_err().code, "answerTooLarge");
}

#[tokio::test]
async fn rows_in_memory_and_plain_entities_are_charged_too() {
    let store = Store::Memory(Tables::sample().into());
    let module =
        office::module(store, Options::new().answer_limit(2000), |_| Policies::unrestricted());
    let graphql = rietveld_graphql::GraphQl::new(&module).expose_all();
    let site = Site::start(rietveld_http::Server::new().mount("/graphql", graphql)).await;
    for function in ["staff", "everyone"] {
        let query = |count| format!("{{ {function} {{ {} }} }}", aliases(count, "phone"));
        site.data(&query(20)).await;
        assert_eq!(
            site.graphql(&query(200)).await["errors"][0]["extensions"]["code"],
            "ANSWER_TOO_LARGE"
        );
    }
}

#[tokio::test]
async fn aliases_and_batches_share_the_rows_that_they_really_return() {
    let (_forum, _, site) = one_post(Options::new().max_rows_per_request(303)).await;
    let query = |count| format!("{{ {} }}", aliases(count, "posts { comments(take: 100) { id } }"));
    site.data(&query(3)).await;
    let error = site.graphql(&query(4)).await["errors"][0].take();
    assert_eq!(error["extensions"]["code"], "TOO_MANY_ROWS");
    assert!(error["message"].as_str().unwrap().contains("303 rows"), "{error}");
    let retrieve = json!({"retrieve": {"select": {"comments": {"take": 100}}}});
    assert!(refused(&site.post("/rpc", batch(10, "posts", retrieve)).await.1, "tooManyRows") >= 7);
}

#[tokio::test]
async fn each_item_of_a_stream_and_each_operation_on_a_socket_has_the_whole_budget() {
    let (_forum, _, site) =
        one_post(Options::new().answer_limit(15_000).max_rows_per_request(3)).await;
    let mut socket = Socket::ready(&site, Value::Null).await;
    socket.subscribe("stream", "subscription { repeat(times: 5) { body } }").await;
    for _ in 0..5 {
        assert_eq!(socket.next().await["payload"].get("errors"), None);
    }
    socket.subscribe("large", "subscription { repeat(times: 1) { a: body b: body } }").await;
    assert_eq!(
        socket.next().await["payload"]["errors"][0]["extensions"]["code"],
        "ANSWER_TOO_LARGE"
    );
    assert_eq!(socket.next().await["type"], "complete");
    socket.subscribe("query", "{ posts { body } }").await;
    assert_eq!(
        socket.next().await["payload"]["data"]["posts"][0]["body"].as_str().unwrap().len(),
        10_000
    );
    assert_eq!(socket.next().await["type"], "complete");
    socket.subscribe(&"x".repeat(2000), "{ posts { id } }").await;
    assert_eq!(socket.next().await["payload"][0]["extensions"]["code"], "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn open_streams_and_what_they_hold_are_limited_until_they_close() {
    let (_forum, module, _) =
        one_post(Options::new().max_streams(4).stream_input_limit(1 << 20)).await;
    let invoker = module.invoker(&api::Repeat.signature()).unwrap();
    let open = async |ids: u32| {
        let retrieve =
            json!({"select": {"comments": {"where": {"id": {"in": Vec::from_iter(0..ids)}}}}});
        let call = Call::from_json(&json!(1), &retrieve);
        invoker.subscribe(Credentials::anonymous(), call).await.map_err(|error| error.to_string())
    };
    assert!(open(50_000).await.err().unwrap().starts_with("invalidInput"));
    let large = open(25_000).await.unwrap();
    let refusal = open(25_000).await.err().unwrap();
    assert!(refusal.starts_with("unavailable") && refusal.contains("1048576 bytes"), "{refusal}");
    let mut small = vec![open(5).await.unwrap(), open(5).await.unwrap(), open(5).await.unwrap()];
    assert!(open(5).await.err().unwrap().contains("4 open streams"));
    drop(large);
    small.push(open(25_000).await.unwrap());
    for stream in &mut small {
        stream.next().await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn a_caller_can_tell_a_mutation_that_ran_from_one_that_did_not() {
    use std::sync::{Arc, Mutex};

    use rietveld::{Definition, Function, Implementation, handler};

    const WRITE: Function<usize, String> = Function::mutation("write");
    let written = Arc::new(Mutex::new(Vec::new()));
    let seen = written.clone();
    let write = async move |bytes: usize| {
        seen.lock().unwrap().push(bytes);
        Ok("x".repeat(bytes))
    };
    let module = Implementation::new(Definition::new("m").function(WRITE))
        .function(WRITE, handler(write))
        .options(Options::new().answer_limit(1000))
        .build()
        .unwrap();
    let site =
        Site::start(rietveld_http::Server::new().mount("/rpc", rietveld_rpc::Rpc::new(&module)))
            .await;
    let call = |bytes| json!({"jsonrpc": "2.0", "id": bytes, "method": "write", "params": {"input": bytes}});
    let replies = site.post("/rpc", [1, 2000, 3].map(call).into()).await.1;
    let [ran, not_run] = [1, 2].map(|index| &replies[index]["error"]["data"]);
    assert_eq!((&ran["code"], &not_run["code"]), (&json!("answerTooLarge"), &json!("notRun")));
    assert!(ran["message"].as_str().unwrap().contains("may have taken effect"), "{ran}");
    assert_eq!(*written.lock().unwrap(), [1, 2000]);
}

#[tokio::test]
async fn large_answers_are_joined_whole_and_in_order() {
    let forum = Forum::new(Engine::Sqlite, 1, "").await;
    let site = serve(&forum.module(Options::new(), Policies::unrestricted)).await;
    let sizes = [10, 3_000_000, 1_500_000, 5, 6_000_000];
    let export = |bytes: usize| json!({"text": "x".repeat(bytes)});
    let field = |(index, bytes)| format!("a{index}: export(bytes: {bytes}) {{ text }} ");
    let query = format!("{{ {} }}", sizes.iter().enumerate().map(field).collect::<String>());
    let data: Value = sizes
        .iter()
        .enumerate()
        .map(|(index, bytes)| (format!("a{index}"), export(*bytes)))
        .collect();
    assert!(site.data(&query).await == data);

    let mut socket = crate::socket::Socket::ready(&site, Value::Null).await;
    socket.subscribe("1", &query).await;
    assert!(socket.next().await == json!({"id": "1", "type": "next", "payload": {"data": data}}));

    let call = |bytes| json!({"jsonrpc": "2.0", "id": bytes, "method": "export", "params": {"input": bytes}});
    let reply = |bytes| json!({"jsonrpc": "2.0", "id": bytes, "result": export(bytes)});
    assert!(site.post("/rpc", json!(sizes.map(call))).await.1 == json!(sizes.map(reply)));
}
