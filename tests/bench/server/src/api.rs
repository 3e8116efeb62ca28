//! The five workloads through the ordinary API, with default options.

use rietveld::{Context, Credentials, Failure, Implementation, Module, Outcome, Provider, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;

use crate::types::{Created, NewPost, Pong, Post};

#[derive(Failure)]
pub enum AuthError {
    #[failure(unauthenticated)]
    NoToken,
}

#[rietveld::module]
mod bench {
    #[query]
    async fn ping() -> Pong;
    #[mutation]
    async fn create(input: NewPost) -> Result<Created, AuthError>;
    #[query]
    async fn posts() -> Vec<Post>;
    #[query]
    async fn post(id: i32) -> Option<Post>;
}

pub type Store = &'static [Post];

#[derive(Context)]
pub struct Ctx {
    pub posts: Store,
    pub credentials: Credentials,
}

#[derive(Clone)]
struct Token(String);

impl Provider for Token {
    type Needs = (Credentials,);
    type Error = AuthError;

    async fn provide((credentials,): Self::Needs) -> Outcome<Self, AuthError> {
        Ok(Self(credentials.bearer().ok_or(AuthError::NoToken)?.to_owned()))
    }
}

async fn create(post: NewPost, token: Token) -> Outcome<Created, AuthError> {
    Ok(Created { id: 1000 + token.0.len() as i32, post })
}

pub fn store() -> serde_json::Result<Store> {
    Ok(Vec::leak(serde_json::from_value(serde_json::to_value(&*data::POSTS)?)?))
}

pub fn implementation() -> Implementation<Ctx> {
    bench::implement(bench::Functions {
        ping: handler(async || Ok(Pong { message: data::PONG.message })),
        create: handler(create),
        posts: handler(async |posts: Store| Ok(posts.to_vec())),
        post: handler(async |id: i32, posts: Store| Ok(posts.iter().find(|p| p.id == id).cloned())),
    })
}

pub fn server(module: &Module<Credentials>) -> Server {
    let rest = Rest::new(module)
        .get("/ping", bench::Ping)
        .get("/posts", bench::Posts)
        .post("/posts", bench::Create);
    Server::new().mount("/", rest).mount("/graphql", GraphQl::new(module).expose_all())
}
