use rietveld::{Options, Outcome, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;

#[rietveld::module]
mod hello {
    /// Greets someone by name.
    #[query]
    async fn greet(name: String) -> String;
}

async fn greet(name: String) -> Outcome<String> {
    Ok(format!("Hello, {name}!"))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let module = hello::implement(hello::Functions { greet: handler(greet) })
        .options(Options::new().strict(true))
        .build()?;
    let rest = Rest::new(&module).get("/greetings/{name}", hello::Greet);
    let graphql = GraphQl::new(&module).expose_all();
    Server::new().mount("/api", rest).mount("/graphql", graphql).serve("127.0.0.1:4000").await?;
    Ok(())
}
