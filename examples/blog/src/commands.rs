//! The commands that need only the definition, and so no database.

use blog_api::blog::definition;
use clap::{Args, ValueEnum};
use rietveld_app::{AppResult, Plugin, Setup};

use crate::runtimes::{API, graphql, rest};

pub(crate) struct Commands;

impl Plugin for Commands {
    const NAME: &str = "commands";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.command("spec", "Print a description of the API", spec);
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
}

async fn spec(Spec { document }: Spec) -> AppResult {
    match document {
        Document::Openapi => println!("{:#}", rest(definition()).openapi(API)?),
        Document::Graphql => print!("{}", graphql(definition()).sdl()?),
    }
    Ok(())
}
