//! Sends a fuzzer's bytes through the HTTP runtimes to the fixture modules. Whatever they are, the
//! answer is JSON and no server error, and nothing panics.

mod booking;

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use http_body_util::Full;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_encode};
use rietveld::{FunctionKind, Options, Policies};
use rietveld_graphql::GraphQl;
use rietveld_http::runtime::Response;
use rietveld_http::{Server, Service, http};
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_tests::office::{self, Note, Skill, Staff, Store, Tables, Team};
use rietveld_tests::{kinds, shop};
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};
use tower::ServiceExt;

fn policies(_: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Team>().allow_all();
    rules.on::<Skill>().allow_all();
    rules.on::<Note>().allow_all().when(Note::PUBLIC.equals(true));
    rules.on::<Staff>().allow_all().except(Staff::PHONE);
    rules.on::<Staff>().allow(Staff::PHONE).when(Staff::ID.equals(1));
    rules
}

static SERVICE: LazyLock<Service> = LazyLock::new(|| {
    let office =
        office::module(Store::Memory(Arc::new(Tables::sample())), Options::new(), policies);
    let kinds = kinds::module(Options::new());
    let bookings = booking::module();
    let bodies = kinds::posted(&kinds).module(&bookings).post("/book", booking::api::Book);
    let graphql = GraphQl::new(&kinds)
        .module(&bookings)
        .module(&office)
        .module(&shop::module())
        .expose_all()
        .errors_as_unions();
    Server::new()
        .mount("/queries", Rest::new(&office).module(&kinds).expose_all())
        .mount("/bodies", bodies)
        .mount("/rpc", Rpc::new(&office))
        .mount("/graphql", graphql)
        .into_service()
        .unwrap()
});

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

/// The functions that read a query string: one for each kind of type, and the lists of entities.
pub static FUNCTIONS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let contract = kinds::api::definition().contract().unwrap();
    let queries = contract.functions().iter().filter(|f| f.signature.kind == FunctionKind::Query);
    let with_input = queries.filter(|f| f.input.is_some()).map(|f| f.signature.name);
    ["staff", "teams", "notes"].into_iter().chain(with_input).collect()
});

/// Any bytes as one value in a query string.
pub fn value(bytes: &[u8]) -> String {
    percent_encode(bytes, NON_ALPHANUMERIC).to_string()
}

pub fn get(function: &str, query: &[u8]) -> Response {
    const NOT_IN_URL: &AsciiSet = &CONTROLS.add(b' ').add(b'#').add(b'<').add(b'>').add(b'"');
    let url = format!("/queries/{function}?{}", percent_encode(query, NOT_IN_URL));
    send(http::Request::get(&url).body(Full::default()).unwrap()).0
}

/// The status and the answer for a JSON body.
pub fn post(path: &str, body: &[u8]) -> (u16, Value) {
    let request = http::Request::post(path).header("content-type", "application/json");
    let (response, answer) = send(request.body(body.to_vec().into()).unwrap());
    (response.status().as_u16(), answer)
}

/// What is before the first `separator`, and what is after it.
pub fn split(input: &[u8], separator: u8) -> (&[u8], &[u8]) {
    let mut parts = input.splitn(2, |byte| *byte == separator);
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

fn send(request: http::Request<Full<Bytes>>) -> (Response, Value) {
    let url = request.uri().clone();
    let Ok(response) = RUNTIME.block_on(SERVICE.clone().oneshot(request));
    let body = response.body().as_bytes().unwrap();
    let shown = || String::from_utf8_lossy(body);
    assert!(!response.status().is_server_error(), "{url}: {}", shown());
    let answer = serde_json::from_slice(body).unwrap_or_else(|_| panic!("{url}: {}", shown()));
    (response, answer)
}
