//! Global ids and `node`.

use data_encoding::BASE64URL_NOPAD;
use rietveld::{Entity, Options, Policies, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::{Mount, Server};
use rietveld_tests::office::{self, Database, Note, Staff, Store, Tables};
use rietveld_tests::relay::{self, Book, Writer, api};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::harness::Site;
use crate::socket::Socket;
use crate::telemetry::Log;

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql)).await
}

/// Clients keep ids in links and caches, so their form must not change.
fn id(text: &str) -> String {
    BASE64URL_NOPAD.encode(text.as_bytes())
}

async fn node(site: &Site, id: &str, fields: &str) -> Value {
    let query = format!("query($id: ID!) {{ node(id: $id) {{ {fields} }} }}");
    site.graphql_with(&query, json!({"id": id})).await
}

fn message(response: &Value) -> &str {
    response["errors"][0]["message"].as_str().unwrap_or_else(|| panic!("{response}"))
}

/// The office in SQLite. A note's key has two fields, and a skill's is not called `id`.
async fn office() -> GraphQl {
    let store = Store::Sql(Database::sqlite().await.fill(&Tables::sample()).await);
    let module = office::module(store, Options::new(), |_| {
        let mut rules = Policies::new();
        rules.on::<Staff>().allow_all().except(Staff::SALARY);
        rules.on::<office::Skill>().allow_all();
        rules.on::<Note>().allow_all().when(Note::PUBLIC.equals(true));
        rules
    });
    GraphQl::new(&module).expose_all().node(office::api::Member).node(office::api::Notes)
}

#[test]
fn entities_get_global_ids_and_those_with_a_function_are_nodes() {
    let sdl = relay::graphql().sdl().unwrap();
    for part in [
        "type Book implements Node {",
        "  id: ID!\n  databaseId: BigInt!\n",
        "  id: IDFilterInput\n  databaseId: BigIntFilterInput\n",
        "node(id: ID!): Node",
        "  book: ID!\n",
        "book(id: BigInt!): Book!",
    ] {
        assert!(sdl.contains(part), "{part}: {sdl}");
    }
    let sdl = GraphQl::new(api::definition()).expose_all().global_ids().sdl().unwrap();
    assert!(sdl.contains("databaseId") && !sdl.contains("Node"), "{sdl}");
}

#[tokio::test]
async fn node_refetches_each_object_by_the_id_that_it_had() {
    for graphql in
        [relay::graphql(), relay::graphql().wide_integers_as_strings().errors_as_unions()]
    {
        let site = start(graphql).await;
        let page =
            site.data("{ books(first: 1) { nodes { id key: id extra writer { id } } } }").await;
        let book = id("Book:1");
        let writer = id("Writer:2");
        assert_eq!(
            page["books"]["nodes"],
            json!([{"id": book, "key": book, "extra": {"id#Book": 1}, "writer": {"id": writer}}])
        );
        let fields = "__typename id ... on Book { title writer { ... on Node { id } } } ... on Writer { name }";
        // The second and third use a cached plan.
        for _ in 0..3 {
            assert_eq!(
                node(&site, &book, fields).await["data"]["node"],
                json!({"__typename": "Book", "id": book, "title": "Book 1", "writer": {"id": writer}})
            );
            assert_eq!(
                node(&site, &writer, fields).await["data"]["node"],
                json!({"__typename": "Writer", "id": writer, "name": "Bo"})
            );
        }
    }
}

#[tokio::test]
async fn a_hidden_row_answers_as_a_missing_one_however_its_function_is_written() {
    let ways: [fn(GraphQl) -> GraphQl; 3] =
        [|g| g.node(api::Book), |g| g.node(api::Careless), |g| g.node(api::Books)];
    for way in ways {
        let site = start(way(GraphQl::new(&relay::module()).expose(api::Writers))).await;
        for fields in ["id", "__typename", "... on Book { title writer { name } }"] {
            assert!(node(&site, &id("Book:1"), fields).await["data"]["node"].is_object());
            let unknown = [
                "Book:3",
                "Book:99",
                "Book:x",
                "Book:1.5",
                "Book:9223372036854775808",
                "Writer:1",
                "Shelf:1",
                "Book",
            ]
            .map(id);
            for unknown in unknown.iter().map(String::as_str).chain(["", "?"]) {
                assert_eq!(node(&site, unknown, fields).await, json!({"data": {"node": null}}));
            }
        }
    }
}

#[tokio::test]
async fn a_forbidden_field_is_refused_whether_or_not_the_row_exists() {
    let site = start(office().await).await;
    let fields = "... on Staff { salary }";
    let refused = node(&site, &id("Staff:1"), fields).await;
    assert_eq!(refused["errors"][0]["extensions"]["code"], "FORBIDDEN");
    assert_eq!(refused, node(&site, &id("Staff:99"), fields).await);
}

#[tokio::test]
async fn an_invalid_argument_below_node_stays_an_error() {
    let site = start(office().await).await;
    for (key, fields) in [
        ("Staff:1", "... on Staff { notes(take: 101) { page } }"),
        (r#"Note:["Ada","1"]"#, "... on Note { owner { notes(where: {page: {}}) { page } } }"),
    ] {
        let refused = node(&site, &id(key), fields).await;
        assert_eq!(refused["errors"][0]["extensions"]["code"], "INVALID_INPUT", "{refused}");
    }
}

#[tokio::test]
async fn keys_of_several_fields_or_of_another_name_have_ids_too() {
    let site = start(office().await).await;
    let data = site
        .data("{ member(id: 1) { notes(take: 1) { id page } skills(take: 1) { id code } } }")
        .await;
    let skill = &data["member"]["skills"][0];
    assert_eq!(skill["id"], id(&format!("Skill:{}", skill["code"].as_str().unwrap())));
    let note = id(r#"Note:["Ada","1"]"#);
    assert_eq!(data["member"]["notes"], json!([{"id": note, "page": 1}]));
    let fields = "... on Note { text owner { notes(take: 1, skip: 1) { page } } }";
    assert_eq!(
        node(&site, &note, fields).await["data"]["node"],
        json!({"text": "Ada 1", "owner": {"notes": [{"page": 3}]}})
    );
    for absent in
        [r#"Note:["Ada","2"]"#, r#"Note:["Ada"]"#, r#"Note:["Ada","1.5"]"#, "Staff:2147483648"]
    {
        assert_eq!(node(&site, &id(absent), "id").await, json!({"data": {"node": null}}));
    }
}

#[tokio::test]
async fn an_entity_in_a_union_or_flattened_has_the_id_of_its_own_type() {
    let site = start(office().await).await;
    let query = "{ wrapped { ranked { id } feed { ... on ChangeHired { id } ... on ChangeLeft { who { id } } } } }";
    let wrapped = site.data(query).await["wrapped"].take();
    assert_eq!(wrapped["ranked"][1], json!({"id": id("Ranked:2")}));
    assert_eq!(wrapped["feed"][0], json!({"id": id("ChangeHired:1")}));
    assert_eq!(wrapped["feed"][1], json!({"who": {"id": id("Staff:1")}}));
    let filter = "query($id: ID) { staff(where: {id: {equals: $id}}) { name } }";
    let found = site.graphql_with(filter, json!({"id": id("Ranked:2")})).await;
    assert_eq!(found["data"]["staff"], json!([{"name": "Bob"}]));
}

#[tokio::test]
async fn a_filter_takes_global_ids_at_every_level() {
    let site = start(office().await).await;
    let ask = async |filter: Value| {
        let query = "query($where: StaffWhereInput) { staff(where: $where) { databaseId } }";
        site.graphql_with(query, json!({"where": filter})).await
    };
    let [ada, bob] = ["Staff:1", "Staff:2"].map(id);
    let [public, private] = [r#"Note:["Cy","3"]"#, r#"Note:["Bob","2"]"#].map(id);
    for (filter, expected) in [
        (json!({"id": {"equals": bob}}), vec![2]),
        (json!({"id": {"not": bob}}), vec![1, 3]),
        (json!({"id": {"in": [ada, bob], "notIn": ada}}), vec![2]),
        (json!({"id": {"in": []}}), vec![]),
        (json!({"id": {"in": [ada, bob]}, "AND": {"databaseId": {"gt": 1}}}), vec![2]),
        (json!({"NOT": {"OR": [{"id": {"equals": ada}}]}}), vec![2, 3]),
        (json!({"boss": {"id": {"equals": ada}}}), vec![2, 3]),
        (json!({"boss": {"isNot": {"id": {"equals": ada}}}}), vec![1]),
        (json!({"notes": {"some": {"id": {"in": [public, private]}}}}), vec![3]),
        (json!({"notes": {"some": {"id": {"in": []}}}}), vec![]),
    ] {
        let expected: Value = expected.into_iter().map(|id| json!({"databaseId": id})).collect();
        assert_eq!(ask(filter.clone()).await, json!({"data": {"staff": expected}}), "{filter}");
    }
    for (filter, problem) in [
        (
            json!({"id": {"in": [ada, public]}}),
            "/where/id/in/1: expected a global id of type `Staff`, not of type `Note`",
        ),
        (json!({"boss": {"id": {"equals": 1}}}), "/where/boss/id/equals: expected a global id"),
        (json!({"id": {"not": null}}), "/where/id/not: expected a global id"),
        (json!({"id": {"notIn": null}}), "/where/id/notIn: expected a global id"),
        (json!({"id": {}}), "/where/id: expected an object with at least one condition"),
        (json!({"id": null}), "/where/id: expected an object with at least one condition"),
        (json!({"id": {"equals": ada}, "AND": null}), "/AND: expected a list"),
    ] {
        let response = ask(filter).await;
        assert!(message(&response).contains(problem), "{response}");
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct NoteKey {
    book: String,
    page: i32,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Line {
    staff: Option<Vec<i32>>,
    note: NoteKey,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Form {
    lines: Vec<Line>,
}

#[rietveld::module]
mod forms {
    #[query]
    async fn submit(input: Form) -> String;
}

#[tokio::test]
async fn an_input_takes_global_ids_where_it_is_told_to() {
    let submit = handler(async |form: Form| Ok(json!(form).to_string()));
    let module = forms::implement(forms::Functions { submit }).build().unwrap();
    let graphql = (office().await.module(&module).separate_arguments())
        .global_id_input::<Staff>(office::api::Member, "")
        .global_id_input::<Staff>(forms::Submit, "lines.staff")
        .global_id_input::<Note>(forms::Submit, "lines.note");
    let site = start(graphql).await;
    let query = "query($staff: ID!, $note: ID!) {
        member(id: $staff) { name }
        submit(lines: [{note: $note}, {staff: [$staff], note: $note}])
    }";
    let note = id(r#"Note:["a:b","7"]"#);
    let data =
        site.graphql_with(query, json!({"staff": id("Staff:2"), "note": note})).await["data"]
            .take();
    let key = json!({"book": "a:b", "page": 7});
    let lines = json!({"lines": [{"staff": null, "note": key}, {"staff": [2], "note": key}]});
    assert_eq!(data, json!({"member": {"name": "Bob"}, "submit": lines.to_string()}));

    let ids = json!({"staff": id("Staff:2"), "note": id("Staff:2")});
    let refused = site.graphql_with(query, ids).await;
    assert!(message(&refused).contains("/lines/0/note: expected a global id of type `Note`"));
}

#[tokio::test]
async fn results_and_subscriptions_have_global_ids() {
    let site = start(relay::graphql().errors_as_unions()).await;
    let book = id("Book:1");
    let mutation = format!(
        r#"mutation {{ retitle(input: {{book: "{book}", title: "New"}}) {{ ... on Book {{ id title }} }} }}"#
    );
    assert_eq!(site.data(&mutation).await["retitle"], json!({"id": book, "title": "New"}));
    let mut socket = Socket::ready(&site, Value::Null).await;
    socket.subscribe("1", "subscription { arrivals { id } }").await;
    assert_eq!(socket.next().await["payload"], json!({"data": {"arrivals": {"id": book}}}));
}

#[derive(Serialize, Deserialize, Entity)]
struct Legacy {
    #[entity(key)]
    id: i32,
    #[serde(rename = "databaseId")]
    other: i32,
}

#[derive(Serialize, JsonSchema)]
struct Node {}

#[rietveld::module]
mod clashing {
    #[query]
    async fn legacy() -> Legacy;
    #[query]
    async fn node(id: i32) -> Node;
}

#[test]
fn mistakes_in_nodes_and_ids_are_named_together() {
    let graphql = (GraphQl::new(api::definition()).module(clashing::definition()).expose_all())
        .node(api::Book)
        .node(api::Careless)
        .node(api::Retitle)
        .global_id_input::<Writer>(api::Retitle, "writer")
        .global_id_input::<Book>(api::Retitle, "title")
        .global_id_input::<Note>(api::Book, "");
    let mistakes = graphql.sdl().unwrap_err().to_string();
    for expected in [
        "through `careless`: `book` already fetches `Book`",
        "through `retitle`: it is no query",
        "there is no `writer` among `book`, `title`",
        "at \"title\": it needs the type of the key, `id`",
        "it needs a struct of just the key's fields, `book`, `page`",
        "would both be the type `Node`",
        "would both be `databaseId`",
        "`node` fetches by global id, and also names a function",
    ] {
        assert!(mistakes.contains(expected), "{expected}: {mistakes}");
    }
    let elsewhere = GraphQl::new(api::definition()).expose_all().node(office::api::Member);
    assert!(elsewhere.sdl().unwrap_err().to_string().contains("no module here has `member`"));
}

#[tokio::test]
async fn an_id_that_relay_would_refuse_is_a_warning() {
    let log = Log::capture();
    let _site = start(relay::graphql()).await;
    assert!(!log.text().contains("Relay"), "{}", log.text());
    let echo = handler(async |ticket: Ticket| Ok(ticket));
    let module = tickets::implement(tickets::Functions { echo }).build().unwrap();
    let _site = start(relay::graphql().module(&module)).await;
    assert!(log.text().contains("`Ticket` is no entity"), "{}", log.text());

    let echo = handler(async |ticket: Ticket| Ok(ticket));
    let strict =
        tickets::implement(tickets::Functions { echo }).options(Options::new().strict(true));
    let graphql = relay::graphql().module(&strict.build().unwrap());
    let mistakes = graphql.into_endpoint("/graphql").map(drop).unwrap_err();
    assert!(mistakes.to_string().contains("`Ticket` is no entity"), "{mistakes}");
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Ticket {
    id: i32,
}

#[rietveld::module]
mod tickets {
    #[query]
    async fn echo(input: Ticket) -> Ticket;
}

#[test]
fn a_saved_contract_notices_each_option_that_changes_the_schema() {
    let plain = || GraphQl::new(api::definition()).expose_all();
    let facts = |graphql: GraphQl| graphql.routes().unwrap()["GraphQL Mutation.retitle"].clone();
    for changed in [plain().named_scalars(), plain().separate_arguments(), plain().global_ids()] {
        assert!(facts(changed.clone()).keys().eq(facts(plain()).keys()));
        assert_ne!(facts(changed), facts(plain()));
    }
    assert_ne!(facts(relay::graphql()), facts(plain().global_ids()));
    let routes = relay::graphql().routes().unwrap();
    assert!(routes.contains_key("GraphQL Query.books(before:)"));
    assert!(routes.contains_key("GraphQL Query.node on Book"));
}

#[derive(Serialize, Deserialize, JsonSchema)]
enum Term {
    Days(u8),
    Weeks(u8),
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Loan {
    book: i64,
    #[serde(flatten)]
    term: Term,
}

#[rietveld::module]
mod loans {
    #[query]
    async fn quote(input: Loan) -> u8;
}

#[test]
fn a_global_id_beside_a_flattened_enum_is_a_mistake_that_names_a_fix() {
    let graphql = GraphQl::new(loans::definition()).expose_all();
    let mistakes = graphql.global_id_input::<Book>(loans::Quote, "book").sdl().unwrap_err();
    assert!(
        mistakes.to_string().contains("a field of its own in place of `flatten`"),
        "{mistakes}"
    );
}
