//! Serves the fixture modules to the outside clients of `tests/interop`, and prints its address.
//! `/openapi` lists the documents. With the argument `typescript` it prints their client instead,
//! and with `openapi FOLDER` it saves them.
//! The variable `FIXTURE` chooses a runtime that a test needs as a process.

mod processes;

use std::process::ExitCode;

use rietveld::{Credentials, Module, Options, Policies};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_tests::office::{self, Asset, Database, Note, Skill, Staff, Store, Tables, Team};
use rietveld_tests::{awkward, feeds, kinds, shop};

fn policies(_: Option<i32>) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Team>().allow_all();
    rules.on::<Skill>().allow_all();
    rules.on::<Asset>().allow_all();
    rules.on::<Note>().allow_all().when(Note::PUBLIC.equals(true));
    rules.on::<Staff>().allow_all().except((Staff::PHONE, Staff::SALARY)).when(Staff::ID.lt(3));
    rules.on::<Staff>().allow(Staff::PHONE).when(Staff::ID.equals(1));
    rules
}

fn tools(awkward: &Module, kinds: &Module, office: &Module<Credentials>) -> Mcp {
    awkward::mcp(awkward)
        .module(kinds)
        .tool(kinds::api::Wide)
        .tool(kinds::api::Event)
        .tool(kinds::api::External)
        .tool(kinds::api::Internal)
        .tool(kinds::api::Adjacent)
        .tool(kinds::api::Untagged)
        .module(office)
        .tool(office::api::Staff)
        .tool(office::api::Assets)
        .tool(office::api::Narrow)
        .tool(office::api::Wrapped)
        .tool(office::api::Clash)
}

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    if let Ok(runtime) = std::env::var("FIXTURE") {
        return processes::run(&runtime).await;
    }
    let store = Store::Sql(Database::sqlite().await.fill(&Tables::sample()).await);
    let (kinds, office) =
        (kinds::module(Options::new()), office::module(store, Options::new(), policies));
    let (shop, feeds) = (shop::module(), feeds::module(&feeds::Gauge::default()));
    let awkward = awkward::module(Options::new());

    let habits = kinds::posted(&kinds).wide_integers_as_strings().error_status("invalidInput", 422);
    let apis = [
        ("queried", 1, Rest::new(&kinds).expose_all()),
        ("posted", 1, kinds::posted(&kinds)),
        ("habits", 1, habits.error_body(|error, _| vec![error.code().to_owned()])),
        ("office", 1, Rest::new(&office).expose_all()),
        ("shop", 2, shop::rest(&shop).etag()),
        ("awkward", 1, awkward::rest(&awkward)),
        ("feeds", 1, Rest::new(&feeds).expose_all()),
    ];
    let (mut server, mut documents) = (Server::new(), Vec::new());
    let folder = std::env::args().skip_while(|argument| argument != "openapi").nth(1);
    for (name, versions, rest) in apis {
        let prefix = format!("/{name}");
        for version in 1..=versions {
            let path = format!("/openapi/{name}-{version}");
            let document = rest.openapi_of_version(&prefix, version)?;
            if let Some(folder) = &folder {
                std::fs::write(format!("{folder}/{name}-{version}.json"), document.to_string())?;
            }
            server = server.mount(&path, document);
            documents.push(path);
        }
        server = server.mount(&prefix, rest);
    }
    if folder.is_some() {
        return Ok(ExitCode::SUCCESS);
    }
    let rpc = rietveld_rpc::Rpc::new(&kinds).module(&office).module(&shop).module(&feeds);
    if std::env::args().any(|argument| argument == "typescript") {
        print!("{}", rpc.typescript()?);
        return Ok(ExitCode::SUCCESS);
    }
    let graphql = GraphQl::new(&kinds).module(&office).module(&shop).module(&feeds).expose_all();
    let server = server
        .mount("/openapi", serde_json::json!(documents))
        .mount("/rpc", rpc)
        .mount("/mcp", tools(&awkward, &kinds, &office))
        .mount("/relay", rietveld_tests::relay::graphql())
        .mount("/unions", graphql.clone().errors_as_unions().wide_integers_as_strings())
        .mount("/graphql", graphql);
    let listener = server.bind("127.0.0.1:0").await?;
    println!("http://{}", listener.local_addr());
    listener.serve().await?;
    Ok(ExitCode::SUCCESS)
}
