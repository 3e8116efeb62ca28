//! `last` and `before` on connections.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use rietveld::runtime::retrieve::Term;
use rietveld::{
    Connection, Credentials, Entity, Implementation, Options, Policies, Retrieve, Rows, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::office::{self, Database, Staff, Store, Tables, api};
use rietveld_tests::relay;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::random;
use crate::harness::Site;

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql.expose_all().backward_paging())).await
}

const PAGE: &str =
    "query($order: [StaffOrderByInput!], $last: Int, $before: String, $first: Int, $after: String) {
    directory(orderBy: $order, last: $last, before: $before, first: $first, after: $after) {
        totalCount
        edges { cursor node { id } }
        pageInfo { hasPreviousPage hasNextPage startCursor endCursor }
    }
}";

fn random_order(rng: &mut Rng) -> Value {
    let keys = "id name level salary phone colour score active hired bonus team.name boss.colour boss.boss.level";
    let keys: Vec<&str> = keys.split(' ').collect();
    let key = |rng: &mut Rng| {
        let direction = json!(["asc", "desc"][rng.usize(..2)]);
        keys[rng.usize(..keys.len())]
            .rsplit('.')
            .fold(direction, |inner, name| json!({name: inner}))
    };
    (0..rng.usize(..5)).map(|_| key(rng)).collect()
}

/// With `None` the rows are in memory.
async fn backward_pages_are_the_forward_list(database: Option<Database>) {
    let mut compared = 0;
    let mut with_rules = 0;
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let tables = random::tables(rng);
        let store = match &database {
            Some(database) => Store::Sql(database.fill(&tables).await),
            None => Store::Memory(tables.into()),
        };
        let rules = (seed % 4 > 0).then(|| random::rules(rng));
        let has_rules = rules.is_some();
        let module = office::module(store, Options::new(), move |_| {
            let Some(rules) = &rules else { return Policies::unrestricted() };
            let mut policies = random::policies(rules);
            // The rules then mask the values that are sorted by.
            policies.on::<Staff>().allow(Staff::ID);
            policies
        });
        let site = start(GraphQl::new(&module)).await;
        for _ in 0..8 {
            let order = random_order(rng);
            let whole = site.graphql_with(PAGE, json!({"order": order, "first": 100})).await;
            if whole["errors"][0]["extensions"]["code"] == "FORBIDDEN" {
                continue;
            }
            let whole = &whole["data"]["directory"];
            let edges = whole["edges"].as_array().unwrap();
            for end in 0..=edges.len() {
                let last = rng.usize(..4);
                let before = edges.get(end).map(|edge| &edge["cursor"]);
                let page = site
                    .graphql_with(PAGE, json!({"order": order, "last": last, "before": before}))
                    .await;
                let expected = &edges[end.saturating_sub(last)..end];
                let expected = json!({"data": {"directory": {
                    "totalCount": whole["totalCount"],
                    "edges": expected,
                    "pageInfo": {
                        "hasPreviousPage": end > last,
                        "hasNextPage": before.is_some(),
                        "startCursor": expected.first().map(|edge| &edge["cursor"]),
                        "endCursor": expected.last().map(|edge| &edge["cursor"]),
                    },
                }}});
                assert_eq!(page, expected, "seed {seed}: {last} before row {end} by {order}");
                compared += 1;
                with_rules += usize::from(has_rules);
            }
        }
    }
    assert!(compared > 200 && with_rules > 75, "{compared} pages, {with_rules} under rules");
}

#[tokio::test]
async fn backward_pages_in_memory_are_the_forward_list() {
    backward_pages_are_the_forward_list(None).await;
}

#[tokio::test]
async fn backward_pages_on_sqlite_are_the_forward_list() {
    backward_pages_are_the_forward_list(Some(Database::sqlite().await.indexed().await)).await;
}

#[tokio::test]
#[ignore = "needs the PostgreSQL that tests/interop/run starts"]
async fn backward_pages_on_postgres_are_the_forward_list() {
    backward_pages_are_the_forward_list(Some(Database::postgres().await.indexed().await)).await;
}

#[tokio::test]
async fn an_empty_page_tells_whether_there_are_rows() {
    let site = start(relay::graphql()).await;
    let query = "{ a: books(first: 0) { nodes { id } pageInfo { hasNextPage } }
        b: books(first: 0, where: {draft: {equals: true}}) { pageInfo { hasNextPage } } }";
    assert_eq!(
        site.data(query).await,
        json!({"a": {"nodes": [], "pageInfo": {"hasNextPage": true}}, "b": {"pageInfo": {"hasNextPage": false}}})
    );
}

#[tokio::test]
async fn what_cannot_be_paged_backwards_is_refused_with_its_cause() {
    let office = |policies: fn(Option<i32>) -> Policies| {
        GraphQl::new(&office::module(
            Store::Memory(Tables::sample().into()),
            Options::new(),
            policies,
        ))
    };
    let site = start(office(|_| Policies::unrestricted()).max_cost(500)).await;
    let nullable = ["phone", "colour", "score", "bonus", "phone"].map(|name| json!({name: "asc"}));
    let cursor = site.graphql_with(PAGE, json!({"last": 1})).await["data"]["directory"]["edges"][0]
        ["cursor"]
        .take();
    for (variables, cause) in [
        (json!({"first": 1, "last": 1}), "/last: a page goes one way"),
        (json!({"after": cursor, "before": cursor}), "/before: a page goes one way"),
        (json!({"last": -1}), "/last: expected an integer from 0 to 100"),
        (json!({"last": 90}), "costs more than 500"),
        (json!({"before": "?"}), "/before: not a cursor"),
        (
            json!({"before": cursor, "order": {"name": "asc"}}),
            "/before: this cursor is from another list",
        ),
        (json!({"last": 1, "order": nullable}), "/last: too many keys of `orderBy` can be null"),
    ] {
        let response = site.graphql_with(PAGE, variables).await;
        assert!(response["errors"][0]["message"].as_str().unwrap().contains(cause), "{response}");
    }
    let site = start(office(|_| {
        let mut rules = Policies::new();
        rules.on::<Staff>().allow(Staff::NAME);
        rules
    }))
    .await;
    let response = site.graphql("{ directory(last: 1) { nodes { name } } }").await;
    assert!(response["errors"][0]["message"].as_str().unwrap().contains("has to name the key"));
    assert!(!GraphQl::new(api::definition()).expose_all().sdl().unwrap().contains("before"));
}

#[tokio::test]
async fn a_gateway_has_global_ids_and_says_that_it_pages_forwards_only() {
    let connection = Connection::new(relay::module());
    let gateway =
        Implementation::new(relay::api::definition()).forward(move |()| connection.clone());
    let site = start(GraphQl::new(&gateway.build().unwrap()).node(relay::api::Books)).await;
    let page = site.data("{ books(first: 1) { nodes { id title } } }").await;
    let book = &page["books"]["nodes"][0];
    let query = format!("{{ node(id: {}) {{ id ... on Book {{ title }} }} }}", book["id"]);
    assert_eq!(site.data(&query).await["node"], *book);
    let response = site.graphql("{ books(last: 1) { nodes { id } } }").await;
    assert!(response["errors"][0]["message"].as_str().unwrap().contains("pages forwards only"));
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(has_next)]
struct Entry {
    #[entity(key)]
    id: i32,
    rank: Option<i32>,
    #[schemars(length(max = 2))]
    label: Option<String>,
}

#[rietveld::module]
mod ledger {
    #[query]
    #[retrieve(connection)]
    async fn entries(retrieve: Retrieve<Entry>) -> Rows<Entry>;
    #[query]
    #[retrieve(connection, cursor, take)]
    async fn unsorted(retrieve: Retrieve<Entry>) -> Rows<Entry>;
}

/// The keys of the last query's order, and whether each is descending. A masked key has no name.
type Seen = Arc<Mutex<Vec<(Option<&'static str>, bool)>>>;

async fn ledger(seen: &Seen) -> Site {
    let seen = seen.clone();
    let list = move |retrieve: Retrieve<Entry>| {
        let name = |term: &Term| matches!(term, Term::Field(_)).then(|| term.field().name);
        let order = retrieve.query().order.iter().map(|sort| (name(&sort.term), sort.descending));
        *seen.lock().unwrap() = order.collect();
        let entry = |id| Entry { id, rank: Some(id), label: Some("x".repeat(id as usize)) };
        std::future::ready(retrieve.apply(&[1, 2, 3].map(entry)).map_err(Into::into))
    };
    let functions = ledger::Functions { entries: handler(list.clone()), unsorted: handler(list) };
    let module =
        ledger::implement(functions).context(async |_: Credentials| Ok(())).build().unwrap();
    start(GraphQl::new(&module)).await
}

#[tokio::test]
async fn a_store_gets_a_plain_reversed_order_and_only_if_it_allows_sorting() {
    let seen = Seen::default();
    let site = ledger(&seen).await;
    let end = site.data("{ entries(last: 1) { nodes { id } } }").await;
    assert_eq!(end["entries"]["nodes"], json!([{"id": 3}]));
    assert_eq!(*seen.lock().unwrap(), [(Some("id"), true)]);

    let query = "query($before: String) {
        entries(last: 1, before: $before, orderBy: {rank: asc}) { pageInfo { startCursor } }
    }";
    let cursor = site.data(query).await["entries"]["pageInfo"]["startCursor"].take();
    assert_eq!(*seen.lock().unwrap(), [(None, true), (Some("rank"), true), (Some("id"), true)]);
    site.graphql_with(query, json!({"before": cursor})).await;
    assert_eq!(*seen.lock().unwrap(), [(Some("rank"), true), (Some("id"), true)]);

    let refused = site.graphql("{ unsorted(last: 1) { nodes { id } } }").await;
    assert_eq!(refused["errors"][0]["extensions"]["code"], "GRAPHQL_VALIDATION_FAILED");
}

#[tokio::test]
async fn an_error_on_a_backward_page_has_the_path_of_its_row() {
    let site = ledger(&Seen::default()).await;
    let response = site.graphql("{ entries(last: 3) { nodes { label } } }").await;
    assert_eq!(
        response["data"]["entries"]["nodes"],
        json!([{"label": "x"}, {"label": "xx"}, {"label": null}])
    );
    assert_eq!(response["errors"][0]["path"], json!(["entries", "nodes", 2, "label"]));
    let response = site.graphql("{ entries(last: 3) { nodes { _hasNext } } }").await;
    assert!(response["errors"][0]["message"].as_str().unwrap().contains("select `pageInfo`"));
}
