//! The five workloads through the ordinary API, with default options and one worker.

mod types;

use rietveld::{Context, Credentials, Failure, Outcome, Provider, handler};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;

use crate::types::{Created, NewPost, Pong, Post};

#[derive(Failure)]
enum AuthError {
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

type Store = &'static [Post];

#[derive(Context)]
struct Ctx {
    posts: Store,
    credentials: Credentials,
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

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let posts: Store = Vec::leak(serde_json::from_value(serde_json::to_value(&*data::POSTS)?)?);
    let module = bench::implement(bench::Functions {
        ping: handler(async || Ok(Pong { message: data::PONG.message })),
        create: handler(create),
        posts: handler(async |posts: Store| Ok(posts.to_vec())),
        post: handler(async |id: i32, posts: Store| Ok(posts.iter().find(|p| p.id == id).cloned())),
    })
    .context(move |credentials| async move { Ok(Ctx { posts, credentials }) })
    .build()?;

    let rest = Rest::new(&module)
        .get("/ping", bench::Ping)
        .get("/posts", bench::Posts)
        .post("/posts", bench::Create);
    let graphql = GraphQl::new(&module).expose_all();
    Ok(Server::new().mount("/", rest).mount("/graphql", graphql).serve(data::address()).await?)
}
