use std::net::{IpAddr, SocketAddr};
use std::process::ExitCode;

use blog::{API, StartError, Storage};
use clap::{Parser, Subcommand, ValueEnum};
use rietveld_http::Proxies;
use rietveld_redis::Redis;

/// Serves a blog over REST and GraphQL.
#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value = "127.0.0.1")]
    host: IpAddr,
    #[arg(long, default_value_t = 4000)]
    port: u16,
    /// `sqlite://FILE` or `postgres://…`
    #[arg(long, value_name = "URL", default_value = "sqlite://blog.db")]
    database: String,
    /// Share rate limits with other replicas through `redis://…`
    #[arg(long, value_name = "URL")]
    redis: Option<String>,
    /// Believe `X-Forwarded-For` from this address or network
    #[arg(long, value_name = "NETWORK")]
    proxy: Vec<String>,
    /// Leave an empty database empty
    #[arg(long)]
    no_demo: bool,
    /// Load the explorers' scripts from a copy of `node_modules` there, and not from a CDN
    #[arg(long, value_name = "URL")]
    assets: Option<String>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Print a description of the API, with no database
    Spec { document: Document },
}

#[derive(Clone, ValueEnum)]
enum Document {
    Openapi,
    Graphql,
}

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = run(Arguments::parse()).await else { return ExitCode::SUCCESS };
    eprintln!("blog: {error}");
    ExitCode::FAILURE
}

async fn run(arguments: Arguments) -> Result<(), StartError> {
    let definition = blog_api::blog::definition;
    match arguments.command {
        Some(Command::Spec { document: Document::Openapi }) => {
            println!("{:#}", blog::rest(definition()).openapi(API)?)
        }
        Some(Command::Spec { document: Document::Graphql }) => {
            print!("{}", blog::graphql(definition()).sdl()?)
        }
        None => serve(arguments).await?,
    }
    Ok(())
}

async fn serve(arguments: Arguments) -> Result<(), StartError> {
    let _telemetry = rietveld_telemetry::start("blog")?;
    let redis = match &arguments.redis {
        Some(url) => Some(Redis::connect(url).await?.prefix("blog")),
        None => None,
    };
    let storage = Storage::open(&arguments.database).await?;
    if !arguments.no_demo {
        blog::add_demo_content(&storage).await?;
    }
    let (module, database) = (blog::module(storage.clone(), redis.as_ref())?, storage.clone());
    let server = blog::server(&module, arguments.assets.as_deref())?
        .trust(Proxies::x_forwarded_for(arguments.proxy))
        .ready_when("database", move || database.clone().ping());
    let listener = server.bind(SocketAddr::new(arguments.host, arguments.port)).await?;
    let site = format!("http://{}", listener.local_addr());
    println!("REST     {site}{API}/v1/posts\nGraphQL  {site}/graphql\nDocs     {site}/docs");
    listener.serve().await?;
    storage.close().await;
    Ok(())
}
