//! Holds the document to what routes really send, in both directions.

use std::collections::BTreeSet;
use std::time::Duration;

use reqwest::Method;
use rietveld::{Options, Policies};
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_tests::office::{self, Note, Staff, Store, Tables, Team, api};
use rietveld_tests::{kinds, lab};
use serde_json::{Value, json};

use crate::harness::{Fixture, Site, raw, send, until_closed};
use crate::openapi::conforms;

/// Any call can end in these, whatever its request.
const ALWAYS: [&str; 3] = ["deadlineExceeded", "internal", "unavailable"];

fn listed_codes(operation: &Value) -> BTreeSet<String> {
    let responses = operation["responses"].as_object().unwrap().values();
    let lines = responses.flat_map(|response| response["description"].as_str().unwrap().lines());
    lines.filter_map(|line| Some(line.strip_prefix('`')?.split_once("`: ")?.0.to_owned())).collect()
}

/// Asserts that each of `replies` fits the operation, and that together they have all its errors.
fn assert_lists_exactly(
    document: &Value,
    operation: &Value,
    replies: &[(u16, Value)],
    more: &[&str],
) {
    let mut sent: BTreeSet<String> = ALWAYS.iter().chain(more).map(|code| (*code).into()).collect();
    for (status, body) in replies.iter().filter(|(status, _)| *status >= 400) {
        let response = &operation["responses"][status.to_string()];
        let schema = &response["content"]["application/problem+json"]["schema"];
        assert!(
            *status == 414 || (schema.is_object() && conforms(document, schema, body)),
            "{body}"
        );
        sent.insert(body["code"].as_str().unwrap().to_owned());
    }
    assert_eq!(listed_codes(operation), sent, "{}", operation["operationId"]);
}

fn office_rest(options: Options, policies: fn(Option<i32>) -> Policies) -> Rest {
    Rest::new(&office::module(Store::Memory(Tables::sample().into()), options, policies))
}

/// Guests may read nothing.
fn for_members(me: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    if me.is_some() {
        rules.on::<Staff>().allow_all();
        rules.on::<Team>().allow_all();
        rules.on::<Note>().allow_all();
        rules.on::<office::Skill>().allow_all();
        rules.on::<office::Asset>().allow_all();
    }
    rules
}

async fn get(site: &Site, path: &str) -> (u16, Value) {
    send(site.request(Method::GET, path).bearer_auth("1")).await
}

#[tokio::test]
async fn a_route_lists_the_errors_of_a_body_or_a_query_only_if_it_has_one() {
    let rest = Rest::new(&kinds::module(Options::new()))
        .post("/body", kinds::api::Text)
        .get("/query", kinds::api::Text)
        .get("/path/{input}", kinds::api::Number);
    let document = rest.openapi("").unwrap();
    let server = Server::new().body_limit(100).body_timeout(Duration::from_millis(50));
    let site = Site::start(server.mount("/", rest)).await;

    let post = |label: &str| site.request(Method::POST, "/body").header("content-type", label);
    let mut replies = vec![
        site.post("/body", json!(1)).await,
        site.post("/body", json!("a".repeat(101))).await,
        send(post("text/plain").body("a")).await,
        send(post("text/plain").header("origin", "https://other.example").body("a")).await,
    ];
    for rest in ["Content-Length: 9\r\n\r\n\"a", "Transfer-Encoding: chunked\r\n\r\nz\r\n"] {
        let request = format!("POST /body HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{rest}");
        let response = until_closed(raw(&site, &request).await).await;
        let body: Value = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
        replies.push((body["status"].as_u64().unwrap().try_into().unwrap(), body));
    }
    assert_lists_exactly(&document, &document["paths"]["/body"]["post"], &replies, &[]);

    let long = format!("/query?input={}", "a".repeat(40_000));
    let replies = [site.get("/query").await, site.get(&long).await];
    assert_lists_exactly(&document, &document["paths"]["/query"]["get"], &replies, &[]);

    let operation = &document["paths"]["/path/{input}"]["get"];
    assert_lists_exactly(&document, operation, &[site.get("/path/x").await], &[]);
    let statuses: Vec<&String> = operation["responses"].as_object().unwrap().keys().collect();
    assert_eq!(statuses, ["200", "400", "500", "503", "504"]);
}

#[tokio::test]
async fn a_route_lists_the_errors_of_a_retrieve_only_if_its_own_can_cause_them() {
    let options = Options::new().max_selection_depth(3).max_rows(50).answer_limit(100);
    let rest = office_rest(options, for_members).expose_all();
    let document = rest.openapi("").unwrap();
    let site = Site::start(Server::new().mount("/", rest)).await;
    let long = format!("a={}", "a".repeat(40_000));
    let queries = [
        "",
        "take=x",
        "select=boss.boss.boss.boss",
        "select=reports.reports",
        "where[boss][boss][boss][boss][id][equals]=1",
    ];
    for (path, start, more) in [
        ("/staff", "?", &[][..]),
        ("/member", "?id=1&", &[]),
        // Its two rows are too many only where the limit is one.
        ("/narrow", "?", &["tooManyRows"]),
        ("/everyone", "?", &[]),
    ] {
        let operation = &document["paths"][path]["get"];
        let mut replies = vec![site.get(&format!("{path}{start}")).await];
        let long = operation.get("parameters").map(|_| long.as_str());
        for query in queries.into_iter().chain(long) {
            replies.push(get(&site, &format!("{path}{start}{query}")).await);
        }
        assert_lists_exactly(&document, operation, &replies, more);
    }
}

#[tokio::test]
async fn the_headers_of_an_error_are_listed() {
    let rest = Fixture::new(Options::new()).rest().get("/whoami", lab::api::Whoami);
    let responses = rest.openapi("").unwrap()["paths"]["/whoami"]["get"]["responses"].take();
    let site = Site::start(Server::new().mount("/", rest)).await;
    let response = site.request(Method::GET, "/whoami").send().await.unwrap();
    assert!(response.status() == 401 && response.headers().contains_key("www-authenticate"));
    let listed = |status: &str| {
        responses[status]["headers"].as_object().map(|all| all.keys().cloned().collect::<Vec<_>>())
    };
    assert_eq!(listed("401").unwrap(), ["WWW-Authenticate"]);
    assert_eq!(listed("503").unwrap(), ["Retry-After"]);
    assert_eq!(listed("500"), None);
}

#[tokio::test]
async fn an_entity_has_a_member_exactly_if_some_route_sends_it() {
    let rest = || office_rest(Options::new(), for_members);
    for (rest, query, expected) in [
        (rest().get("/it", api::Staff), "?", &["team", "_count", "_cursor"][..]),
        (rest().get("/it", api::Narrow), "?", &[]),
        (rest().get("/it", api::Everyone), "?", &["team"]),
        // One row has no cursor, but the rows of its `reports` do.
        (rest().get("/it", api::Member), "?id=1&", &["team", "_count", "_cursor"]),
    ] {
        let schemas = rest.openapi("").unwrap()["components"]["schemas"].take();
        let site = Site::start(Server::new().mount("/", rest)).await;
        for member in ["team", "_count", "_cursor"] {
            let mut is_sent = false;
            for select in
                [String::new(), format!("select={member}"), format!("select=reports.{member}")]
            {
                let (status, body) = get(&site, &format!("/it{query}{select}")).await;
                is_sent |= status == 200 && body.to_string().contains(&format!("\"{member}\":"));
            }
            let is_listed = schemas["Staff"]["properties"].get(member).is_some();
            assert_eq!(
                [is_sent, is_listed],
                [expected.contains(&member); 2],
                "{member} of {expected:?}"
            );
        }
        assert!(schemas["StaffCount"].is_object() && schemas["Team"].is_object());
    }
}

#[test]
fn what_is_switched_off_is_missing_at_every_level_and_modules_add_up() {
    #[rietveld::module]
    mod modest {
        #[query]
        #[retrieve(select, take)]
        async fn few(retrieve: Retrieve<Team>) -> rietveld::Rows<Team>;
        #[query]
        async fn all() -> Vec<Team>;
    }
    let keys = |rest: &Rest, name: &str| {
        let document = rest.openapi("").unwrap();
        let properties = document["components"]["schemas"][name]["properties"].as_object().unwrap();
        properties.keys().cloned().collect::<Vec<_>>().join(" ")
    };
    let rest = Rest::new(modest::definition()).get("/few", modest::Few);
    assert_eq!(keys(&rest, "Team"), "id name staff");
    assert_eq!(keys(&rest, "TeamSelectInput"), "id name staff");
    assert_eq!(keys(&rest, "StaffPageInput"), "select take");
    let both = Rest::new(api::definition()).get("/teams", api::Teams).module(modest::definition());
    let both = both.get("/all", modest::All).get("/wrapped", api::Wrapped);
    assert_eq!(keys(&both, "Team"), "id name staff _count _cursor");
    // No retrieve reaches an entity that is flattened into another type.
    for name in ["Ranked", "Change.Hired"] {
        assert!(keys(&both, name).contains("pinned") && !keys(&both, name).contains('_'));
    }
}

#[tokio::test]
async fn the_examples_in_descriptions_work_on_their_own_route() {
    let rest = office_rest(Options::new(), |_| for_members(Some(1)));
    let rest = rest.get("/teams", api::Teams).get("/notes", api::Notes).get("/assets", api::Assets);
    let document = rest.openapi("").unwrap();
    let site = Site::start(Server::new().mount("/", rest)).await;
    let mut examples = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for parameter in item["get"]["parameters"].as_array().unwrap() {
            let quoted = parameter["description"].as_str().unwrap().split('`');
            examples.extend(
                quoted.filter(|text| text.contains('=')).map(|text| format!("{path}?{text}")),
            );
        }
    }
    assert_eq!(examples.len(), 9, "{examples:?}");
    for example in examples {
        let (status, body) = site.get(&example).await;
        assert_eq!(status, 200, "{example}: {body}");
    }
}
