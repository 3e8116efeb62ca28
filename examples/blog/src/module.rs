//! The module: the functions of the other plugins, with their context and policies.

use std::sync::Arc;
use std::time::{Duration, Instant};

use blog_api::{AuthError, blog};
use rietveld::{
    Context, Credentials, Entity, Finish, Next, Options, Outcome, Provider, Reply, Retrieve, Rows,
    Signature, handler,
};
use rietveld_app::{Events, Plugin, Setup, per_call};
use rietveld_sql::{Db, Tx};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::accounts::{self, Caller, SignedIn};
use crate::news::{self, News};
use crate::passwords::Passwords;
use crate::policies::policies;
use crate::{Storage, posts};

pub(crate) struct Api;

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Settings {
    /// Log a warning for a function that takes longer
    slow_milliseconds: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self { slow_milliseconds: 10_000 }
    }
}

impl Plugin for Api {
    const NAME: &str = "api";
    type Settings = Settings;

    fn setup(&self, app: &mut Setup) {
        let functions = blog::Functions {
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
        };
        let options = Options::new()
            .strict(true)
            .require_policed_mutations(true)
            .max_selection_depth(5)
            // Each subscriber reads each new post for itself, so streams are load on the database.
            .max_streams(1_000)
            // The blog is meant to fit in 256 MB.
            .answer_limit(32 << 20)
            .stream_input_limit(10 << 20)
            .opentelemetry(true);
        let implementation = blog::implement(functions)
            .policies(|ctx: &Ctx| policies(ctx.caller.0))
            .idempotency(async |tx: Tx, me: SignedIn| Ok(tx.answers_of(me.0)))
            .stream_guard(accounts::still_signed_in)
            .options(options);
        app.module(implementation, context);
        app.bind(per_call(transaction));
        app.receiving("slow", warn_if_slow);
    }
}

#[derive(Context)]
struct Ctx {
    storage: Storage,
    db: Db,
    passwords: Passwords,
    news: News,
    events: Events,
    caller: Caller,
    credentials: Credentials,
}

async fn context(
    storage: Storage,
    passwords: Passwords,
    news: News,
    events: Events,
    caller: Caller,
    credentials: Credentials,
) -> Outcome<Ctx, AuthError> {
    Ok(Ctx { db: storage.db(), storage, passwords, news, events, caller, credentials })
}

/// The call's transaction as a service, so that other plugins can add to what a function writes.
async fn transaction(
    storage: Storage,
    caller: Caller,
    finish: Finish,
    function: Signature,
) -> Outcome<Tx> {
    Tx::provide((storage.db(), Arc::new(policies(caller.0)).into(), finish, function)).await
}

async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Outcome<Rows<E>> {
    Ok(db.fetch(retrieve).await?)
}

async fn warn_if_slow(next: Next, function: Signature, settings: Settings) -> Outcome<Reply> {
    let began = Instant::now();
    let outcome = next.run().await;
    if began.elapsed() > Duration::from_millis(settings.slow_milliseconds.into()) {
        tracing::warn!(%function, took = ?began.elapsed(), "slow");
    }
    outcome
}
