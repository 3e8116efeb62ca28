//! People, posts and clubs in a database whose pool and tables each test sets up for itself.

use std::time::Duration;

use futures_util::stream;
use rietveld::{
    Context, Credentials, Entity, Module, Options, Outcome, Policies, Related, Retrieve, Row, Rows,
    Stream, handler,
};
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_rpc::Rpc;
use rietveld_sql::Db;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::AssertSqlSafe;
use sqlx::postgres::PgPoolOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};

use crate::harness::Site;

#[derive(Serialize, Deserialize, Entity)]
pub struct Person {
    #[entity(key)]
    pub id: i64,
    #[entity(maskable)]
    pub secret: Option<String>,
    pub posts: Related<Vec<Post>>,
    #[entity(through = "membership")]
    pub clubs: Related<Vec<Club>>,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Club {
    #[entity(key)]
    pub id: i64,
    pub name: String,
    pub members: Related<Vec<Person>>,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Post {
    #[entity(key)]
    pub id: i64,
    pub body: String,
    pub private: bool,
    pub author: Related<Person>,
    pub comments: Related<Vec<Comment>>,
}

#[derive(Serialize, Deserialize, Entity)]
pub struct Comment {
    #[entity(key)]
    pub id: i64,
    pub post: Related<Post>,
}

#[rietveld::module(name = "forum")]
pub mod api {
    #[query]
    async fn people(retrieve: Retrieve<Person>) -> Rows<Person>;
    #[query]
    async fn posts(retrieve: Retrieve<Post>) -> Rows<Post>;
    #[query]
    #[retrieve(connection)]
    async fn board(retrieve: Retrieve<Post>) -> Rows<Post>;
    /// The first post, so many times.
    #[subscription]
    async fn repeat(times: usize, retrieve: Retrieve<Post>) -> Stream<Row<Post>>;
    /// So many bytes, and no entity.
    #[query]
    async fn export(bytes: usize) -> Export;
}

#[derive(Serialize, schemars::JsonSchema)]
pub struct Export {
    text: String,
}

pub const TABLES: &str = "
    CREATE TABLE person (id bigint PRIMARY KEY, secret text);
    CREATE TABLE club (id bigint PRIMARY KEY, name text);
    CREATE TABLE membership (person_id bigint, club_id bigint, PRIMARY KEY (person_id, club_id));
    CREATE TABLE post (id bigint PRIMARY KEY, body text, private boolean, author_id bigint);
    CREATE TABLE comment (id bigint PRIMARY KEY, post_id bigint);";

/// A table `n` of the numbers from 1, in its column `i`.
pub fn numbers(last: u32) -> String {
    format!("WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {last})")
}

#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Sqlite,
    Postgres,
}

/// Makes a test for each database of `async fn NAME(engine: Engine)`.
#[macro_export]
macro_rules! on_both_engines {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            use $crate::entities::forum::Engine;

            #[tokio::test]
            async fn sqlite() {
                super::$name(Engine::Sqlite).await;
            }

            #[tokio::test]
            #[ignore = "needs the PostgreSQL that tests/interop/run starts"]
            async fn postgres() {
                super::$name(Engine::Postgres).await;
            }
        }
    )*};
}

pub enum Forum {
    Sqlite(sqlx::SqlitePool, #[expect(dead_code, reason = "it holds the file")] tempfile::TempDir),
    Postgres(sqlx::PgPool),
}

impl Forum {
    /// With the [`TABLES`], and then `script`.
    pub async fn new(engine: Engine, connections: u32, script: &str) -> Self {
        let patience = Duration::from_secs(20);
        let forum = match engine {
            Engine::Sqlite => {
                let folder = tempfile::tempdir().unwrap();
                let file = SqliteConnectOptions::new().filename(folder.path().join("forum.db"));
                let pool =
                    SqlitePoolOptions::new().max_connections(connections).acquire_timeout(patience);
                Self::Sqlite(pool.connect_with(file.create_if_missing(true)).await.unwrap(), folder)
            }
            Engine::Postgres => {
                let url = rietveld_tests::postgres::new_database().await;
                let pool =
                    PgPoolOptions::new().max_connections(connections).acquire_timeout(patience);
                Self::Postgres(pool.connect(&url).await.unwrap())
            }
        };
        forum.run(&format!("{TABLES} {script}")).await.unwrap();
        forum
    }

    pub async fn run(&self, script: &str) -> sqlx::Result<()> {
        let script = sqlx::raw_sql(AssertSqlSafe(script));
        match self {
            Self::Sqlite(pool, _) => script.execute(pool).await.map(drop),
            Self::Postgres(pool) => script.execute(pool).await.map(drop),
        }
    }

    /// How many of the pool's connections are taken.
    pub fn busy(&self) -> usize {
        match self {
            Self::Sqlite(pool, _) => (pool.size() as usize).saturating_sub(pool.num_idle()),
            Self::Postgres(pool) => (pool.size() as usize).saturating_sub(pool.num_idle()),
        }
    }

    pub fn db(&self) -> Db {
        match self {
            Self::Sqlite(pool, _) => pool.clone().into(),
            Self::Postgres(pool) => pool.clone().into(),
        }
    }

    pub fn module(&self, options: Options, policies: fn() -> Policies) -> Module<Credentials> {
        let db = self.db();
        api::implement(api::Functions {
            people: handler(list),
            posts: handler(list),
            board: handler(list),
            repeat: handler(repeat),
            export: handler(async |bytes: usize| Ok(Export { text: "x".repeat(bytes) })),
        })
        .context(move |_: Credentials| std::future::ready(Ok(Ctx { db: db.clone() })))
        .policies(move |_| policies())
        .options(options)
        .build()
        .unwrap()
    }
}

#[derive(Context)]
struct Ctx {
    db: Db,
}

async fn list<E: Entity>(retrieve: Retrieve<E>, db: Db) -> Outcome<Rows<E>> {
    Ok(db.fetch(retrieve).await?)
}

async fn repeat(times: usize, retrieve: Retrieve<Post>, db: Db) -> Outcome<Stream<Row<Post>>> {
    use futures_util::StreamExt;

    let first = move |_| {
        let (db, retrieve) = (db.clone(), retrieve.clone());
        async move { Ok(db.first(retrieve).await?.unwrap()) }
    };
    Ok(Stream::fallible::<rietveld::Never>(
        stream::iter(0..times).then(first).chain(stream::pending()),
    ))
}

pub async fn serve(module: &Module<Credentials>) -> Site {
    let server = Server::new()
        .mount("/api", Rest::new(module).expose_all())
        .mount("/graphql", GraphQl::new(module).expose_all())
        .mount("/mcp", Mcp::new(module).tool(api::Posts).answer_limit(15_000))
        .mount("/rpc", Rpc::new(module));
    Site::start(server).await
}

/// The rows, or the error's code.
pub async fn ask(
    module: &Module<Credentials>,
    name: &str,
    retrieve: Value,
) -> Result<Value, String> {
    let answer = module.fetch_json(name, Credentials::anonymous(), Value::Null, retrieve).await;
    answer.map(|(rows, _)| rows).map_err(|error| error.code().to_owned())
}

/// Waits for something that is about to happen.
pub async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), wait).await.expect("it never happened");
}
