//! What a GraphQL request may cost before any function runs, and where that work is done.

use std::borrow::Cow;
use std::sync::mpsc;

use chrono::{DateTime, Utc};
use rietveld::{Module, Options, Outcome, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::kinds;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::harness::{Fixture, Site};
use crate::socket::Socket;

fn graphql() -> GraphQl {
    Fixture::new(Options::new()).graphql()
}

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql)).await
}

/// The response to the operation `Q0` of a document.
async fn first_operation(site: &Site, document: &str) -> Value {
    site.post("/graphql", json!({"query": document, "operationName": "Q0"})).await.1
}

#[track_caller]
fn assert_refused(response: &Value, limit: &str) {
    let error = &response["errors"][0];
    assert_eq!(error["extensions"]["code"], "LIMIT_EXCEEDED", "{error}");
    assert!(error["message"].as_str().unwrap().contains(limit), "{error}");
    assert!(response.get("data").is_none());
}

fn each(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

/// Operations that all reach the same fragments.
fn sharing(operations: usize, fragments: usize) -> String {
    let spreads = each(fragments, |n| format!("...F{n}"));
    each(operations, |n| format!("query Q{n}{{...All}}"))
        + &format!("fragment All on Query{{{spreads}}}")
        + &each(fragments, |n| format!("fragment F{n} on Query{{__typename}}"))
}

/// Asks for everything in the schema, as GraphiQL does, under this many aliases.
fn introspection(copies: usize) -> String {
    let reference = format!("{}kind name{}", "kind name ofType { ".repeat(9), " }".repeat(9));
    let aliases = each(copies, |n| format!("a{n}: __schema {{ ...Schema }} "));
    format!(
        "query Q0 {{ {aliases} }}
        fragment Schema on __Schema {{
            description queryType {{ name }} mutationType {{ name }} subscriptionType {{ name }}
            types {{ ...Type }}
            directives {{ name description isRepeatable locations args {{ ...Input }} }}
        }}
        fragment Type on __Type {{
            kind name description specifiedByURL isOneOf
            fields(includeDeprecated: true) {{
                name description isDeprecated deprecationReason
                args(includeDeprecated: true) {{ ...Input }} type {{ ...Reference }}
            }}
            inputFields(includeDeprecated: true) {{ ...Input }}
            enumValues(includeDeprecated: true) {{ name description isDeprecated deprecationReason }}
            interfaces {{ ...Reference }} possibleTypes {{ ...Reference }}
        }}
        fragment Input on __InputValue {{
            name description defaultValue isDeprecated deprecationReason type {{ ...Reference }}
        }}
        fragment Reference on __Type {{ {reference} }}"
    )
}

/// An object with 150 types below it, each of which has 20 documented lists.
#[derive(Serialize)]
pub struct Catalogue {}

impl JsonSchema for Catalogue {
    fn schema_name() -> Cow<'static, str> {
        "Catalogue".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let description = "A sentence about a field. ".repeat(10);
        let list =
            json!({"type": "array", "items": {"type": "string"}, "description": description});
        let fields: Map<_, _> = (0..20).map(|n| (format!("field{n}"), list.clone())).collect();
        let mut parts = Map::new();
        for n in 0..150 {
            let part = json!({"type": "object", "properties": fields});
            generator.definitions_mut().insert(format!("Part{n}"), part);
            parts.insert(format!("part{n}"), json!({"$ref": format!("#/$defs/Part{n}")}));
        }
        json_schema!({"type": "object", "properties": parts})
    }
}

/// An enum with 5,000 values.
#[derive(Serialize)]
pub struct Language(&'static str);

impl JsonSchema for Language {
    fn schema_name() -> Cow<'static, str> {
        "Language".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let values: Vec<String> = (0..5000).map(|n| format!("L{n}")).collect();
        json_schema!({"type": "string", "enum": values})
    }
}

#[rietveld::module]
mod large {
    #[query]
    async fn catalogue() -> Catalogue;
    #[query]
    async fn language() -> Language;
}

fn large_module() -> Module {
    async fn catalogue() -> Outcome<Catalogue> {
        Ok(Catalogue {})
    }
    async fn language() -> Outcome<Language> {
        Ok(Language("L0"))
    }
    large::implement(large::Functions {
        catalogue: handler(catalogue),
        language: handler(language),
    })
    .build()
    .unwrap()
}

#[tokio::test]
async fn the_default_budget_of_introspection_grows_with_the_schema() {
    let large = || GraphQl::new(&large_module()).expose_all();
    let site = start(large()).await;
    let data = site.data(&introspection(2)).await;
    assert!(data["a1"]["types"].as_array().unwrap().len() > 150);
    assert_refused(&site.graphql(&introspection(5)).await, "in introspection");

    // A small schema's default would not have been enough.
    let site = start(large().max_introspection_cost(50_000)).await;
    assert_refused(&site.graphql(&introspection(1)).await, "more than 50000 in introspection");
}

#[tokio::test]
async fn introspection_cannot_repeat_the_schema() {
    let site = start(graphql()).await;
    site.data(&introspection(1)).await;
    let types = "__schema { types { name fields { name type { name } } inputFields { name } } }";
    let long_name = json!({"name": "x".repeat(100_000)});
    let by_name = each(190, |n| format!("a{n}: __type(name: $name) {{ name }} "));
    for response in [
        site.graphql(&format!("{{ {} }}", each(190, |n| format!("a{n}: {types} ")))).await,
        site.graphql(&format!("{{ __schema {{ types {{ {} }} }} }}", "name ".repeat(4000))).await,
        site.graphql_with(&format!("query($name: String!) {{ {by_name} }}"), long_name).await,
    ] {
        assert_refused(&response, "more than 50000 in introspection");
    }
}

#[tokio::test]
async fn introspection_costs_one_for_each_field_of_the_answer_whatever_is_cached() {
    // The type's `fields`, and the `name` of each of the two.
    let query = "query($name: String!) { __type(name: $name) { fields { name } } }";
    let site = start(graphql().max_introspection_cost(3)).await;
    for _ in 0..3 {
        let point = site.graphql_with(query, json!({"name": "Point"})).await;
        assert_eq!(point["data"]["__type"], json!({"fields": [{"name": "x"}, {"name": "y"}]}));
        assert_refused(&site.graphql_with(query, json!({"name": "Wide"})).await, "more than 3 ");
    }
}

#[tokio::test]
async fn a_clients_whole_file_of_operations_is_served() {
    let operations = each(100, |n| {
        format!(
            "query Q{n}($flaw: String! = \"\") {{ person(flaw: $flaw) {{ ...Page{} }} }}\n",
            n % 10
        )
    });
    let pages = each(10, |n| {
        let cards = each(10, |card| format!("...Card{} ", (n + card) % 20));
        format!("fragment Page{n} on Person {{ {cards} friends {{ {cards} }} }}\n")
    });
    let cards = each(19, |n| {
        format!(
            "fragment Card{n} on Person {{ __typename name ...Contact friends {{ name ...Contact }} }}\n"
        )
    });
    let file = operations + &pages + &cards + "fragment Contact on Person { phone email }";
    let response = first_operation(&start(graphql()).await, &file).await;
    assert_eq!(response["data"]["person"]["__typename"], "Person", "{response}");
}

#[tokio::test]
async fn a_document_has_a_limited_number_of_operations() {
    let site = start(graphql()).await;
    assert_refused(&first_operation(&site, &sharing(500, 400)).await, "more than 250 operations");

    let site = start(graphql().max_operations_per_document(2)).await;
    assert_eq!(first_operation(&site, &sharing(2, 1)).await["data"]["__typename"], "Query");
    assert_refused(&first_operation(&site, &sharing(3, 1)).await, "more than 2 operations");
}

#[tokio::test]
async fn a_document_that_is_dear_to_validate_is_refused() {
    let operations = each(150, |n| format!("query Q{n}{{...C0}}"));
    let chain = each(90, |n| format!("fragment C{n} on Query{{...C{}}}", n + 1));
    let chain = format!("{chain}fragment C90 on Query{{...All}}{}", sharing(0, 300));
    let doubling = each(30, |n| {
        let next = n + 1;
        format!("fragment F{n} on Person{{a:friends{{...F{next}}}b:friends{{...F{next}}}}}")
    });
    let keys = each(1500, |n| format!("k{n}:1 "));
    let shared = |selections: String| format!("{operations}fragment C0 on Query{{{selections}}}");
    let cases = [
        ("operations times fragments", sharing(250, 400)),
        (
            "a search for cycles from each fragment",
            each(50, |n| format!("query Q{n}{{...C0}}")) + &chain,
        ),
        (
            "fragments that double in an operation that is not run",
            format!(
                "query Q0{{nothing}}query Q1{{person(flaw:\"\"){{...F0}}}}{doubling}\
                 fragment F30 on Person{{name}}"
            ),
        ),
        (
            "a long string in each conflict",
            format!(
                "query Q0{{text(input:\"{}\"){}}}",
                "x".repeat(500_000),
                "text(input:\"\")".repeat(1000)
            ),
        ),
        (
            "many arguments in each conflict",
            format!("query Q0{{nothing({keys}){}}}", "nothing ".repeat(3000)),
        ),
        ("directives times operations", shared(format!("nothing{}", "@x".repeat(3000)))),
        ("variables times operations", shared(format!("numbers(input:[{}])", "$v".repeat(3000)))),
        (
            "missing fields times operations",
            shared(format!("search(input:{{path:[{}]}}){{size}}", "{}".repeat(3000))),
        ),
        (
            "a fragment's directives times its spreads",
            format!(
                "query Q0{{{}}}fragment F on Query{}{{nothing}}",
                "...F".repeat(2000),
                "@x(a:$b)".repeat(600)
            ),
        ),
    ];
    let site = start(graphql()).await;
    for (name, document) in cases {
        println!("{name}");
        assert_refused(&first_operation(&site, &document).await, "more than 2000000 to validate");
    }
}

#[tokio::test]
async fn the_budget_of_validation_is_a_setting() {
    let site = start(graphql().max_validation_cost(100)).await;
    site.data("{ nothing }").await;
    let repeated = format!("{{ {} }}", "nothing ".repeat(20));
    assert_refused(&site.graphql(&repeated).await, "more than 100 to validate");

    let site = start(graphql().max_validation_cost(usize::MAX)).await;
    let response = first_operation(&site, &sharing(250, 400)).await;
    assert_eq!(response["data"]["__typename"], "Query");
}

#[tokio::test]
async fn each_field_of_an_enum_costs_as_much_as_its_values() {
    let site = start(GraphQl::new(&large_module()).expose_all()).await;
    let aliases = |count| format!("{{ {} }}", each(count, |n| format!("a{n}: language ")));
    assert_eq!(site.data(&aliases(10)).await["a9"], "L0");
    assert_refused(&site.graphql(&aliases(90)).await, "fewer fields of large enums");
}

#[tokio::test]
async fn a_cycle_of_fragments_is_invalid_and_is_not_followed() {
    // Following it would merge 2^24 different sets of fields.
    let steps = each(24, |n| {
        let next = n + 1;
        format!(
            "fragment T{n} on Person {{ a: friends {{ ...T{next} }} b: friends {{ ...T{next} }} }}"
        )
    });
    let document = format!(
        "{{ person(flaw: \"\") {{ ...Loop }} }}\n\
         fragment Loop on Person {{ a: friends {{ ...Loop ...T0 }} b: friends {{ ...Loop }} }}\n\
         {steps} fragment T24 on Person {{ name }}"
    );
    let expected = json!({"errors": [{
        "message": "`Loop` fragment cannot reference itself",
        "locations": [{"line": 2, "column": 1}],
        "extensions": {"code": "GRAPHQL_VALIDATION_FAILED"},
    }]});
    assert_eq!(start(graphql()).await.graphql(&document).await, expected);
}

#[tokio::test]
async fn fragments_cannot_nest_deeper_than_the_stack() {
    let nested = |fragments: usize| {
        let chain = each(fragments, |n| {
            let inner = format!("{}...F{}{}", "...{".repeat(98), n + 1, "}".repeat(98));
            format!("fragment F{n} on Query{{{inner}}}")
        });
        format!("{{...F0}}{chain}fragment F{fragments} on Query{{nothing}}")
    };
    let site = start(graphql()).await;
    site.data(&nested(5)).await;
    assert_refused(&site.graphql(&nested(45)).await, "more than 500 levels");
}

#[tokio::test]
async fn long_names_are_refused_and_errors_quote_only_part_of_a_long_text() {
    let site = start(graphql()).await;
    let named = |length| format!("query {} {{ nothing }}", "Q".repeat(length));
    site.data(&named(1024)).await;
    assert_refused(&site.graphql(&named(1025)).await, "name of more than 1024 characters");

    let long = "x".repeat(300_000);
    for response in [
        site.graphql(&format!("{{ {long} }}")).await,
        site.graphql_with("query($n: Int!) { number(input: $n) }", json!({"n": long})).await,
    ] {
        let message = response["errors"][0]["message"].as_str().unwrap();
        assert!(message.len() < 3000 && message.contains("x…x"), "{}", message.len());
    }
}

#[tokio::test]
async fn arguments_count_their_keys_their_digits_and_the_lists_that_coercion_adds() {
    let site = start(graphql().argument_limit(1000)).await;
    let event = |extra: &str| {
        let id = "70000000-0000-4000-8000-000000000001";
        format!(
            "event(input: {{id: \"{id}\", extra: {extra}, counts: {{}}, pair: [1, true]}}) {{ extra }}"
        )
    };
    for extra in [format!("{{{}: 1}}", "k".repeat(1000)), "1".repeat(1000), "E".repeat(1000)] {
        let response = site.graphql(&format!("{{ {} }}", event(&extra))).await;
        assert_refused(&response, "more than 1000 bytes of arguments");
    }

    let query = format!("query($v: [[[Int]]]) {{ {} }}", event("{v: $v}"));
    let few = site.graphql_with(&query, json!({"v": [1, 2]})).await;
    assert_eq!(few["data"]["event"]["extra"], json!({"v": [[[1]], [[2]]]}));
    let many = site.graphql_with(&query, json!({"v": vec![1; 300]})).await;
    assert_refused(&many, "more than 1000 bytes of arguments");
}

#[tokio::test]
async fn the_budgets_do_not_apply_to_an_allow_list() {
    let long_name = format!("query Q0 {{ __typename }} query {} {{ nothing }}", "Q".repeat(2000));
    let documents = [sharing(300, 20), introspection(3), long_name];
    let graphql = graphql().max_validation_cost(10).max_introspection_cost(10);
    let site = start(graphql.allow_only(documents.clone())).await;
    for document in documents {
        let response = first_operation(&site, &document).await;
        assert!(response["data"].is_object(), "{response}");
    }
}

#[tokio::test]
async fn a_websocket_has_the_same_budgets_and_serves_large_messages() {
    let site = start(graphql()).await;
    let mut socket = Socket::ready(&site, Value::Null).await;
    for (document, limit) in [
        (sharing(500, 400), "operations"),
        (sharing(250, 400), "to validate"),
        (introspection(20), "in introspection"),
    ] {
        socket.subscribe("1", &document).await;
        assert_refused(&json!({"errors": socket.next().await["payload"]}), limit);
    }
    let text = "x".repeat(100_000);
    socket.subscribe("1", &format!("{{ text(input: \"{text}\") }}")).await;
    assert_eq!(socket.next().await["payload"]["data"]["text"], text);
}

/// With the only blocking thread taken, a request is answered only if the worker thread does it all.
#[test]
fn long_work_waits_for_a_blocking_thread_and_small_queries_do_not() {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.max_blocking_threads(1).enable_all().build().unwrap();
    let numbers = "query Q0($n: [Int!]!) { numbers(input: $n) }";
    let copies = each(50, |n| format!("a{n}: text(input: $text) "));
    let copies = format!("query Q0($text: String!) {{ {copies} }}");
    let long_requests = [
        (introspection(1), Value::Null),
        (sharing(50, 100), Value::Null),
        (numbers.to_owned(), json!({"n": vec![1; 20_000]})),
        (copies, json!({"text": "x".repeat(1000)})),
    ];
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let site = start(GraphQl::new(&kinds::module(Options::new())).expose_all()).await;
        for (query, variables) in long_requests {
            let (release, released) = mpsc::channel::<()>();
            tokio::task::spawn_blocking(move || released.recv());
            let body = json!({"query": query, "variables": variables, "operationName": "Q0"});
            let mut long = std::pin::pin!(site.post("/graphql", body));
            let small = async {
                for _ in 0..20 {
                    site.data("{ number(input: 1) __schema { queryType { name } } }").await;
                }
            };
            tokio::select! {
                _ = &mut long => panic!("the worker thread answered {query}"),
                () = small => drop(release),
            }
            assert!(long.await.1["data"].is_object(), "{query}");
        }
    });
}

#[rietveld::module]
mod clock {
    #[query]
    async fn echo(time: DateTime<Utc>) -> DateTime<Utc>;
}

/// Found by fuzzing: the input is valid, but in UTC it is in a year that RFC 3339 cannot write.
#[tokio::test]
async fn a_time_past_the_year_9999_is_an_error_and_is_never_written() {
    async fn echo(time: DateTime<Utc>) -> Outcome<DateTime<Utc>> {
        Ok(time)
    }
    let module = clock::implement(clock::Functions { echo: handler(echo) }).build().unwrap();
    let site = start(GraphQl::new(&module).expose_all()).await;
    let last = site.data(r#"{ echo(time: "9999-12-31T22:59:59-01:00") }"#).await;
    assert_eq!(last["echo"], "9999-12-31T23:59:59Z");
    let beyond = site.graphql(r#"{ echo(time: "9999-12-31T22:59:59-08:30") }"#).await;
    assert!(beyond["data"].is_null() && beyond["errors"].is_array(), "{beyond}");
}
