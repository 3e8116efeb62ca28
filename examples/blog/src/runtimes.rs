//! What is served over HTTP.

use blog_api::blog;
use rietveld_app::{AppResult, Handle, Phase, Plugin, Role, Setup};
use rietveld_graphql::GraphQl;
use rietveld_http::{Source, WebAddress, WebSetup};
use rietveld_mcp::Mcp;
use rietveld_rest::{Rest, Route, Security, SwaggerUi};
use rietveld_rpc::Rpc;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where the REST API is mounted. Its version follows.
pub(crate) const API: &str = "/api";

pub(crate) fn rest(source: impl Into<Source>) -> Rest {
    Rest::new(source)
        .versions(1)
        .security("token", Security::bearer())
        .route(Route::post("/users", blog::Register).status(201))
        .post("/login", blog::Login)
        .get("/users", blog::Users)
        .get("/posts", blog::Posts)
        .get("/posts/{id}", blog::Post)
        .get("/new-posts", blog::NewPosts)
        .route(Route::post("/posts", blog::CreatePost).status(201).requires("token"))
        .route(Route::patch("/posts/{id}", blog::UpdatePost).requires("token"))
        .route(Route::delete("/posts/{id}", blog::DeletePost).requires("token"))
        .route(Route::post("/posts/{id}/comments", blog::AddComment).status(201).requires("token"))
}

pub(crate) fn graphql(source: impl Into<Source>) -> GraphQl {
    GraphQl::new(source).expose_all()
}

pub(crate) fn mcp(source: impl Into<Source>) -> Mcp {
    Mcp::new(source)
        .version(env!("CARGO_PKG_VERSION"))
        .tool(blog::Posts)
        .tool(blog::Post)
        .tool(blog::Users)
}

pub(crate) struct Site;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Settings {
    /// Load the explorers' scripts from a copy of `node_modules` at this URL, and not from a CDN
    assets: Option<String>,
}

impl Plugin for Site {
    const NAME: &str = "site";
    type Settings = Settings;

    fn setup(&self, app: &mut Setup) {
        app.mount(API, async |app: Handle| Ok(rest(&app.module("blog")?)));
        app.mount(
            "/openapi.json",
            async |app: Handle| Ok(rest(&app.module("blog")?).openapi(API)?),
        );
        app.mount("/graphql", async |app: Handle, settings: Settings| {
            Ok(settings
                .assets
                .into_iter()
                .fold(graphql(&app.module("blog")?), GraphQl::explorer_assets))
        });
        app.mount("/rpc", async |app: Handle| Ok(Rpc::new(&app.module("blog")?)));
        app.mount("/mcp", async |app: Handle| Ok(mcp(&app.module("blog")?)));
        app.mount("/docs", async |settings: Settings| {
            Ok(settings.assets.into_iter().fold(SwaggerUi::new("/openapi.json"), SwaggerUi::assets))
        });
        app.hook(Phase::Ready, "links", print_links).role(Role::Web);
    }
}

async fn print_links(address: WebAddress) -> AppResult {
    if let Some(site) = address.get().map(|address| format!("http://{address}")) {
        println!("REST     {site}{API}/v1/posts\nGraphQL  {site}/graphql\nDocs     {site}/docs");
    }
    Ok(())
}
