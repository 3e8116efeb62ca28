use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use rietveld::{
    Context, Credentials, Entity, Failure, Module, Options, Outcome, Policies, Retrieve, Row, Rows,
    handler,
};
use rietveld_sql::Db;
use schemars::JsonSchema;
use serde::Serialize;

use super::{Asset, Note, Staff, Tables, Team};

#[derive(Serialize, JsonSchema)]
pub struct Wrapped {
    first: Option<Staff>,
    last: Option<Staff>,
    by_name: BTreeMap<String, Staff>,
    ranked: Vec<Ranked>,
    feed: Vec<Event>,
}

#[derive(Serialize, JsonSchema)]
pub struct Ranked {
    rank: i32,
    #[serde(flatten)]
    staff: Staff,
}

#[derive(Serialize, JsonSchema)]
#[serde(tag = "kind")]
#[schemars(rename = "Change")]
pub enum Event {
    Hired(Staff),
    Left { who: Staff },
}

#[derive(Serialize, JsonSchema)]
pub struct Badge {
    holder: Staff,
}

#[derive(Failure)]
pub enum Clash {
    #[failure(conflict)]
    Taken { by: Vec<Staff> },
}

#[rietveld::module(name = "office")]
pub mod api {
    #[query]
    async fn staff(retrieve: Retrieve<Staff>) -> Rows<Staff>;
    #[query]
    async fn teams(retrieve: Retrieve<Team>) -> Rows<Team>;
    #[query]
    async fn notes(retrieve: Retrieve<Note>) -> Rows<Note>;
    #[query]
    async fn assets(retrieve: Retrieve<Asset>) -> Rows<Asset>;
    #[query]
    async fn member(id: i32, retrieve: Retrieve<Staff>) -> Option<Row<Staff>>;
    #[query]
    #[retrieve(connection)]
    async fn directory(retrieve: Retrieve<Staff>) -> Rows<Staff>;
    #[query]
    #[retrieve(where, default_take = 2)]
    async fn narrow(retrieve: Retrieve<Staff>) -> Rows<Staff>;

    /// Takes no retrieve, and returns everyone with their teams.
    #[query]
    async fn everyone() -> Vec<Staff>;
    /// Takes a retrieve and ignores it.
    #[query]
    async fn ignoring(retrieve: Retrieve<Staff>) -> Vec<Staff>;
    /// Returns whatever it fetched for its first caller.
    #[query]
    async fn cached(retrieve: Retrieve<Staff>) -> Rows<Staff>;
    #[query]
    async fn wrapped() -> Wrapped;
    #[query]
    async fn badge(id: i32) -> Badge;
    #[query]
    async fn clash() -> Result<(), Clash>;
}

#[derive(Clone)]
pub enum Store {
    Memory(Arc<Tables>),
    Sql(Db),
}

type Cache = Arc<Mutex<Option<Rows<Staff>>>>;

#[derive(Context)]
struct Ctx {
    store: Store,
    cache: Cache,
    me: Option<i32>,
}

async fn list<E: Entity>(retrieve: Retrieve<E>, store: Store) -> Outcome<Rows<E>> {
    Ok(match store {
        Store::Memory(tables) => tables.apply(&retrieve)?,
        Store::Sql(db) => db.fetch(retrieve).await?,
    })
}

async fn member(id: i32, retrieve: Retrieve<Staff>, store: Store) -> Outcome<Option<Row<Staff>>> {
    Ok(list(retrieve.filter(Staff::ID.equals(id)), store).await?.into_first())
}

async fn cached(retrieve: Retrieve<Staff>, store: Store, cache: Cache) -> Outcome<Rows<Staff>> {
    let fresh = list(retrieve, store).await?;
    Ok(cache.lock().unwrap().get_or_insert(fresh).clone())
}

fn everyone(store: &Store) -> Vec<Staff> {
    let sample = Tables::sample();
    let tables = if let Store::Memory(tables) = store { tables } else { &sample };
    tables.entities(&["team"])
}

async fn wrapped(store: Store) -> Outcome<Wrapped> {
    let all = everyone(&store);
    let events = |staff: &Staff| [Event::Hired(staff.clone()), Event::Left { who: staff.clone() }];
    Ok(Wrapped {
        first: all.first().cloned(),
        last: all.last().cloned(),
        by_name: all.iter().map(|staff| (staff.id.to_string(), staff.clone())).collect(),
        ranked: all.iter().map(|staff| Ranked { rank: -staff.id, staff: staff.clone() }).collect(),
        feed: all.iter().flat_map(events).collect(),
    })
}

/// The bearer token is the caller's id.
pub fn module(
    store: Store,
    options: Options,
    policies: impl Fn(Option<i32>) -> Policies + Send + Sync + 'static,
) -> Module<Credentials> {
    let cache = Cache::default();
    api::implement(api::Functions {
        staff: handler(list),
        teams: handler(list),
        notes: handler(list),
        assets: handler(list),
        member: handler(member),
        directory: handler(list),
        narrow: handler(list),
        everyone: handler(async |store: Store| Ok(everyone(&store))),
        ignoring: handler(async |store: Store| Ok(everyone(&store))),
        cached: handler(cached),
        wrapped: handler(wrapped),
        badge: handler(async |id: i32, store: Store| {
            Ok(Badge { holder: everyone(&store).remove(id.clamp(1, 3) as usize - 1) })
        }),
        clash: handler(async |store: Store| Err(Clash::Taken { by: everyone(&store) }.into())),
    })
    .context(move |credentials: Credentials| {
        let me = credentials.bearer().and_then(|id| id.parse().ok());
        std::future::ready(Ok(Ctx { store: store.clone(), cache: cache.clone(), me }))
    })
    .policies(move |ctx: &Ctx| policies(ctx.me))
    .options(options)
    .build()
    .unwrap()
}
