use blog_api::blog;
use rietveld::{Credentials, Mistakes, Module};
use rietveld_graphql::GraphQl;
use rietveld_http::{Server, Source};
use rietveld_rest::{Rest, Route, Security, SwaggerUi};

/// Where the REST API is mounted. Its version follows.
pub const API: &str = "/api";

pub fn rest(source: impl Into<Source>) -> Rest {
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

pub fn graphql(source: impl Into<Source>) -> GraphQl {
    GraphQl::new(source).expose_all()
}

/// `assets` is the URL of a local copy of the explorers' scripts.
pub fn server(module: &Module<Credentials>, assets: Option<&str>) -> Result<Server, Mistakes> {
    let (rest, mut graphql, mut docs) =
        (rest(module), graphql(module), SwaggerUi::new("/openapi.json"));
    if let Some(assets) = assets {
        (graphql, docs) = (graphql.explorer_assets(assets), docs.assets(assets));
    }
    Ok(Server::new()
        .mount("/openapi.json", rest.openapi(API)?)
        .mount(API, rest)
        .mount("/graphql", graphql)
        .mount("/docs", docs))
}
