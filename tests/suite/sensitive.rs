//! Sensitive values reach their function, and no span or log.

use std::time::Duration;

use reqwest::Method;
use rietveld::{
    Credentials, Entity, Fault, Module, Options, Outcome, Problem, Related, Runtime, handler,
    sensitive,
};
use rietveld_app::Secret;
use rietveld_cron::{Cron, CronJob};
use rietveld_http::Server;
use rietveld_queue::{Queue, Worker};
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::harness::Site;
use crate::queue::{Working, dead};
use crate::telemetry::Log;
use crate::traces::new_trace;

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Login {
    user: String,
    #[schemars(transform = sensitive)]
    password: String,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Keys {
    first: Secret,
    #[serde(flatten)]
    more: MoreKeys,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type")]
pub enum MoreKeys {
    Listed { others: Vec<Secret> },
}

/// It is written as text, and cannot be read back from it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(into = "String")]
#[schemars(transform = sensitive)]
pub struct Pin(u32);

impl From<Pin> for String {
    fn from(pin: Pin) -> Self {
        format!("hush{}", pin.0)
    }
}

#[rietveld::module]
mod vault {
    #[mutation]
    async fn log_in(login: Login);
    /// The secrets in the clear.
    #[mutation]
    async fn open(keys: Keys) -> String;
    #[query]
    async fn reveal() -> Pin;
}

async fn log_in(login: Login) -> Outcome<()> {
    Err(Fault::invalid_input(Problem::new("/password", format!("{} is wrong", login.password))))
}

async fn open(Keys { first, more: MoreKeys::Listed { others } }: Keys) -> Outcome<String> {
    Ok(format!("{} {}", first.expose(), others[0].expose()))
}

fn module() -> Module<Credentials> {
    let functions = vault::Functions {
        log_in: handler(log_in).record_input(),
        open: handler(open).record_input(),
        reveal: handler(async || Ok(Pin(7))),
    };
    vault::implement(functions)
        .context(async |_: Credentials| Ok(()))
        .options(Options::new().strict(true).opentelemetry(true))
        .build()
        .unwrap()
}

fn keys() -> Keys {
    Keys { first: "hush1".into(), more: MoreKeys::Listed { others: vec!["hush2".into()] } }
}

fn login() -> Login {
    Login { user: "ann".into(), password: "hush".into() }
}

#[tokio::test]
async fn a_recorded_input_is_masked_and_its_url_is_left_out() {
    let log = Log::capture();
    let rest = Rest::new(&module()).post("/login/{password}", vault::LogIn);
    let site = Site::start(Server::new().mount("/", rest)).await;
    let (parent, trace) = new_trace("01");
    let request = site.request(Method::POST, "/login/hush").header("traceparent", parent);
    let response = request.json(&serde_json::json!({"user": "ann"})).send().await.unwrap();
    assert_eq!(response.status(), 400);
    let spans = log.spans(&trace);
    let mut attributes = spans.iter().flat_map(|span| &span.attributes);
    let input = attributes.find(|pair| pair.key.as_str() == "rietveld.input").unwrap();
    assert_eq!(input.value.as_str(), r#"{"user":"ann","password":"…"}"#);
    assert!(!format!("{spans:?}{}", log.text()).contains("hush"));
}

#[tokio::test]
async fn a_secret_reaches_its_function_by_every_typed_way_and_shows_nowhere_else() {
    let log = Log::capture();
    let module = module();
    let called = module.call(vault::Open, Credentials::anonymous(), keys()).await;
    assert_eq!(called.unwrap(), "hush1 hush2");
    assert_eq!(vault::Client::new(module.clone()).open(keys()).await.unwrap(), "hush1 hush2");

    let site = Site::start(Server::new().mount("/rpc", Rpc::new(&module))).await;
    let remote = vault::Client::new(site.remote());
    assert_eq!(remote.open(keys()).await.unwrap(), "hush1 hush2");

    let queue = Queue::in_memory();
    let mut working = Working::start(Worker::new(&queue, &module).consume(vault::Open)).await;
    queue.enqueue(vault::Open, keys()).await.unwrap();
    assert_eq!(working.next().await.1.unwrap(), r#""hush1 hush2""#);

    let shown = serde_json::to_string(&keys()).unwrap();
    assert_eq!(shown, r#"{"first":"…","type":"Listed","others":["…"]}"#);
    assert!(!format!("{:?}{}", keys(), log.text()).contains("hush"));
}

#[tokio::test(start_paused = true)]
async fn a_failed_job_is_logged_without_its_problems() {
    let log = Log::capture();
    let module = module();
    let queue = Queue::in_memory();
    let _working = Working::start(Worker::new(&queue, &module).consume(vault::LogIn)).await;
    queue.enqueue(vault::LogIn, login()).await.unwrap();
    assert!(dead(&queue, vault::LogIn, 1).await[0].ends_with("/password: hush is wrong"));

    let job = CronJob::with_input(&module, vault::LogIn, "@yearly", |_| login()).run_at_start();
    let scheduler = Cron::new().job(job).build().unwrap();
    scheduler.serve_until(tokio::time::sleep(Duration::from_secs(1))).await.unwrap();

    let text = log.text();
    assert_eq!(text.matches("The input is invalid in `password`.").count(), 2, "{text}");
    assert!(!text.contains("hush"), "{text}");
}

#[tokio::test]
async fn an_output_that_cannot_be_read_back_is_not_quoted() {
    let log = Log::capture();
    let module = module();
    let called = module.call(vault::Reveal, Credentials::anonymous(), ()).await.unwrap_err();
    let asked = vault::Client::new(module).reveal().await.unwrap_err();
    assert!(log.text().contains("cannot be read back"), "{}", log.text());
    assert!(asked.to_string().contains("unreadableAnswer"), "{asked}");
    assert!(!format!("{called:?}{asked:?}{}", log.text()).contains("hush"));
}

#[test]
fn an_entitys_fields_say_whether_they_are_sensitive() {
    #[derive(Serialize, Deserialize, Entity)]
    #[serde(rename_all = "camelCase")]
    struct Account {
        #[entity(key)]
        id: i64,
        #[entity(without(select))]
        #[schemars(transform = sensitive)]
        password_hash: String,
        #[schemars(extend("format" = "password"))]
        phrase: Option<String>,
        last_login: Option<Login>,
        name: String,
        parent: Related<Account>,
    }
    let attributes = Account::info().attributes.iter();
    let marked: Vec<_> =
        attributes.filter(|field| field.is_sensitive()).map(|field| field.name).collect();
    assert_eq!(marked, ["passwordHash", "phrase", "lastLogin"]);
}
