//! The list as entities, under policies that hide a fifth of the posts and some authors' addresses.

use rietveld::{Context, Credentials, Entity, Outcome, Policies, Related, Retrieve, Rows, handler};
use rietveld_http::Server;
use rietveld_rest::Rest;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Entity)]
struct Author {
    #[entity(key)]
    id: i32,
    name: String,
    #[entity(maskable)]
    #[schemars(email)]
    email: String,
}

#[derive(Serialize, Deserialize, Entity)]
struct Comment {
    #[entity(key)]
    id: i32,
    text: String,
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(default_take = 100)]
struct Post {
    #[entity(key)]
    id: i32,
    title: String,
    body: String,
    views: i32,
    published: bool,
    tags: Vec<String>,
    author: Related<Author>,
    comments: Related<Vec<Comment>>,
}

#[rietveld::module]
mod bench {
    #[query]
    async fn posts(retrieve: Retrieve<Post>) -> Rows<Post>;
    #[query]
    async fn plain() -> &'static [Post];
}

#[derive(Context)]
struct Ctx {
    posts: &'static [Post],
    /// The caller edits the authors up to this id.
    editor_of: i32,
}

async fn posts(retrieve: Retrieve<Post>, posts: &'static [Post]) -> Outcome<Rows<Post>> {
    Ok(retrieve.apply(posts)?)
}

fn policies(ctx: &Ctx) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Post>().allow_all().when(Post::PUBLISHED.equals(true));
    rules.on::<Post>().allow_all().when(Post::AUTHOR.is(Author::ID.lte(ctx.editor_of)));
    rules.on::<Author>().allow((Author::ID, Author::NAME));
    rules.on::<Author>().allow_all().when(Author::ID.lte(ctx.editor_of));
    rules.on::<Comment>().allow_all();
    rules
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let all: &[Post] = Vec::leak(serde_json::from_value(serde_json::to_value(&*data::POSTS)?)?);
    let plain = handler(async |posts: &'static [Post]| Ok(posts));
    let module = bench::implement(bench::Functions { posts: handler(posts), plain })
        .context(async move |caller: Credentials| {
            Ok(Ctx {
                posts: all,
                editor_of: if caller.bearer().is_some() { data::EDITOR_OF } else { 0 },
            })
        })
        .policies(policies)
        .build()?;
    Ok(Server::new()
        .mount("/", Rest::new(&module).get("/posts", bench::Posts).get("/plain", bench::Plain))
        .serve(data::address())
        .await?)
}
