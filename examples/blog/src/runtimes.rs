use blog_api::blog;
use rietveld::{Credentials, Mistakes, Module};
use rietveld_graphql::GraphQl;
use rietveld_http::{Server, Source};
use rietveld_rest::{Rest, Route};

/// Where the REST API is mounted.
pub const API: &str = "/api/v1";

pub fn rest(source: impl Into<Source>) -> Rest {
    Rest::new(source)
        .route(Route::post("/users", blog::Register).status(201))
        .post("/login", blog::Login)
        .get("/users", blog::Users)
        .get("/posts", blog::Posts)
        .get("/posts/{id}", blog::Post)
        .route(Route::post("/posts", blog::CreatePost).status(201))
        .patch("/posts/{id}", blog::UpdatePost)
        .delete("/posts/{id}", blog::DeletePost)
        .route(Route::post("/posts/{id}/comments", blog::AddComment).status(201))
}

pub fn graphql(source: impl Into<Source>) -> GraphQl {
    GraphQl::new(source).expose_all()
}

pub fn server(module: &Module<Credentials>) -> Result<Server, Mistakes> {
    let rest = rest(module);
    let document = rest.openapi(API)?;
    Ok(Server::new()
        .mount(API, rest)
        .mount("/graphql", graphql(module))
        .mount("/openapi.json", document))
}
