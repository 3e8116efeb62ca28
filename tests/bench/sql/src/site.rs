//! The blog with its data, and one user who is signed in.

use std::time::Duration;

use blog::Storage;
use blog_api::Registration;
use rietveld::{Credentials, Module};
use rietveld_app::{AppResult, Started, value};
use rietveld_sql::Db;
use sqlx::AssertSqlSafe;

/// 1,000 users. Every tenth post is private, and each has four comments.
pub async fn seed(storage: &Storage, posts: u32) -> Result<(), sqlx::Error> {
    // Millions of comments take longer than the blog allows a statement.
    let (patience, time) = match storage {
        Storage::Sqlite(_) => ("", "strftime('%Y-%m-%dT%H:%M:%fZ', 1700000000 + i, 'unixepoch')"),
        Storage::Postgres(_) => ("SET statement_timeout = 0;", "to_timestamp(1700000000 + i)"),
    };
    let numbers = |last: u32| {
        format!("WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {last})")
    };
    let (body, users, comments) =
        ("Lorem ipsum dolor sit amet. ".repeat(7), numbers(1000), numbers(4 * posts));
    let script = AssertSqlSafe(format!(
        "{patience} {users} INSERT INTO users (name, email, login) SELECT 'User ' || i, i || '@example.com', i || '@example.com' FROM n;
        {} INSERT INTO posts (title, body, visibility, created_at, author_id)
        SELECT 'Post ' || i, '{body}', CASE WHEN i % 10 = 0 THEN 'PRIVATE' ELSE 'PUBLIC' END, {time}, i % 1000 + 1 FROM n;
        {comments} INSERT INTO comments (text, author_id, post_id) SELECT 'Comment ' || i, i % 1000 + 1, (i + 3) / 4 FROM n;
        ANALYZE",
        numbers(posts)
    ));
    match storage {
        Storage::Sqlite(pool) => sqlx::raw_sql(script).execute(pool).await.map(drop),
        Storage::Postgres(pool) => sqlx::raw_sql(script).execute(pool).await.map(drop),
    }
}

pub struct Blog {
    pub storage: Storage,
    pub module: Module<Credentials>,
    /// The session's key in the database.
    pub token_hash: String,
    pub token: String,
    _app: Started,
}

impl Blog {
    pub async fn start(storage: Storage) -> AppResult<Self> {
        let app = blog::app().test().rebind(value(storage.clone())).start().await?;
        let module = app.module("blog")?;
        let account = Registration {
            name: "Ann".into(),
            email: "ann@example.org".into(),
            password: "long enough".into(),
        };
        let session =
            module.call(blog_api::blog::Register, Credentials::anonymous(), account).await?;
        let stored = "SELECT token_hash FROM sessions";
        let token_hash = match &storage {
            Storage::Sqlite(pool) => sqlx::query_scalar(stored).fetch_one(pool).await?,
            Storage::Postgres(pool) => sqlx::query_scalar(stored).fetch_one(pool).await?,
        };
        Ok(Self { storage, module, token_hash, token: session.token, _app: app })
    }
}

pub fn db(storage: &Storage) -> Db {
    match storage {
        Storage::Sqlite(pool) => pool.clone().into(),
        Storage::Postgres(pool) => pool.clone().into(),
    }
}

/// The user whose session has this key.
pub async fn signed_in(storage: &Storage, token_hash: &str) -> sqlx::Result<i64> {
    const SESSION: &str = "SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2";
    let now = chrono::Utc::now().timestamp();
    match storage {
        Storage::Sqlite(pool) => {
            sqlx::query_scalar(SESSION).bind(token_hash).bind(now).fetch_one(pool).await
        }
        Storage::Postgres(pool) => {
            sqlx::query_scalar(SESSION).bind(token_hash).bind(now).fetch_one(pool).await
        }
    }
}

pub fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1e3
}
