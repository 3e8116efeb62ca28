//! Aliases, casting, ready formats and the comparison of serde with the schema, through built modules.

use reqwest::Method;
use rietveld::formats::{
    Country, Currency, Jwt, Locale, MacAddress, PhoneNumber, SemanticVersion, TimeZone,
};
use rietveld::{
    Credentials, Entity, Implementation, Module, Options, Outcome, Retrieve, Rows, handler,
};
use rietveld_http::Server;
use rietveld_mock::{Mock, Probe};
use rietveld_rest::{Rest, Route};
use rietveld_sql::Db;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::harness::{Site, send};

#[derive(Serialize, Deserialize, JsonSchema)]
struct Parcel {
    #[serde(alias = "zip")]
    #[schemars(range(max = 9999))]
    postcode: u32,
    #[serde(alias = "organisation")]
    tenant: Option<String>,
    #[serde(flatten)]
    more: Map<String, Value>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
struct Device {
    phone: PhoneNumber,
    countries: Vec<Country>,
    currency: Option<Currency>,
    locale: Locale,
    zone: TimeZone,
    version: SemanticVersion,
    mac: MacAddress,
    token: Jwt,
}

#[derive(Serialize, Deserialize, Entity)]
struct Shop {
    #[entity(key)]
    id: i64,
    country: Country,
    phone: Option<PhoneNumber>,
}

#[rietveld::module]
mod post {
    #[query]
    async fn track(parcel: Parcel) -> Parcel;
    #[mutation]
    async fn ship(parcel: Parcel) -> Parcel;
    #[query]
    async fn device(device: Device) -> Device;
    #[query]
    async fn shops(retrieve: Retrieve<Shop>) -> Rows<Shop>;
}

async fn module(options: Options) -> Module<Credentials> {
    let pool = sqlx::SqlitePool::connect("sqlite::memory:").await.unwrap();
    let schema = "CREATE TABLE shop (id INTEGER PRIMARY KEY, country TEXT NOT NULL, phone TEXT);
        INSERT INTO shop VALUES (1, 'NL', NULL), (2, 'US', '+12025550123'), (3, 'Atlantis', NULL)";
    sqlx::raw_sql(schema).execute(&pool).await.unwrap();
    let db = Db::from(pool);
    let shops = move |retrieve: Retrieve<Shop>| {
        let db = db.clone();
        async move { Outcome::<_>::Ok(db.fetch(retrieve).await?) }
    };
    let functions = post::Functions {
        track: handler(async |parcel: Parcel| Ok(parcel)),
        ship: handler(async |parcel: Parcel| Ok(parcel)),
        device: handler(async |device: Device| Ok(device)),
        shops: handler(shops),
    };
    let implementation = post::implement(functions).options(options.strict(true));
    implementation.context(async |_: Credentials| Ok(())).build().unwrap()
}

async fn site(options: Options) -> Site {
    let rest = Rest::new(&module(options).await)
        .route(Route::post("/ship", post::Ship).header("X-Tenant", "tenant"))
        .expose_all();
    Site::start(Server::new().mount("/api", rest)).await
}

fn problems(answer: (u16, Value)) -> Value {
    assert_eq!(answer.0, 400, "{}", answer.1);
    let mut body = answer.1;
    body.pointer_mut("/details/problems").unwrap().take()
}

#[tokio::test]
async fn an_alias_arrives_in_a_body_and_a_query_string_but_not_in_place_of_a_header() {
    let site = site(Options::new()).await;
    assert_eq!(site.get("/api/track?zip=1011").await.1["postcode"], 1011);
    assert_eq!(problems(site.get("/api/track?zip=10000").await)[0]["pointer"], "/postcode");
    let request =
        site.request(Method::POST, "/api/ship").header("X-Tenant", "a").json(&json!({"zip": 1}));
    assert_eq!(send(request).await.1, json!({"postcode": 1, "tenant": "a"}));
    assert_eq!(
        problems(site.post("/api/ship", json!({"postcode": 1, "organisation": "b"})).await),
        json!([{"pointer": "/organisation", "message": "is an alias of `tenant`, which cannot be given here"}])
    );
}

#[tokio::test]
async fn a_module_casts_strings_only_by_option() {
    let input = json!({"postcode": "1011"});
    assert_eq!(site(Options::new()).await.post("/api/ship", input.clone()).await.0, 400);
    let casting = site(Options::new().cast_strings(true)).await;
    assert_eq!(casting.post("/api/ship", input).await.1["postcode"], 1011);
}

#[tokio::test]
async fn ready_formats_are_read_from_a_query_string_and_say_what_they_expect() {
    let site = site(Options::new()).await;
    let token = "eyJhbGciOiJub25lIn0.e30.";
    let query = format!(
        "phone=+442079460018&countries=NL,BE&currency=&locale=de-CH-1996&zone=Etc/GMT+1&version=1.0.0+b7\
         &mac=00-00-5e-00-53-01&token={token}"
    );
    assert_eq!(
        site.get(&format!("/api/device?{query}")).await.1,
        json!({"phone": "+442079460018", "countries": ["NL", "BE"], "currency": null, "locale": "de-CH-1996",
            "zone": "Etc/GMT+1", "version": "1.0.0+b7", "mac": "00-00-5e-00-53-01", "token": token})
    );
    let query = "phone=0612&countries=nl&currency=EURO&locale=en_GB&zone=Mars&version=1.0&mac=0&token=a.b.c";
    let found = problems(site.get(&format!("/api/device?{query}")).await);
    assert_eq!(found.as_array().unwrap().len(), 8, "{found}");
    assert_eq!(
        found[1],
        json!({"pointer": "/countries/0", "message": "expected a country's two-letter code in upper case, such as NL"})
    );
}

#[test]
fn each_ready_format_takes_its_examples_and_refuses_near_misses() {
    fn check<T: JsonSchema + std::str::FromStr + serde::de::DeserializeOwned>(invalid: &[&str]) {
        let schema = schemars::schema_for!(T).to_value();
        assert!(schema["format"].is_string());
        for example in schema["examples"].as_array().unwrap() {
            assert!(example.as_str().unwrap().parse::<T>().is_ok(), "{example}");
        }
        for text in invalid.iter().chain(&["", " ", "é", "\0"]) {
            assert!(text.parse::<T>().is_err() && T::deserialize(json!(text)).is_err(), "{text}");
        }
    }
    check::<PhoneNumber>(&[
        "2025550123",
        "+1 202 555 0123",
        "+1202555",
        "+4402079460018",
        "+999123456",
        "+",
        "+0",
    ]);
    check::<Country>(&["nl", "NLD", "UK", "ZZ"]);
    check::<Currency>(&["eur", "EU", "ABC"]);
    check::<Locale>(&["en_GB", "english", "e", "en-", "x-private"]);
    check::<TimeZone>(&["europe/amsterdam", "Europe", "+01:00"]);
    check::<SemanticVersion>(&["1.0", "v1.0.0", "01.0.0", "1.0.0-"]);
    check::<MacAddress>(&[
        "00005E005301",
        "00:00:5E:00:53",
        "00:00-5E:00:53:01",
        "00:00:5G:00:53:01",
    ]);
    check::<Jwt>(&[
        "e30.e30.",
        "eyJhbGciOiJub25lIn0.W10.",
        "eyJhbGciOiJub25lIn0.e30",
        "eyJhbGciOiJub25lIn0.e30..",
        "eyJhbGciOiJub25lIn0.e30.!",
    ]);
    let token: Jwt = "eyJhbGciOiJub25lIn0.e30.".parse().unwrap();
    assert!(!format!("{token:?}").contains("eyJ"));
}

#[tokio::test]
async fn a_ready_format_is_an_entitys_field_like_any_text() {
    let site = site(Options::new()).await;
    assert_eq!(
        site.get("/api/shops?where[country][in]=NL&where[country][in]=US&orderBy=-country").await.1,
        json!([{"id": 2, "country": "US", "phone": "+12025550123"}, {"id": 1, "country": "NL", "phone": null}])
    );
    assert_eq!(
        site.get("/api/shops?where[phone][startsWith]=%2B1&select=id").await.1,
        json!([{"id": 2}])
    );
    assert_eq!(site.get("/api/shops?where[id][equals]=3").await.0, 500);
    assert!(format!("{:?}", Shop::COUNTRY.equals("NL".parse::<Country>().unwrap())).contains("NL"));
}

#[tokio::test]
async fn mocks_and_probes_generate_valid_values_of_ready_formats() {
    let mock = Mock::new().build(post::definition()).unwrap();
    let shops = mock.call_json("shops", (), Value::Null).await.unwrap();
    assert!(shops[0]["country"].as_str().unwrap().parse::<Country>().is_ok(), "{shops}");
    let report = Probe::new(&mock, ()).run().await;
    report.assert_clean();
    assert_eq!(report.never_succeeded().count(), 0);
}

fn as_text<S: Serializer>(number: &u64, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

fn panics<'de, D: Deserializer<'de>>(_: D) -> Result<u8, D::Error> {
    panic!("not meant for generated values")
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Account {
    #[serde(deserialize_with = "Option::deserialize")]
    note: Option<String>,
    #[serde(serialize_with = "as_text")]
    id: u64,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Fragile {
    #[serde(deserialize_with = "panics")]
    value: u8,
}

#[derive(Serialize, JsonSchema)]
struct WriteOnly;

#[rietveld::module]
mod careless {
    #[query]
    async fn fragile(input: Fragile) -> WriteOnly;
    #[query]
    async fn account(input: Account) -> Account;
    #[query]
    async fn borrowed() -> Vec<&'static str>;
}

#[test]
fn build_warns_where_serde_disagrees_and_survives_a_panic() {
    let implementation = || -> Implementation<()> {
        careless::implement(careless::Functions {
            fragile: handler(async |_: Fragile| Ok(WriteOnly)),
            borrowed: handler(async || Ok(vec!["a"])),
            account: handler(async |account: Account| Ok(account)),
        })
    };
    implementation().build().unwrap();
    let mistakes = implementation().options(Options::new().strict(true)).build().unwrap_err();
    let starts = [
        "`suite::types::Account`, field `note`: the schema says that it can be left out, but serde requires it",
        "`suite::types::Account`, field `id`: the schema says an integer, but serde writes a string",
    ];
    assert_eq!(mistakes.iter().len(), starts.len(), "{mistakes}");
    assert!(
        mistakes.iter().zip(starts).all(|(mistake, start)| mistake.starts_with(start)),
        "{mistakes}"
    );
}

#[tokio::test]
async fn a_bare_plus_in_a_filter_on_a_phone_number_matches() {
    let site = site(Options::new()).await;
    for filter in [
        "[equals]=+12025550123",
        "[in]=+12025550123",
        "[in]=+442079460018&where[phone][in]=+12025550123",
        "[startsWith]=+1",
    ] {
        let found = site.get(&format!("/api/shops?select=id&where[phone]{filter}")).await;
        assert_eq!(found, (200, json!([{"id": 2}])), "{filter}");
    }
}
