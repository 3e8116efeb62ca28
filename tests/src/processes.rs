//! The runtimes that need a process of their own: for its streams, its variables, or to be killed.

use std::process::ExitCode;
use std::time::Duration;

use rietveld::{Credentials, Mistakes, Options, Runtime};
use rietveld_app::{App, AppResult, Phase, Plugin, Setup};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_lambda::Lambda;
use rietveld_mcp::Mcp;
use rietveld_queue::{Nats, Queue, Worker};
use rietveld_rest::Rest;
use rietveld_tests::lab::{self, Journal, api};
use rietveld_tests::{feeds, kinds, shop};

/// An application with a runtime that fails, and a script that never ends.
struct Doomed;

impl Plugin for Doomed {
    const NAME: &str = "doomed";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.runtime("steady", async || Ok(Serves { fails: false }));
        app.runtime("failing", async || Ok(Serves { fails: true }));
        app.hook(Phase::Shutdown, "end", async || {
            println!("shut down");
            Ok(())
        });
        app.script("hang", async || {
            eprintln!("hanging");
            std::future::pending::<AppResult>().await
        });
    }
}

struct Serves {
    fails: bool,
}

impl Runtime for Serves {
    async fn serve_until(self, stop: impl Future<Output = ()> + Send) -> Result<(), Mistakes> {
        if self.fails {
            return Err("the broker is gone".to_owned().into());
        }
        stop.await;
        println!("drained");
        Ok(())
    }
}

pub async fn run(runtime: &str) -> Result<ExitCode, Box<dyn std::error::Error>> {
    let journal = Journal::default();
    let (lab, kinds) = (lab::module(&journal, Options::new()), kinds::module(Options::new()));
    // `slowWrite("w")` says that it has begun, and ends a little later.
    tokio::spawn(async move {
        journal.saw("start w").await;
        eprintln!("writing");
        tokio::time::sleep(Duration::from_millis(300)).await;
        journal.gate.add_permits(1);
    });
    let feeds = feeds::module(&feeds::Gauge::default());
    match runtime {
        "cli" => return Ok(Cli::new(&lab).module(&kinds).module(&feeds).run().await),
        "app" => return Ok(App::new(Doomed).run().await),
        "mcp" => {
            let tools = Mcp::new(&lab).tool(api::Whoami).tool(api::SlowWrite).tool(api::SlowRead);
            tools.stdio(Credentials::from_bearer("ada"))?.serve().await?;
        }
        "lambda" => {
            let server = Server::new()
                .mount("/api", Rest::new(&lab).module(&kinds).module(&feeds).expose_all())
                .mount("/shop", shop::rest(&shop::module()))
                .mount("/graphql", GraphQl::new(&lab).expose_all());
            Lambda::new(server.into_service()?).after_each(|| println!("flushed")).serve().await?;
        }
        url => {
            let worker = Worker::new(&Queue::new(Nats::connect(url, "test").await?), &kinds)
                .consume(kinds::api::Text)
                .lease(Duration::from_secs(1))
                .before(async |_| {
                    tokio::time::sleep(Duration::from_millis(1)).await;
                    rietveld_queue::Verdict::Run
                })
                .after(async |_, answer| {
                    println!("{}", String::from_utf8_lossy(&answer.unwrap().json))
                });
            worker.build().await?.serve().await?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
