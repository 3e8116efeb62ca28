//! Lists of ordinary types, borrowed as the peer's are: enums, `flatten`, a rule, formats and plain entities.

use chrono::{DateTime, Utc};
use data::ordinary;
use rietveld::{Context, Credentials, Entity, Policies, Problem, handler, rule};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

data::events!(JsonSchema);

#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(transform = rule(Stay::is_in_order))]
struct Stay {
    id: i32,
    guest: String,
    from: i32,
    to: i32,
}

impl Stay {
    fn is_in_order(&self) -> Result<(), Problem> {
        if self.from < self.to { Ok(()) } else { Err(Problem::new("/to", "expected a later day")) }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Reading {
    id: Uuid,
    at: DateTime<Utc>,
    value: f64,
    #[schemars(regex(pattern = "^[A-Z]{2}-[0-9]{4}$"))]
    sensor: String,
}

#[derive(Serialize, Deserialize, Entity)]
struct Member {
    #[entity(key)]
    id: i32,
    name: String,
    #[entity(maskable)]
    #[schemars(email)]
    email: String,
    team: String,
    role: String,
    active: bool,
}

#[rietveld::module]
mod bench {
    #[query]
    async fn internal() -> &'static [super::Internal];
    #[query]
    async fn adjacent() -> &'static [super::Adjacent];
    #[query]
    async fn external() -> &'static [super::External];
    #[query]
    async fn untagged() -> &'static [super::Untagged];
    #[query]
    async fn flattened() -> &'static [Entry];
    #[query]
    async fn stays() -> &'static [Stay];
    #[query]
    async fn readings() -> &'static [Reading];
    #[query]
    async fn members() -> &'static [Member];
    #[mutation]
    async fn count(events: Vec<super::Internal>) -> usize;
}

#[derive(Context)]
struct Ctx {
    team: Option<String>,
}

fn policies(ctx: &Ctx) -> Policies {
    let mut rules = Policies::new();
    let colleague = Member::TEAM.equals(ctx.team.clone());
    rules.on::<Member>().allow_all().except(Member::EMAIL).when(colleague.clone());
    rules.on::<Member>().allow_all().when(colleague.and(Member::ROLE.equals("guest")));
    rules
}

/// The peer's values, as the types above.
fn load<T: DeserializeOwned>(values: &impl Serialize) -> serde_json::Result<&'static [T]> {
    Ok(Vec::leak(serde_json::from_value(serde_json::to_value(values)?)?))
}

macro_rules! listing {
    ($list:ident) => {{
        let list = load(&*ordinary::$list)?;
        handler(move || async move { Ok(list) })
    }};
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let functions = bench::Functions {
        internal: listing!(INTERNAL),
        adjacent: listing!(ADJACENT),
        external: listing!(EXTERNAL),
        untagged: listing!(UNTAGGED),
        flattened: listing!(ENTRIES),
        stays: listing!(STAYS),
        readings: listing!(READINGS),
        members: listing!(MEMBERS),
        count: handler(async |events: Vec<Internal>| Ok(events.len())),
    };
    let module = bench::implement(functions)
        .context(async |caller: Credentials| {
            Ok(Ctx { team: caller.bearer().map(|_| ordinary::TEAM.to_owned()) })
        })
        .policies(policies)
        .build()?;
    let rest = Rest::new(&module)
        .get("/internal", bench::Internal)
        .get("/adjacent", bench::Adjacent)
        .get("/external", bench::External)
        .get("/untagged", bench::Untagged)
        .get("/flattened", bench::Flattened)
        .get("/stays", bench::Stays)
        .get("/readings", bench::Readings)
        .get("/members", bench::Members)
        .post("/internal", bench::Count);
    let graphql = GraphQl::new(&module).expose_all();
    Ok(Server::new().mount("/", rest).mount("/graphql", graphql).serve(data::address()).await?)
}
