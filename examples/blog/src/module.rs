use blog_api::{AuthError, blog};
use rietveld::{
    Context, Credentials, Entity, Mistakes, Module, Options, Outcome, Retrieve, Rows, handler,
};
use rietveld_sql::Db;

use crate::accounts::{self, Caller};
use crate::news::{self, News};
use crate::passwords::Passwords;
use crate::policies::policies;
use crate::{Storage, posts};

#[derive(Context)]
struct Ctx {
    storage: Storage,
    db: Db,
    passwords: Passwords,
    news: News,
    caller: Caller,
}

async fn context(
    storage: Storage,
    passwords: Passwords,
    news: News,
    credentials: Credentials,
) -> Outcome<Ctx, AuthError> {
    let caller = accounts::identify(&storage, &credentials).await?;
    Ok(Ctx { db: storage.db(), storage, passwords, news, caller })
}

async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Outcome<Rows<E>> {
    Ok(db.fetch(retrieve).await?)
}

pub fn module(storage: Storage) -> Result<Module<Credentials>, Mistakes> {
    let (passwords, news) = (Passwords::new(), News::new());
    blog::implement(blog::Functions {
        register: handler(accounts::register),
        login: handler(accounts::login),
        users: handler(list),
        posts: handler(list),
        post: handler(posts::post),
        new_posts: handler(news::new_posts),
        create_post: handler(posts::create),
        update_post: handler(posts::update),
        delete_post: handler(posts::delete),
        add_comment: handler(posts::comment),
    })
    .context(move |credentials| {
        context(storage.clone(), passwords.clone(), news.clone(), credentials)
    })
    .policies(|ctx: &Ctx| policies(ctx.caller.0))
    .options(Options::new().max_selection_depth(5).opentelemetry(true))
    .build()
}
