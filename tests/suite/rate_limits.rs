use std::time::Duration;

use reqwest::Method;
use rietveld::{CallError, Credentials, Outcome, Provider, RateLimit, RateLimited, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_redis::Redis;
use rietveld_rest::Rest;
use rietveld_tests::daemon::{Daemon, free_port};

use crate::harness::Site;

const HOUR: Duration = Duration::from_secs(3600);

#[rietveld::module(errors = RateLimited)]
mod limited {
    #[query]
    async fn guarded();
    #[query]
    async fn provided();
}

#[derive(rietveld::Context)]
struct Ctx {
    limit: RateLimit,
    credentials: Credentials,
}

#[derive(Clone)]
struct Admitted;

impl Provider for Admitted {
    type Needs = (RateLimit, Credentials);
    type Error = RateLimited;

    async fn provide((limit, caller): Self::Needs) -> Outcome<Self, RateLimited> {
        limit.check(caller.bearer().unwrap_or_default()).await.map(|()| Self)
    }
}

/// `Ok`, or the seconds to wait, or the code.
async fn ask(limit: &RateLimit, key: impl std::fmt::Display) -> Result<(), String> {
    limit.check(key).await.map_err(|fault| match fault.declared() {
        Some(RateLimited::TooManyRequests { retry_after, .. }) => retry_after.to_string(),
        _ => fault.code().to_owned(),
    })
}

#[tokio::test]
async fn a_guard_or_a_provider_answers_429_on_every_runtime() {
    let limit = RateLimit::new("all", 1, HOUR);
    let module = limited::implement(limited::Functions {
        guarded: handler(async || Ok(()))
            .guard(async |limit: RateLimit, from: Credentials| limit.check(from.network()).await),
        provided: handler(async |_: Admitted| Ok(())),
    })
    .context(move |credentials| std::future::ready(Ok(Ctx { limit: limit.clone(), credentials })))
    .build()
    .unwrap();
    let rest = Rest::new(&module).expose_all();
    assert!(rest.openapi("").unwrap()["paths"]["/guarded"]["get"]["responses"]["429"].is_object());
    let server =
        Server::new().mount("/", rest).mount("/graphql", GraphQl::new(&module).expose_all());
    let site = Site::start(server).await;
    assert_eq!(site.get("/guarded").await.0, 204);
    for path in ["/guarded", "/graphql?query={guarded}"] {
        let response = site.request(Method::GET, path).send().await.unwrap();
        let wait: u32 = response.headers()["retry-after"].to_str().unwrap().parse().unwrap();
        assert!(response.status() == 429 && (3000..=3600).contains(&wait));
        assert!(response.text().await.unwrap().contains("tooManyRequests"));
    }
    let call = |token| module.call(limited::Provided, Credentials::from_bearer(token), ());
    assert_eq!((call("a").await, call("b").await), (Ok(()), Ok(())));
    assert!(matches!(call("a").await, Err(CallError::Module(RateLimited::TooManyRequests { .. }))));
}

#[tokio::test(start_paused = true)]
async fn a_burst_is_allowed_and_comes_back_one_call_at_a_time() {
    let limit = RateLimit::new("n", 3, Duration::from_secs(60));
    for _ in 0..2 {
        for _ in 0..3 {
            ask(&limit, "a").await.unwrap();
        }
        assert_eq!(ask(&limit, "a").await.unwrap_err(), "20");
        tokio::time::advance(Duration::from_millis(19_500)).await;
        assert_eq!(ask(&limit, "a").await.unwrap_err(), "1");
        tokio::time::advance(Duration::from_millis(500)).await;
        assert_eq!((ask(&limit, "a").await, ask(&limit, "a").await), (Ok(()), Err("20".into())));
        tokio::time::advance(HOUR).await;
    }
    assert!(ask(&RateLimit::new("none", 0, HOUR), "a").await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_keys_is_forgotten_before_a_key_that_is_at_its_limit() {
    let limit = RateLimit::new("n", 2, HOUR).max_keys(8);
    for key in [0, 0].into_iter().chain(1..1000) {
        ask(&limit, key).await.unwrap();
    }
    assert!(ask(&limit, 0).await.is_err());
    assert_eq!((ask(&limit, 1).await, ask(&limit, 1).await), (Ok(()), Ok(())));
}

#[tokio::test]
#[ignore = "needs the Redis that tests/interop/run installs"]
async fn redis_shares_counts_and_is_done_without_while_it_is_down() {
    let server = Daemon::redis(free_port()).await;
    let replica = async |name| {
        RateLimit::new(name, 10, HOUR)
            .store(Redis::connect(&server.url(), "rietveld").await.unwrap())
    };
    let (one, two, strict) =
        (replica("n").await, replica("n").await, replica("m").await.fail_closed());
    let race = (0..50).map(|turn| ask(if turn % 2 == 0 { &one } else { &two }, "a"));
    let answers = futures_util::future::join_all(race).await;
    assert_eq!(answers.iter().flatten().count(), 10);
    assert!((300..=360).contains(&ask(&one, "a").await.unwrap_err().parse().unwrap()));
    ask(&strict, "a").await.unwrap();
    // The SHA-256 of `1:n:a`. Replicas of another release look for it under this name.
    assert_eq!(
        server.ask("EXISTS rietveld:rate:DuLDTs8WfbuQ1Sp6sVBEz8o9ldXDBTM0qJm31K2nbN4").await,
        ":1"
    );

    let port = server.stop();
    for _ in 0..10 {
        ask(&one, "b").await.unwrap();
    }
    assert!(ask(&one, "b").await.is_err());
    assert_eq!(ask(&strict, "a").await.unwrap_err(), "unavailable");

    let _server = Daemon::redis(port).await;
    let recovered = async {
        for limit in [&strict, &one] {
            while ask(limit, "b").await.is_err() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(30), recovered).await.unwrap();
}
