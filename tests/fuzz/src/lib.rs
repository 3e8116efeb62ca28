//! Sends a fuzzer's text through the REST runtime to the fixture modules. Whatever it is, the answer
//! is JSON and no server error, which is what a panic would become.

use std::sync::{Arc, LazyLock};

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_encode};
use rietveld::{FunctionKind, Options, Policies};
use rietveld_http::runtime::Response;
use rietveld_http::{Mount, Service, http};
use rietveld_rest::Rest;
use rietveld_tests::kinds;
use rietveld_tests::office::{self, Note, Skill, Staff, Store, Tables, Team};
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
    Rest::new(&office).module(&kinds::module(Options::new())).expose_all().into_service().unwrap()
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
    let url = format!("/{function}?{}", percent_encode(query, NOT_IN_URL));
    let request = http::Request::get(&url).body(String::new()).unwrap();
    let Ok(response) = RUNTIME.block_on(SERVICE.clone().oneshot(request));
    let body = response.body().as_bytes().unwrap();
    assert!(!response.status().is_server_error(), "{url}");
    assert!(serde_json::from_slice::<serde_json::Value>(body).is_ok(), "{url}");
    response
}
