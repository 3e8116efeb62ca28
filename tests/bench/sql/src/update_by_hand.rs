//! `updatePost` as someone would write it with sqlx alone: the session, the input's constraints, and then a
//! transaction that changes only the caller's own post, and commits once the answer is encoded.

use blog::Storage;
use chrono::{DateTime, Utc};
use rietveld_app::AppResult;
use serde::{Deserialize, Serialize};

use crate::site::signed_in;

#[derive(Clone, Copy)]
pub enum ReadBack {
    Fields,
    WithAuthor,
}

#[derive(Deserialize)]
struct Change {
    id: i64,
    title: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Post {
    id: i64,
    title: String,
    body: String,
    created_at: DateTime<Utc>,
    #[serde(skip_serializing_if = "Option::is_none")]
    author: Option<Author>,
}

#[derive(Serialize)]
struct Author {
    id: i64,
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
}

const UPDATE: &str = "UPDATE posts SET title = $3 WHERE id = $1 AND author_id = $2";
const IS_PUBLIC: &str = "SELECT id FROM posts WHERE id = $1 AND visibility = 'PUBLIC'";
const FIELDS: &str = "SELECT title, body, created_at FROM posts WHERE id = $1 AND (visibility = 'PUBLIC' OR author_id = $2)";
const WITH_AUTHOR: &str = "SELECT title, body, created_at, u.id, name, CASE WHEN u.id = $2 THEN email END
    FROM posts p JOIN users u ON u.id = author_id WHERE p.id = $1 AND (visibility = 'PUBLIC' OR author_id = $2)";

macro_rules! update {
    ($pool:expr, $begin:literal, $me:expr, $change:expr, $read_back:expr) => {{
        let Change { id, title } = $change;
        let me: i64 = $me;
        let mut transaction = $pool.begin_with($begin).await?;
        let updated =
            sqlx::query(UPDATE).bind(id).bind(me).bind(title).execute(&mut *transaction).await?;
        if updated.rows_affected() == 0 {
            let public = sqlx::query(IS_PUBLIC).bind(id).fetch_optional(&mut *transaction).await?;
            return Err(if public.is_some() { "notAuthor" } else { "noSuchPost" }.into());
        }
        let post = match $read_back {
            ReadBack::Fields => {
                let read = sqlx::query_as(FIELDS).bind(id).bind(me);
                let (title, body, created_at) = read.fetch_one(&mut *transaction).await?;
                Post { id, title, body, created_at, author: None }
            }
            ReadBack::WithAuthor => {
                let read = sqlx::query_as(WITH_AUTHOR).bind(id).bind(me);
                let (title, body, created_at, author, name, email) =
                    read.fetch_one(&mut *transaction).await?;
                Post {
                    id,
                    title,
                    body,
                    created_at,
                    author: Some(Author { id: author, name, email }),
                }
            }
        };
        let answer = serde_json::to_string(&post)?;
        transaction.commit().await?;
        Ok(answer)
    }};
}

pub async fn update(
    storage: &Storage,
    token_hash: &str,
    input: &str,
    read_back: ReadBack,
) -> AppResult<String> {
    let change: Change = serde_json::from_str(input)?;
    if !(1..=200).contains(&change.title.chars().count()) || change.title.contains('\0') {
        return Err("invalidInput".into());
    }
    let me = signed_in(storage, token_hash).await?;
    match storage {
        Storage::Sqlite(pool) => update!(pool, "BEGIN IMMEDIATE", me, change, read_back),
        Storage::Postgres(pool) => update!(pool, "BEGIN", me, change, read_back),
    }
}
