use std::net::IpAddr;

use blog_api::{AuthError, blog};
use rietveld::{
    Context, Credentials, Entity, Mistakes, Module, Options, Outcome, Retrieve, Rows, handler,
};
use rietveld_redis::Redis;
use rietveld_sql::Db;

use crate::accounts::{self, Caller};
use crate::news::{self, News};
use crate::passwords::Passwords;
use crate::policies::policies;
use crate::throttle::{self, Throttle};
use crate::{Storage, posts};

#[derive(Context)]
struct Ctx {
    storage: Storage,
    db: Db,
    passwords: Passwords,
    news: News,
    throttle: Throttle,
    caller: Caller,
    network: IpAddr,
}

async fn context(
    (storage, passwords, news, throttle): (Storage, Passwords, News, Throttle),
    credentials: Credentials,
) -> Outcome<Ctx, AuthError> {
    let (caller, network) =
        (accounts::identify(&storage, &credentials).await?, credentials.network());
    Ok(Ctx { db: storage.db(), storage, passwords, news, throttle, caller, network })
}

async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Outcome<Rows<E>> {
    Ok(db.fetch(retrieve).await?)
}

pub fn module(storage: Storage, redis: Option<&Redis>) -> Result<Module<Credentials>, Mistakes> {
    let shared = (storage, Passwords::new(), News::new(), Throttle::new(redis));
    blog::implement(blog::Functions {
        register: handler(accounts::register),
        login: handler(accounts::login).guard(throttle::per_network).around(throttle::per_account),
        users: handler(list),
        posts: handler(list),
        post: handler(posts::post),
        new_posts: handler(news::new_posts),
        create_post: handler(posts::create),
        update_post: handler(posts::update),
        delete_post: handler(posts::delete),
        add_comment: handler(posts::comment),
    })
    .context(move |credentials| context(shared.clone(), credentials))
    .policies(|ctx: &Ctx| policies(ctx.caller.0))
    .options(Options::new().max_selection_depth(5).opentelemetry(true))
    .build()
}
