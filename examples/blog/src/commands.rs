//! The commands that need only the definition, and so no database.

use std::path::PathBuf;
use std::process::ExitCode;

use blog_api::blog::definition;
use clap::{Args, ValueEnum};
use rietveld_app::{AppResult, Plugin, Setup};
use rietveld_contract::Snapshot;
use rietveld_rpc::Rpc;

use crate::runtimes::{API, graphql, mcp, rest};

pub(crate) struct Commands;

impl Plugin for Commands {
    const NAME: &str = "commands";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.command("spec", "Print a description of the API", spec);
        app.command(
            "diff",
            "Compare with a saved contract, and exit with 1 on a breaking change",
            diff,
        );
    }
}

#[derive(Args)]
struct Spec {
    document: Document,
}

#[derive(Clone, ValueEnum)]
enum Document {
    Openapi,
    Graphql,
    Typescript,
    Contract,
}

async fn spec(Spec { document }: Spec) -> AppResult {
    match document {
        Document::Openapi => println!("{:#}", rest(definition()).openapi(API)?),
        Document::Graphql => print!("{}", graphql(definition()).sdl()?),
        Document::Typescript => print!("{}", Rpc::new(definition()).typescript()?),
        Document::Contract => print!("{}", contract()?),
    }
    Ok(())
}

#[derive(Args)]
struct Diff {
    /// What `spec contract` printed earlier
    old: PathBuf,
}

async fn diff(Diff { old }: Diff) -> AppResult<ExitCode> {
    let changes = contract()?.since(&Snapshot::read(old)?);
    println!("{changes}");
    Ok(u8::from(changes.is_breaking()).into())
}

fn contract() -> AppResult<Snapshot> {
    Ok(Snapshot::new(&definition().contract()?)
        .routes(rest(definition()).routes(API)?)
        .routes(graphql(definition()).routes()?)
        .routes(mcp(definition()).routes()?)
        .routes(Rpc::new(definition()).routes()?))
}
