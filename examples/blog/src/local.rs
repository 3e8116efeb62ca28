//! The commands that call the module in their own process.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Args;
use rietveld::{Credentials, Runtime};
use rietveld_app::{AppResult, Handle, Plugin, Setup};
use rietveld_cli::Cli;

use crate::runtimes::mcp;

const TOKEN: &str = "BLOG_TOKEN";

pub(crate) struct Local;

impl Plugin for Local {
    const NAME: &str = "local";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.command("call", "Call one function, and print JSON", call);
        app.command(
            "mcp",
            "Serve the MCP tools on the standard streams, as the user of BLOG_TOKEN",
            tools,
        );
    }
}

#[derive(Args)]
#[command(disable_help_flag = true)]
struct Call {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

async fn call(Call { arguments }: Call, app: Handle) -> AppResult<ExitCode> {
    let cli = Cli::new(&app.module("blog")?).name("blog call").token_variable(TOKEN);
    Ok(cli.run_with(arguments, app.stopping()).await.into())
}

async fn tools((): (), app: Handle) -> AppResult {
    let caller = Credentials::from_bearer(&std::env::var(TOKEN).unwrap_or_default());
    Ok(mcp(&app.module("blog")?).stdio(caller)?.serve_until(app.stopping()).await?)
}
