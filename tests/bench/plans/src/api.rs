//! The tables as entities, and the rules that a case can run under.

use chrono::{DateTime, NaiveDateTime, Utc};
use rietveld::{
    Context, Entity, Mistakes, Module, Outcome, Policies, Related, Retrieve, Rows, handler,
};
use serde::{Deserialize, Serialize};

use crate::database::Database;

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "usr")]
pub struct User {
    #[entity(key)]
    id: i32,
    email: String,
}

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Priority {
    Low,
    Medium,
    High,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Doc {
    #[entity(key)]
    id: i64,
    #[entity(search_before_rules)]
    title: String,
    created_at: DateTime<Utc>,
    naive: NaiveDateTime,
    published_at: Option<DateTime<Utc>>,
    status: Priority,
    email: String,
    code: String,
    score: i32,
    owner: Related<User>,
    #[entity(through = "share", to = "usr_id")]
    readers: Related<Vec<User>>,
}

#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "t_uuidt")]
pub struct Token {
    #[entity(key)]
    id: uuid::Uuid,
    n: Option<i32>,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Profile {
    #[entity(key)]
    id: i32,
    #[entity(list_filters)]
    tags: Vec<String>,
    #[entity(path_filters)]
    settings: serde_json::Value,
}

#[rietveld::module]
mod library {
    #[query]
    async fn docs(retrieve: Retrieve<Doc>) -> Rows<Doc>;
    #[query]
    async fn tokens(retrieve: Retrieve<Token>) -> Rows<Token>;
    #[query]
    async fn profiles(retrieve: Retrieve<Profile>) -> Rows<Profile>;
}

/// Which documents a caller may read.
#[derive(Clone, Copy, Default)]
pub enum Rule {
    #[default]
    All,
    OwnedOrShared(i32),
    OwnedByEither(i32, i32),
    WithScore,
}

#[derive(Clone, Copy, Default)]
pub struct Caller {
    pub rule: Rule,
    pub native_order: bool,
}

#[derive(Context)]
struct Ctx {
    database: Database,
    caller: Caller,
}

async fn list<E: Entity>(
    retrieve: Retrieve<E>,
    database: Database,
    caller: Caller,
) -> Outcome<Rows<E>> {
    Ok(database.fetch(retrieve, caller.native_order).await?)
}

fn policies(rule: Rule) -> Policies {
    let owned_by = |user: i32| Doc::OWNER.is(User::ID.equals(user));
    let condition = match rule {
        Rule::All => return Policies::unrestricted(),
        Rule::OwnedOrShared(me) => owned_by(me).or(Doc::READERS.some(User::ID.equals(me))),
        Rule::OwnedByEither(first, second) => owned_by(first).or(owned_by(second)),
        Rule::WithScore => Doc::SCORE.gt(0),
    };
    let mut rules = Policies::new();
    rules.on::<Doc>().allow_all().when(condition);
    rules
}

pub fn module(database: Database) -> Result<Module<Caller>, Mistakes> {
    library::implement(library::Functions {
        docs: handler(list),
        tokens: handler(list),
        profiles: handler(list),
    })
    .context(move |caller: Caller| {
        std::future::ready(Ok(Ctx { database: database.clone(), caller }))
    })
    .policies(|ctx: &Ctx| policies(ctx.caller.rule))
    .build()
}
