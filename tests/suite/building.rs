//! Mistakes that Rust cannot see are all reported before the first request.

use rietveld::{
    Definition, Failure, Function, Implementation, Mistakes, Options, Outcome, Provider, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::{Mount, Server};
use rietveld_rest::{Rest, Route};
use rietveld_tests::{kinds, lab};
use schemars::JsonSchema;
use serde::Serialize;

use crate::harness::Fixture;

#[track_caller]
pub fn assert_mistakes<T>(result: Result<T, Mistakes>, expected: &[&str]) {
    let mistakes = result.err().expect("no mistake");
    assert_eq!(mistakes.iter().len(), expected.len(), "{mistakes}");
    for (mistake, expected) in mistakes.iter().zip(expected) {
        assert!(mistake.contains(expected), "{mistake}\ndoes not contain\n{expected}");
    }
}

#[derive(Failure)]
enum QuotaError {
    #[failure(rate_limited)]
    Exhausted,
}

#[derive(Failure)]
enum OtherError {
    #[failure(conflict)]
    Exhausted,
    #[failure(conflict)]
    Internal,
}

#[derive(Clone)]
struct Quota;

impl Provider for Quota {
    type Needs = ();
    type Error = QuotaError;

    async fn provide((): ()) -> Outcome<Self, QuotaError> {
        Ok(Quota)
    }
}

#[test]
fn an_implementation_reports_all_its_mistakes_together() {
    const USES: Function = Function::query("uses");
    const FORGOTTEN: Function = Function::query("forgotten");
    const EXTRA: Function = Function::query("extra");
    let built = Implementation::new(Definition::new("m").function(USES).function(FORGOTTEN))
        .function(USES, handler(async |_: Quota| Ok(())))
        .function(EXTRA, handler(async || Ok(())))
        .build();
    assert_mistakes(
        built,
        &[
            "function `uses`: `suite::building::Quota` may fail with `suite::building::QuotaError`",
            "function `forgotten` has no handler",
            "function `extra` is supplied twice, or is not in the definition",
        ],
    );
}

#[test]
fn a_definition_reports_bad_names_and_clashing_codes() {
    const CLASH: Function<(), (), OtherError, QuotaError> = Function::query("no-dash");
    assert_mistakes(
        Definition::new("m").function(CLASH).function(CLASH).contract(),
        &[
            "`no-dash` is not a name",
            "module `m` has the function `no-dash` twice",
            "the error code `internal` is reserved",
            "OtherError` and `suite::building::QuotaError` both use the error code `exhausted`",
        ],
    );
}

#[derive(Serialize, JsonSchema)]
struct Order {
    total: u8,
}

#[rietveld::module]
mod rival {
    #[query]
    async fn whoami() -> Order;
}

#[test]
fn name_clashes_between_modules_are_reported_by_both_runtimes() {
    let expected = [
        "the modules `lab` and `rival` both have a function `whoami`",
        "`rietveld_tests::lab::Order` and `suite::building::Order` would both be published as `Order`",
    ];
    let (lab, rival) = (lab::api::definition, rival::definition);
    assert_mistakes(Rest::new(lab()).module(rival()).expose_all().openapi(""), &expected);
    assert_mistakes(GraphQl::new(lab()).module(rival()).expose_all().sdl(), &expected);
}

#[test]
fn bad_routes_come_with_their_fix() {
    let rest = Rest::new(lab::api::definition())
        .post("/orders/{id}", lab::api::Place)
        .post("/orders/{item}", lab::api::Place)
        .put("/orders/{count}", lab::api::Place)
        .get("/people/:flaw", lab::api::Person)
        .get("people", lab::api::Person)
        .get("/place", lab::api::Place)
        .get("/people/x/{name}", lab::api::Person)
        .get("/mean/{values}", lab::api::Mean)
        .get("/text", kinds::api::Text)
        .route(Route::get("/me", lab::api::Whoami).status(404));
    assert_mistakes(
        rest.openapi(""),
        &[
            "route `POST /orders/{item}` takes the same requests as `POST /orders/{id}`",
            "are one path; give its variables the same names",
            "write `:flaw` as `{flaw}`",
            "a path starts with `/`",
            "route `POST /orders/{id}`: `rietveld_tests::lab::Order` has no field `id`; its fields are `item`, `count`",
            "`place` is a mutation",
            "the input of `person` is called `flaw`, not `name`",
            "`values` is none of these",
            "no module here has `text`",
            "not 404",
        ],
    );
}

#[test]
fn a_server_reports_the_mistakes_of_all_its_mounts() {
    let fixture = Fixture::new(Options::new());
    let server = Server::new()
        .mount("api", fixture.rest())
        .mount("/g", fixture.graphql())
        .mount("/g/", GraphQl::new(&fixture.lab));
    let expected =
        ["a prefix starts with `/`", "has no routes", "is used twice", "no function is exposed"];
    assert_mistakes(server.into_service(), &expected);
    let unimplemented = Rest::new(lab::api::definition()).expose_all().into_service();
    assert_mistakes(unimplemented, &["module `lab` is only a definition"]);
}

#[test]
fn names_that_graphql_cannot_tell_apart_are_reported() {
    #[derive(Serialize, JsonSchema)]
    #[allow(dead_code)]
    enum State {
        #[serde(rename = "on-hold")]
        Dashed,
        #[serde(rename = "on hold")]
        Spaced,
    }
    #[derive(Serialize, JsonSchema)]
    struct Query {
        state: State,
    }
    const STATE: Function<(), State> = Function::query("state");
    const ROOT: Function<(), Query> = Function::query("root");
    const INNER: Function = Function::query("inner").namespace("state");
    assert_mistakes(
        GraphQl::new(Definition::new("m").function(STATE).function(ROOT).function(INNER))
            .expose_all()
            .sdl(),
        &[
            "\"on-hold\" and \"on hold\" would both be `on_hold`",
            "the root `Query` and `suite::building::Query` would both be the type `Query`",
            "both a function and a namespace; rename one",
        ],
    );
}
