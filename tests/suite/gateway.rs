//! A remote module in the place of a local one.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::BoxFuture;
use reqwest::Method;
use rietveld::runtime::{Answer, Answers, Request};
use rietveld::{
    Connection, Credentials, Error, Implementation, Module, Options, Policies, Transport,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_tests::office::{self, Asset, Note, Staff, Team};
use rietveld_tests::{feeds, lab, shop};
use serde_json::{Value, json};

use crate::entities::driver::Office;
use crate::harness::{Fixture, Runtime, Site, send};
use crate::telemetry::Log;

async fn serve(module: &Module<Credentials>) -> Site {
    let server = Server::new().mount("/api", Rest::new(module).expose_all());
    Site::start(server.mount("/graphql", GraphQl::new(module).expose_all())).await
}

fn policies(me: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Team>().allow_all();
    rules.on::<Asset>().allow_all();
    rules.on::<Note>().allow_all().when(Note::PUBLIC.equals(true));
    rules.on::<Staff>().allow_all().except((Staff::PHONE, Staff::SALARY));
    rules.on::<Staff>().allow(Staff::PHONE).when(Staff::ID.equals(me));
    rules
}

#[tokio::test]
async fn it_answers_as_the_local_module_does_under_that_modules_policies() {
    let local = Office::new(Runtime::Rpc, policies).await;
    let gateway =
        serve(&Module::remote(office::api::definition(), local.site.remote()).unwrap()).await;
    let cursor = local
        .ask("staff", json!({"select": {"_cursor": true}, "orderBy": [{"phone": "asc"}]}))
        .await
        .unwrap()[0]["_cursor"]
        .clone();
    for query in [
        "{ staff(orderBy: {name: desc}, take: 2) { who: name phone __typename boss { name } _count { notes } } }".to_owned(),
        "{ staff(where: {team: {is: {name: {equals: \"Core\"}}}}) { a: notes(take: 2) { text } b: notes(take: 2) { page } } }".to_owned(),
        "{ staff { salary } }".to_owned(),
        "{ assets(take: 1, where: {tags: {has: \"red\"}}) { _hasNext parts(take: 1) { _hasNext } } }".to_owned(),
        "{ narrow { who: name } }".to_owned(),
        format!("{{ staff(orderBy: {{phone: asc}}, after: {cursor}) {{ id _cursor }} }}"),
        "{ directory(first: 2) { totalCount pageInfo { hasNextPage endCursor } edges { cursor node { name } } } }".to_owned(),
        "{ member(id: 2) { name } none: member(id: 9) { name } }".to_owned(),
    ] {
        let ask = async |site: &Site| send(site.request(Method::POST, "/graphql").bearer_auth("1").json(&json!({"query": query}))).await;
        let expected = ask(&local.site).await;
        assert!(expected.1.get("data").is_some(), "{query}: {expected:?}");
        assert_eq!(ask(&gateway).await, expected, "{query}");
    }
    for path in [
        "/api/staff",
        "/api/staff?select=name,notes.text&take=1&total=true",
        "/api/staff?where[salary][gt]=1",
        "/api/staff?take=x",
    ] {
        let ask = async |site: &Site| {
            let response = site.request(Method::GET, path).bearer_auth("1").send().await.unwrap();
            (
                response.status(),
                ["x-total-count", "link"].map(|name| response.headers().get(name).cloned()),
                response.text().await.unwrap(),
            )
        };
        assert_eq!(ask(&gateway).await, ask(&local.site).await, "{path}");
    }
    let twice = gateway
        .graphql("{ staff { a: notes(take: 1) { text } b: notes(take: 2) { text } } }")
        .await;
    assert!(
        twice["errors"][0]["message"].as_str().unwrap().contains("twice with different arguments"),
        "{twice}"
    );
}

#[tokio::test]
async fn errors_streams_and_files_pass_through() {
    let (fixture, streams) =
        (Fixture::new(Options::new()), feeds::module(&feeds::Gauge::default()));
    let far =
        Site::start(Server::new().mount("/rpc", Rpc::new(&fixture.lab).module(&streams))).await;
    let gateway = serve(&Module::remote(lab::api::definition(), far.remote()).unwrap()).await;
    let (status, problem) = gateway.post("/api/place", json!({"item": "gone", "count": 1})).await;
    assert_eq!((status, &problem["details"]), (409, &json!({"inStock": 2})));

    let gateway = serve(&Module::remote(feeds::api::definition(), far.remote()).unwrap()).await;
    let events = gateway
        .request(Method::GET, "/api/letters")
        .bearer_auth("Ada")
        .send()
        .await
        .unwrap()
        .text()
        .await
        .unwrap();
    assert_eq!(
        events,
        "data: {\"id\":1,\"to\":\"Ada\",\"secret\":\"s1\"}\n\ndata: {\"id\":3,\"to\":\"Ada\"}\n\nevent: complete\ndata:\n\n"
    );

    let form = "--b\r\ncontent-disposition: form-data; name=\"copies\"\r\n\r\n2\r\n\
                --b\r\ncontent-disposition: form-data; name=\"file\"; filename=\"a.txt\"\r\n\r\nhello\r\n--b--";
    let upload = async |rest: Rest| {
        let site = Site::start(Server::new().mount("/", rest.post("/up", shop::api::Upload))).await;
        send(
            site.request(Method::POST, "/up")
                .header("content-type", "multipart/form-data; boundary=b")
                .body(form),
        )
        .await
    };
    let far = Site::start(Server::new().mount("/rpc", Rpc::new(&shop::module()))).await;
    let expected = upload(Rest::new(&shop::module())).await;
    assert_eq!(expected.0, 200);
    assert_eq!(
        upload(Rest::new(&Module::remote(shop::api::definition(), far.remote()).unwrap())).await,
        expected
    );
}

struct Deadlines(Arc<Mutex<Vec<Duration>>>);

impl Transport for Deadlines {
    fn call(&self, request: Request) -> BoxFuture<'static, Result<Answer, Error>> {
        self.0.lock().unwrap().push(request.deadline);
        let error = json!({"kind": "CONFLICT", "code": "outOfStock", "message": "", "declared": true, "details": {"inStock": -1}});
        Box::pin(async { Err(serde_json::from_value(error).unwrap()) })
    }

    fn subscribe(&self, _: Request) -> BoxFuture<'static, Result<Answers, Error>> {
        unreachable!()
    }
}

#[tokio::test]
async fn the_callers_deadline_goes_along_and_a_declared_error_is_checked_on_its_way_back() {
    let (seen, seconds) = (Arc::default(), Duration::from_secs);
    let connection = Connection::new(Deadlines(Arc::clone(&seen))).deadline(seconds(120));
    let client = lab::api::Client::new(Module::remote(lab::api::definition(), connection).unwrap());
    for deadline in [5, 600] {
        let failed =
            client.place(lab::Order { item: "a".into(), count: 1 }).deadline(seconds(deadline));
        assert!(failed.await.unwrap_err().to_string().contains("internal"));
    }
    assert_eq!(*seen.lock().unwrap(), [seconds(5), seconds(120)]);
}

#[tokio::test]
async fn one_trace_spans_both_services() {
    let (log, far) = (
        Log::capture(),
        Site::start(Fixture::new(Options::new().opentelemetry(true)).server()).await,
    );
    let gateway = serve(&Module::remote(lab::api::definition(), far.remote()).unwrap()).await;
    let (parent, id) = crate::traces::new_trace("01");
    let answer =
        send(gateway.request(Method::GET, "/api/mean?values=1").header("traceparent", parent))
            .await;
    assert_eq!(answer.1, Value::from(1.0));
    assert_eq!(
        crate::traces::tree(&log.spans(&id), crate::traces::PARENT),
        "GET /api/mean [mean [context, mean [POST /rpc [mean [context]]]]]"
    );
}

#[test]
fn policies_cannot_be_set_over_forwarded_entities() {
    let connection = Connection::new(Fixture::new(Options::new()).lab);
    let forwarded =
        Implementation::new(office::api::definition()).forward(move |()| connection.clone());
    let mistakes = forwarded.policies(|()| Policies::new()).build().unwrap_err().to_string();
    assert!(
        mistakes.contains("`staff` is forwarded, so this module's policies cannot hold"),
        "{mistakes}"
    );
}
