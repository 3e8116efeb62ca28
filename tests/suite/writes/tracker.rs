//! A task tracker whose rules and writes each test gives.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use rietveld::{
    Context, Definition, Entity, Error, Failure, Finish, Function, Implementation, Module, Outcome,
    Policies, Related, Retrieve, RetrieveSpec, Row, WriteError, WriteErrorKind, handler,
};
use rietveld_sql::{Db, Tx};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions};
use sqlx::{AssertSqlSafe, Row as _};

pub use crate::entities::forum::Engine;
use crate::existing::Database;

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Person {
    #[entity(key)]
    pub id: i64,
    #[entity(maskable)]
    pub email: String,
    pub teams: Related<Vec<Team>>,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Team {
    #[entity(key)]
    pub id: i64,
    pub secret: bool,
    #[entity(through = "membership")]
    pub members: Related<Vec<Person>>,
    pub tasks: Related<Vec<Task>>,
}

#[derive(Clone, Serialize, Deserialize, Entity)]
pub struct Task {
    #[entity(key)]
    pub id: i64,
    #[schemars(length(min = 1, max = 20))]
    pub title: String,
    #[schemars(range(max = 100))]
    pub points: i32,
    #[entity(maskable)]
    pub note: Option<String>,
    pub private: bool,
    pub owner: Related<Person>,
    pub team: Related<Option<Team>>,
}

/// People 1 to 3. Team 1 is open and has person 1; team 2 is secret and has person 2.
/// Person 1 owns the tasks 1 and 2, and person 2 the tasks 3 and 4. The tasks 2 and 4 are private.
const TABLES: &str = "
    CREATE TABLE person (id bigint PRIMARY KEY, email text NOT NULL UNIQUE);
    CREATE TABLE team (id bigint PRIMARY KEY, secret boolean NOT NULL DEFAULT false);
    CREATE TABLE membership (
        team_id bigint NOT NULL REFERENCES team ON DELETE CASCADE, person_id bigint NOT NULL REFERENCES person,
        PRIMARY KEY (team_id, person_id));
    CREATE TABLE task (
        id SERIAL_KEY, title text NOT NULL, points integer NOT NULL DEFAULT 1 CONSTRAINT not_13 CHECK (points <> 13),
        note text, private boolean NOT NULL DEFAULT false, owner_id bigint NOT NULL REFERENCES person,
        team_id bigint REFERENCES team);
    INSERT INTO person VALUES (1, 'a@example.com'), (2, 'b@example.com'), (3, 'c@example.com');
    INSERT INTO team VALUES (1, false), (2, true);
    INSERT INTO membership VALUES (1, 1), (2, 2);
    INSERT INTO task (title, private, owner_id, team_id)
    VALUES ('one', false, 1, 1), ('two', true, 1, NULL), ('three', false, 2, 2), ('four', true, 2, NULL);";

pub struct Tracker {
    pub database: Database,
    pub db: Db,
    _folder: tempfile::TempDir,
}

pub fn owned_by(me: i64) -> rietveld::Filter<Task> {
    Task::OWNER.is(Person::ID.equals(me))
}

/// Everybody reads what is not private or secret, and a person also what is theirs.
pub fn readable(me: i64) -> Policies {
    let mut rules = Policies::new();
    rules.on::<Person>().allow_all().except(Person::EMAIL);
    rules
        .on::<Team>()
        .allow_all()
        .when(Team::SECRET.equals(false).or(Team::MEMBERS.some(Person::ID.equals(me))));
    rules.on::<Task>().allow_all().except(Task::NOTE).when(Task::PRIVATE.equals(false));
    rules.on::<Task>().allow_all().when(owned_by(me));
    rules
}

/// A person writes their own tasks.
pub fn owner(me: i64) -> Policies {
    let content = (Task::TITLE, Task::POINTS, Task::NOTE, Task::PRIVATE, Task::TEAM);
    let mut rules = readable(me);
    rules.on::<Task>().create(content).set(Task::OWNER, me);
    rules.on::<Task>().update((content, Task::OWNER)).when(owned_by(me));
    rules.on::<Task>().delete().when(owned_by(me));
    rules
}

pub fn kind<T>(result: Result<T, WriteError>) -> WriteErrorKind {
    result.err().expect("the write went through").kind()
}

#[derive(Debug, Failure)]
pub enum TaskError {
    /// The function has changed its mind.
    #[failure(conflict)]
    Withdrawn,
    /// There is no such task.
    #[failure(not_found)]
    NoSuchTask,
}

pub type Written = Outcome<Row<Task>, TaskError>;
type Script = Arc<dyn Fn(Tx, Retrieve<Task>, Finish) -> BoxFuture<'static, Written> + Send + Sync>;

#[derive(Clone, Context)]
struct Ctx {
    db: Db,
}

pub const RUN: Function<(), Row<Task>, TaskError> =
    Function::mutation("run").retrieve(RetrieveSpec::of::<Task>());

impl Tracker {
    pub async fn new(engine: Engine) -> Self {
        Self::with_tables(engine, TABLES).await
    }

    /// `SERIAL_KEY` stands for a generated primary key.
    pub async fn with_tables(engine: Engine, tables: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (database, key) = match engine {
            Engine::Sqlite => {
                let file = SqliteConnectOptions::new()
                    .filename(folder.path().join("db"))
                    .create_if_missing(true);
                // With no wait of SQLite's own, any writer that did not take its turn would fail.
                let file = file
                    .journal_mode(SqliteJournalMode::Wal)
                    .busy_timeout(std::time::Duration::ZERO);
                let pool = SqlitePoolOptions::new()
                    .min_connections(1)
                    .connect_with(file.pragma("synchronous", "OFF"));
                (Database::Sqlite(pool.await.unwrap()), "INTEGER PRIMARY KEY")
            }
            Engine::Postgres => (
                Database::Postgres(
                    rietveld_tests::postgres::pool_in_zone("America/St_Johns").await,
                ),
                "bigint GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY",
            ),
        };
        database.run(&tables.replace("SERIAL_KEY", key)).await;
        Self { db: database.db(), database, _folder: folder }
    }

    /// One transaction, outside any call.
    pub async fn write<T, F>(
        &self,
        rules: Policies,
        work: impl FnOnce(Tx) -> F,
    ) -> Result<T, WriteError>
    where
        F: Future<Output = Result<T, WriteError>>,
    {
        self.db.transaction(rules, work).await
    }

    /// A module whose mutation [`RUN`] is `script`.
    pub fn module<F>(
        &self,
        rules: fn() -> Policies,
        script: impl FnOnce(Tx, Retrieve<Task>, Finish) -> F + Clone + Send + Sync + 'static,
    ) -> Module<()>
    where
        F: Future<Output = Written> + Send + 'static,
    {
        let script: Script =
            Arc::new(move |tx, retrieve, finish| Box::pin(script.clone()(tx, retrieve, finish)));
        let run =
            move |tx: Tx, retrieve: Retrieve<Task>, finish: Finish| script(tx, retrieve, finish);
        let db = self.db.clone();
        Implementation::new(Definition::new("tracker").function(RUN))
            .function(RUN, handler(run))
            .policies(move |_: &Ctx| rules())
            .context(move |()| std::future::ready(Ok(Ctx { db: db.clone() })))
            .build()
            .unwrap()
    }

    /// One call of such a module, by person 1.
    pub async fn call<F>(
        &self,
        script: impl FnOnce(Tx, Retrieve<Task>, Finish) -> F + Clone + Send + Sync + 'static,
    ) -> Result<Value, Error>
    where
        F: Future<Output = Written> + Send + 'static,
    {
        self.module(|| owner(1), script).call_json("run", (), Value::Null).await
    }

    /// The rows of a query, each as its columns with a space between them. A boolean is 0 or 1.
    pub async fn rows(&self, columns: &[&str], from: &str) -> Vec<String> {
        let each = columns.iter().map(|column| format!("coalesce(CAST({column} AS text), 'null')"));
        let sql = format!("SELECT {} FROM {from}", each.collect::<Vec<_>>().join(" || ' ' || "));
        let query = sqlx::raw_sql(AssertSqlSafe(sql));
        let rows: Vec<String> = match &self.database {
            Database::Sqlite(pool) => {
                query.fetch_all(pool).await.unwrap().iter().map(|row| row.get(0)).collect()
            }
            Database::Postgres(pool) => {
                query.fetch_all(pool).await.unwrap().iter().map(|row| row.get(0)).collect()
            }
        };
        rows.iter().map(|row| row.replace("true", "1").replace("false", "0")).collect()
    }

    pub async fn tasks(&self, columns: &[&str]) -> Vec<String> {
        self.rows(columns, "task ORDER BY id").await
    }

    pub async fn count(&self, from: &str) -> usize {
        self.rows(&["count(*)"], from).await[0].parse().unwrap()
    }
}

/// Runs a statement on the transaction's own connection.
pub async fn by_hand(tx: &mut Tx, engine: Engine, sql: &'static str) -> Result<(), WriteError> {
    let ran = match engine {
        Engine::Sqlite => sqlx::query(sql).execute(&mut *tx.sqlite().await?).await.map(drop),
        Engine::Postgres => sqlx::query(sql).execute(&mut *tx.postgres().await?).await.map(drop),
    };
    ran.map_err(rietveld_sql::write_error)
}
