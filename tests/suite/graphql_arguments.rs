//! Named scalars, separate arguments, and inputs that are left out.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};
use rietveld::{Options, Patch, Policies, Rows, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_tests::office::{self, Store, Tables, Team};
use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::harness::Site;

#[derive(Serialize, Deserialize, JsonSchema)]
struct InvoiceId(Uuid);

#[derive(Serialize, Deserialize, JsonSchema)]
struct Invoice {
    id: InvoiceId,
    sent: DateTime<Utc>,
    printed: Option<NaiveDateTime>,
    due: NaiveDate,
    #[schemars(range(min = 0))]
    total: Decimal,
    rates: Vec<Option<Decimal>>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Address {
    #[schemars(length(min = 2))]
    city: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Profile {
    /// The given name.
    first: String,
    #[serde(default = "five")]
    take: i32,
    nickname: Patch<String>,
    age: Patch<i32>,
    #[serde(rename = "on-hold", default)]
    #[deprecated]
    on_hold: bool,
    #[serde(flatten)]
    address: Address,
}

fn five() -> i32 {
    5
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Loose {
    extra: Value,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Count {
    take: i32,
}

#[rietveld::module]
mod desk {
    #[query]
    async fn invoice(input: Invoice) -> Invoice;
    #[query]
    async fn profile(input: Profile) -> String;
    #[query]
    async fn maybe(input: Option<Address>) -> bool;
    #[query]
    async fn loose(input: Loose) -> String;
    #[query]
    async fn anything(input: Value) -> String;
    #[query]
    async fn addresses(input: Count) -> Vec<Address>;
}

fn desk() -> GraphQl {
    let module = desk::implement(desk::Functions {
        invoice: handler(async |invoice: Invoice| Ok(invoice)),
        profile: handler(async |Profile { first, take, nickname, age, address, .. }: Profile| {
            Ok(format!("{first} {take} {nickname:?} {age:?} {}", address.city))
        }),
        maybe: handler(async |address: Option<Address>| Ok(address.is_some())),
        loose: handler(async |loose: Loose| Ok(loose.extra.to_string())),
        anything: handler(async |value: Value| Ok(value.to_string())),
        addresses: handler(async |_: Count| Ok(Vec::new())),
    });
    GraphQl::new(&module.build().unwrap()).expose_all()
}

async fn start(graphql: GraphQl) -> Site {
    Site::start(Server::new().mount("/graphql", graphql)).await
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part}: {text}");
    }
}

#[tokio::test]
async fn named_scalars_have_specifications_and_keep_every_digit() {
    let fields = "  id: UUID!\n  sent: DateTime!\n  printed: LocalDateTime\n  due: Date!\n  total: Decimal!\n  rates: [Decimal]!\n";
    let sdl = desk().named_scalars().sdl().unwrap();
    assert_has(
        &sdl,
        &[&format!("input InvoiceInput {{\n{fields}"), &format!("type Invoice {{\n{fields}")],
    );
    assert!(!desk().sdl().unwrap().contains("Date"));

    let site = start(desk().named_scalars()).await;
    let url = site.data(r#"{ __type(name: "UUID") { specifiedByURL } }"#).await;
    assert_eq!(url["__type"]["specifiedByURL"], "https://www.rfc-editor.org/rfc/rfc9562#section-4");
    let query = r#"query($sent: DateTime!, $rate: Decimal) { invoice(input: {
        id: "f81d4fae-7dec-11d0-a765-00a0c91e6bf6", sent: $sent, due: "2025-02-01",
        total: 1234567890.12345678901234567, rates: [$rate, "0.10", 12345678901234567890123, null]
    }) { sent due total rates } }"#;
    let response =
        site.graphql_with(query, json!({"sent": "2025-01-31T10:30:00+01:00", "rate": 0.5})).await;
    assert_eq!(
        response["data"]["invoice"],
        json!({
            "sent": "2025-01-31T09:30:00Z", "due": "2025-02-01", "total": "1234567890.12345678901234567",
            "rates": ["0.5", "0.10", "12345678901234567890123", null],
        })
    );
    let negative = query.replace("total: ", "total: -");
    let refused = site.graphql_with(&negative, json!({"sent": 5, "rate": true})).await;
    assert_has(&refused.to_string(), &["INVALID_INPUT", "/sent", "/total", "/rates/0"]);
}

#[tokio::test]
async fn the_operands_of_filters_have_named_scalars() {
    let store = Store::Memory(Tables::sample().into());
    let module = office::module(store, Options::new(), |_| Policies::unrestricted());
    let graphql = GraphQl::new(&module).expose_all().named_scalars();
    assert_has(
        &graphql.sdl().unwrap(),
        &[
            "input DecimalFilterInput {\n  equals: Decimal\n  not: Decimal\n  in: [Decimal!]\n",
            "input DecimalListFilterInput {\n  has: Decimal\n  hasSome: [Decimal!]\n",
            "input DateTimeFilterInput {\n  equals: DateTime\n",
            "input LocalDateTimeFilterInput {\n  equals: LocalDateTime\n",
            "input DateFilterInput {\n  equals: Date\n",
            "input UuidFilterInput {\n  equals: UUID\n",
            "  equals: JSON\n",
        ],
    );
    let query = r#"{ near: assets(where: {rates: {has: 0.10000000000000000001}}) { id }
        exact: assets(where: {rates: {has: 0.1}, moved: {gte: "2024-01-01T00:00:00Z"}}) { id } }"#;
    assert_eq!(start(graphql).await.data(query).await, json!({"near": [], "exact": [{"id": 3}]}));
}

#[derive(Serialize, JsonSchema)]
struct Date {
    day: NaiveDate,
}

#[rietveld::module]
mod clashing {
    #[query]
    async fn today() -> Date;
    #[query]
    async fn teams(input: Count, retrieve: Retrieve<Team>) -> Rows<Team>;
}

#[test]
fn a_clash_of_names_is_a_set_up_error_with_its_fix() {
    let graphql = || GraphQl::new(clashing::definition()).expose_all();
    graphql().sdl().unwrap();
    let mistakes = graphql().named_scalars().separate_arguments().sdl().unwrap_err().to_string();
    assert_has(
        &mistakes,
        &[
            "Date` and the scalar `Date` would both be the type `Date`; give one of them another name",
            "the argument `take` of `teams` belongs to its retrieve",
            "`single_argument`",
        ],
    );
    let sdl = graphql().separate_arguments().single_argument(clashing::Teams).sdl().unwrap();
    assert_has(&sdl, &["input: CountInput!"]);
}

#[tokio::test]
async fn separate_arguments_are_the_fields_of_the_input() {
    let sdl = desk().separate_arguments().sdl().unwrap();
    assert_has(
        &sdl,
        &[
            "The given name.",
            "on_hold: Boolean @deprecated",
            "city: String!",
            "maybe(input: Address",
        ],
    );
    assert!(!sdl.contains("input Profile"), "{sdl}");

    let site = start(desk().separate_arguments()).await;
    let query = r#"query($nickname: String, $age: Int, $take: Int, $city: String! = "Ede") {
        profile(first: "Ann", nickname: $nickname, age: $age, take: $take, on_hold: true, city: $city)
    }"#;
    for (variables, expected) in [
        (json!({}), "Ann 5 Absent Absent Ede"),
        (json!({"nickname": null, "age": null, "take": null}), "Ann 5 Null Null Ede"),
        (json!({"nickname": "A", "age": 3, "take": 1}), r#"Ann 1 Value("A") Value(3) Ede"#),
    ] {
        assert_eq!(site.graphql_with(query, variables).await["data"]["profile"], expected);
    }
    let error = site.graphql_with(query, json!({"city": "E"})).await["errors"][0].take();
    assert_eq!(error["path"], json!(["profile"]));
    assert_eq!(error["extensions"]["details"]["problems"][0]["pointer"], "/city");
}

#[tokio::test]
async fn a_field_that_is_called_take_does_not_lower_the_cost() {
    let site = start(desk().separate_arguments().max_cost(10)).await;
    let response = site.graphql("{ addresses(take: 0) { city } }").await;
    assert_eq!(response["errors"][0]["extensions"]["code"], "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn free_json_that_is_left_out_is_null() {
    let query =
        "query($none: JSON) { a: loose(input: {}) b: loose(input: {extra: $none}) anything maybe }";
    assert_eq!(
        start(desk()).await.data(query).await,
        json!({"a": "null", "b": "null", "anything": "null", "maybe": false})
    );
    assert_eq!(start(desk().separate_arguments()).await.data("{ loose }").await["loose"], "null");
}

#[derive(Serialize, Deserialize, JsonSchema)]
enum Discount {
    Table(BTreeMap<String, Decimal>),
    Coupon { code: String },
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Tariff {
    base: Decimal,
    rates: BTreeMap<String, Decimal>,
    tiers: Vec<(u32, Option<Decimal>)>,
    discount: Discount,
    extra: Value,
}

#[rietveld::module]
mod tariffs {
    #[query]
    async fn echo(input: Tariff) -> String;
}

#[tokio::test]
async fn a_decimal_inside_a_json_scalar_keeps_every_digit() {
    let echo = handler(async |tariff: Tariff| Ok(json!(tariff).to_string()));
    let module = tariffs::implement(tariffs::Functions { echo }).build().unwrap();
    let digits = "12345678901234567.891";
    let query = "{ echo(input: {
        base: N, rates: {USD: N}, tiers: [[1, N]], discount: {Table: {a: N}}, extra: {a: 1.5}
    }) }"
        .replace('N', digits);
    let expected = json!({
        "base": digits, "rates": {"USD": digits}, "tiers": [[1, digits]],
        "discount": {"Table": {"a": digits}}, "extra": {"a": 1.5},
    });
    let plain = GraphQl::new(&module).expose_all();
    for graphql in [plain.clone().named_scalars(), plain] {
        assert_eq!(start(graphql).await.data(&query).await["echo"], expected.to_string());
    }
}
