//! Rietveld on databases that others designed.

mod foreign_keys;
mod inner_filters;
mod naming;
mod paging;
mod pooler;
mod samples;
mod type_table;
mod values;
mod verifying;

use std::sync::{Arc, Mutex};

use rietveld::{
    Definition, Entity, Function, Implementation, Module, PageInfo, Policies, Retrieve,
    RetrieveError, RetrieveSpec, Rows, handler,
};
use rietveld_sql::Db;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;
use sqlx::sqlite::SqlitePoolOptions;

use crate::entities::forum::Engine;
use crate::harness::Runtime;

/// Those on which the office's retrieves are tried.
const RUNTIMES: [Runtime; 6] =
    [Runtime::InProcess, Runtime::Rest, Runtime::GraphQl, Runtime::Rpc, Runtime::Mcp, Runtime::Cli];

pub enum Database {
    Sqlite(sqlx::SqlitePool),
    Postgres(sqlx::PgPool),
}

impl Database {
    /// PostgreSQL's sessions are in a time zone with summer time.
    pub async fn new(engine: Engine, script: &str) -> Self {
        let database = match engine {
            Engine::Sqlite => Self::Sqlite(
                SqlitePoolOptions::new()
                    .max_connections(1)
                    .connect("sqlite::memory:")
                    .await
                    .unwrap(),
            ),
            Engine::Postgres => {
                Self::Postgres(rietveld_tests::postgres::pool_in_zone("America/St_Johns").await)
            }
        };
        database.run(script).await;
        database
    }

    pub async fn run(&self, script: &str) {
        let statements = sqlx::raw_sql(AssertSqlSafe(script));
        let ran = match self {
            Self::Sqlite(pool) => statements.execute(pool).await.map(drop),
            Self::Postgres(pool) => statements.execute(pool).await.map(drop),
        };
        ran.unwrap_or_else(|error| panic!("{error}: {script}"));
    }

    pub fn db(&self) -> Db {
        match self {
            Self::Sqlite(pool) => pool.clone().into(),
            Self::Postgres(pool) => pool.clone().into(),
        }
    }

    pub fn list<E: Entity>(&self) -> List {
        List::new::<E>(Store::Sql(self.db()), Policies::unrestricted)
    }

    /// What the strict check finds.
    pub async fn findings<E: Entity>(&self) -> Vec<String> {
        let mistakes = self.db().verify_strict::<E>().await.err().unwrap_or_default();
        mistakes.iter().map(str::to_owned).collect()
    }
}

#[derive(Clone)]
pub enum Store {
    Sql(Db),
    Memory(Arc<Mutex<Vec<Value>>>),
}

/// A module with one function, which lists an entity.
pub struct List {
    module: Module<()>,
    failure: Arc<Mutex<Option<String>>>,
}

impl List {
    pub fn new<E: Entity>(store: Store, policies: fn() -> Policies) -> Self {
        let function: Function<(), Rows<E>> =
            Function::query("list").retrieve(RetrieveSpec::of::<E>());
        let failure = Arc::new(Mutex::new(None));
        let noted = failure.clone();
        let list = async move |retrieve: Retrieve<E>| {
            let rows = match store {
                Store::Sql(db) => db.fetch(retrieve).await,
                Store::Memory(records) => retrieve.apply_json(records.lock().unwrap().iter()),
            };
            *noted.lock().unwrap() = rows.as_ref().err().map(RetrieveError::to_string);
            Ok(rows?)
        };
        let implementation = Implementation::new(Definition::new("m").function(function));
        let module =
            implementation.function(function, handler(list)).policies(move |()| policies()).build();
        Self { module: module.unwrap(), failure }
    }

    /// The error is the store's own message, or else the caller's.
    pub async fn page(&self, retrieve: Value) -> Result<(Vec<Value>, PageInfo), String> {
        match self.module.fetch_json("list", (), Value::Null, retrieve).await {
            Ok((rows, page)) => Ok((rows.as_array().unwrap().clone(), page)),
            Err(error) => {
                Err(self.failure.lock().unwrap().take().unwrap_or_else(|| format!("{error:?}")))
            }
        }
    }

    pub async fn rows(&self, retrieve: Value) -> Result<Value, String> {
        Ok(self.page(retrieve).await?.0.into())
    }

    /// The ids of the rows that match.
    pub async fn ids(&self, filter: Value) -> Result<Vec<i64>, String> {
        self.walk(json!({"where": filter, "take": 100})).await
    }

    /// The ids of all rows in this order, one page for each.
    pub async fn sorted(&self, field: &str, direction: &str) -> Result<Vec<i64>, String> {
        self.walk(json!({"orderBy": [{field: direction}], "take": 1})).await
    }

    /// The ids on all pages, by following the cursors.
    pub async fn walk(&self, mut retrieve: Value) -> Result<Vec<i64>, String> {
        retrieve["select"] = json!({"id": true});
        let mut ids = Vec::new();
        loop {
            let (rows, page) = self.page(retrieve.clone()).await?;
            ids.extend(rows.iter().map(|row| row["id"].as_i64().unwrap()));
            let Some(next) = page.next else { return Ok(ids) };
            assert!(ids.len() < 500, "the cursors go round in a circle: {retrieve}");
            retrieve["after"] = next.into();
            retrieve["skip"] = 0.into();
        }
    }
}

#[track_caller]
pub fn assert_says<T: std::fmt::Debug>(result: Result<T, String>, parts: &[&str]) {
    let message = result.unwrap_err();
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{message}\ndoes not say all of {parts:?}"
    );
}

/// Each finding has the text at its place.
#[track_caller]
pub fn assert_findings(findings: Vec<String>, expected: &[&str]) {
    let matches = findings.len() == expected.len()
        && findings.iter().zip(expected).all(|(finding, text)| finding.contains(text));
    assert!(matches, "{findings:#?}\nare not\n{expected:#?}");
}

/// A script that makes the table `sample` anew, with a row for each value from the id 1 on.
pub fn sample_table(ty: &str, values: &[&str]) -> String {
    let rows: String = values
        .iter()
        .zip(1..)
        .map(|(value, id)| format!("INSERT INTO sample VALUES ({id}, {value});"))
        .collect();
    format!(
        "DROP TABLE IF EXISTS sample; CREATE TABLE sample (id integer PRIMARY KEY, value {ty}); {rows}"
    )
}
