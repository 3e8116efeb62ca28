//! A server to put under load, with default limits: `bench-load PORT`. With `TRACED` set it starts
//! telemetry and traces its calls, and `CALLS` limits those in flight.

use std::collections::HashMap;
use std::time::Duration;

use rietveld::{Options, Outcome, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use serde_json::Value;

#[rietveld::module]
mod load {
    #[query]
    async fn ping() -> String;
    #[query]
    async fn hold(milliseconds: u32);
    #[query]
    async fn count(items: Vec<u32>) -> usize;
    #[mutation]
    async fn list(items: Vec<u32>) -> usize;
    #[mutation]
    async fn map(members: HashMap<String, u32>) -> usize;
    #[mutation]
    async fn any(json: Value) -> Value;
}

async fn hold(milliseconds: u32) -> Outcome<()> {
    tokio::time::sleep(Duration::from_millis(milliseconds.into())).await;
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let port: u16 = std::env::args().nth(1).ok_or("usage: bench-load PORT")?.parse()?;
    let is_traced = std::env::var_os("TRACED").is_some();
    let _telemetry = is_traced.then(|| rietveld_telemetry::start("load")).transpose()?;
    let mut options = Options::new().opentelemetry(is_traced);
    if let Ok(limit) = std::env::var("CALLS") {
        options = options.max_calls_in_flight(limit.parse()?);
    }
    let length = async |items: Vec<u32>| Ok(items.len());
    let module = load::implement(load::Functions {
        ping: handler(async || Ok("pong".to_owned())),
        hold: handler(hold),
        count: handler(length),
        list: handler(length),
        map: handler(async |members: HashMap<String, u32>| Ok(members.len())),
        any: handler(async |json: Value| Ok(json)),
    })
    .options(options)
    .build()?;
    let server = Server::new()
        .mount("/", Rest::new(&module).expose_all())
        .mount("/graphql", GraphQl::new(&module).expose_all());
    Ok(server.compression().serve(("127.0.0.1", port)).await?)
}
