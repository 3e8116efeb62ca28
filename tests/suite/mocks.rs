use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::StreamExt;
use rietveld::{CallError, Definition, Function, Implementation, Module, Problem, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mock::{Mock, Probe};
use rietveld_rest::Rest;
use rietveld_tests::lab::{self, Order, OrderError};
use rietveld_tests::{feeds, kinds, office, shop};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::harness::Site;

fn returning<T: Serialize + JsonSchema + Send + 'static>(
    seed: u64,
) -> Result<Module, rietveld::Mistakes> {
    Mock::new().seed(seed).build(Definition::new("m").function(Function::<(), T>::query("get")))
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(transform = rietveld::rule(|own: &Strict| if own.from < own.to { Ok(()) } else { Err(Problem::new("/to", "too early")) }))]
struct Strict {
    from: u8,
    to: u8,
    #[schemars(regex(pattern = r"^[A-Z]{2}-\d{3,}(x|y)?$"), length(min = 9))]
    code: String,
    #[schemars(length(min = 300, max = 300))]
    long: String,
    #[schemars(range(min = -7, max = -5))]
    cold: i64,
    #[schemars(extend("multipleOf" = 25, "exclusiveMinimum" = 5000))]
    cents: u32,
    #[schemars(range(min = 0.001, max = 0.002))]
    tiny: f32,
    #[schemars(length(min = 6))]
    set: BTreeSet<u8>,
    by_number: BTreeMap<u8, char>,
    #[schemars(url)]
    link: String,
    address: std::net::IpAddr,
    when: (
        chrono::DateTime<chrono::Utc>,
        chrono::NaiveDate,
        chrono::NaiveDateTime,
        chrono::NaiveTime,
    ),
    price: rust_decimal::Decimal,
    file: rietveld::File,
    #[schemars(transform = rietveld::format("isbn", |text| text == "0-00"), example = &"0-00")]
    isbn: String,
}

#[tokio::test]
async fn answers_meet_their_constraints_read_as_their_types_and_follow_the_seed() {
    let get = async |seed| {
        returning::<Strict>(seed).unwrap().call_json("get", (), Value::Null).await.unwrap()
    };
    let mut all = BTreeSet::new();
    for seed in 0..30 {
        let answer = get(seed).await;
        Strict::deserialize(&answer).unwrap_or_else(|cause| panic!("{cause}: {answer}"));
        all.insert(answer.to_string());
    }
    assert!(all.len() == 30 && all.contains(&get(7).await.to_string()));
}

#[tokio::test]
async fn every_fixture_can_be_mocked_without_breaking_its_contract() {
    let mock = || Mock::new().pause(Duration::ZERO);
    for module in [
        mock().build(kinds::api::definition()),
        mock().build(lab::api::definition()),
        mock().build(office::api::definition()),
        mock().build(shop::api::definition()),
        mock().build(feeds::api::definition()),
    ] {
        let report = Probe::new(&module.unwrap(), ()).cases(12).run().await;
        assert!(
            report.findings().is_empty() && report.never_succeeded().next().is_none(),
            "{report}"
        );
    }
}

#[tokio::test]
async fn a_mock_follows_the_selection_and_the_paging_on_any_runtime() {
    let module = Mock::new().build(office::api::definition()).unwrap();
    let server = Server::new().mount("/", Rest::new(&module).expose_all());
    let site = Site::start(server.mount("/graphql", GraphQl::new(&module).expose_all())).await;
    let (_, rows) = site.get("/staff?select=id,name,team.name&take=3").await;
    assert_eq!(site.data("{ staff(take: 3) { id name team { name } } }").await["staff"], rows);
    assert_eq!(rows[2].as_object().unwrap().keys().collect::<Vec<_>>(), ["id", "name", "team"]);

    let page = site.data("{ directory(first: 2) { totalCount pageInfo { endCursor } } }").await;
    let query = format!(
        "{{ staff(take: 1, after: {}) {{ id n: notes(take: 2) {{ page }} _count {{ notes }} }} }}",
        page["directory"]["pageInfo"]["endCursor"]
    );
    assert_eq!(page["directory"]["totalCount"], 50);
    assert_eq!(
        site.data(&query).await["staff"],
        json!([{"id": 3, "n": [{"page": 1}, {"page": 2}], "_count": {"notes": 3}}])
    );
    assert_eq!(
        site.data("{ assets(take: 1) { parts(skip: 1) { _hasNext } } }").await["assets"],
        json!([{"parts": [{"_hasNext": true}, {"_hasNext": false}]}])
    );
    assert_eq!(site.get("/member?id=41&select=id").await.1, json!({"id": 41}));
    for wrong in ["/staff?after=x", "/staff?take=1000", "/staff?select=nose"] {
        assert_eq!(site.get(wrong).await.0, 400);
    }
}

#[tokio::test]
async fn functions_are_overridden_and_errors_forced_and_the_rest_mocked_only_by_choice() {
    let partial = || {
        Implementation::new(lab::api::definition())
            .function(lab::api::Whoami, handler(async || Ok("real".to_owned())))
    };
    assert!(partial().build().unwrap_err().to_string().contains("`place` has no handler"));
    let client = lab::api::Client::new(
        Mock::new().fail(lab::api::Place, "outOfStock").complete(partial()).build().unwrap(),
    );
    assert_eq!(client.whoami().await.unwrap(), "real");
    assert!(client.person("x".into()).await.unwrap().email.ends_with("@example.com"));
    let placed = client.place(Order { item: "tea".into(), count: 1 }).await;
    assert!(matches!(placed, Err(CallError::Function(OrderError::OutOfStock { in_stock: 0.. }))));
    let stray =
        Mock::new().fail(lab::api::Nothing, "gone").build(lab::api::definition()).unwrap_err();
    assert!(stray.to_string().starts_with("`nothing` declares no error `gone`"), "{stray}");

    let ticks = feeds::api::Client::new(
        Mock::new().pause(Duration::ZERO).build(feeds::api::definition()).unwrap(),
    );
    assert_eq!(
        ticks
            .count(1)
            .await
            .unwrap()
            .take(9)
            .filter(|tick| std::future::ready(tick.is_ok()))
            .count()
            .await,
        9
    );
}

#[test]
fn a_constraint_that_cannot_be_met_is_named_at_build() {
    #[derive(Serialize, JsonSchema)]
    struct Never {
        #[schemars(regex(pattern = "^a{9}$"), length(max = 3))]
        code: String,
    }
    #[derive(Serialize, JsonSchema)]
    struct Rare {
        deep: Option<Vec<Option<Vec<Option<Never>>>>>,
    }
    let mistake = returning::<Rare>(0).unwrap_err().to_string();
    assert!(
        mistake.starts_with("no value could be made up for `get`, output.deep.code: expected"),
        "{mistake}"
    );
}

#[tokio::test]
async fn policies_do_not_hide_made_up_entities() {
    let implementation = Implementation::new(office::api::definition()).policies(|()| {
        let mut rules = rietveld::Policies::new();
        rules.on::<office::Staff>().allow_all().when(office::Staff::ID.equals(-1));
        rules
    });
    let module = Mock::new().complete(implementation).build().unwrap();
    assert!(module.call_json("badge", (), json!(1)).await.unwrap()["holder"]["name"].is_string());
}
