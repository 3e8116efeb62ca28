//! The page as someone would write it with sqlx alone: the session, the posts with their authors,
//! and the first comments of each.

use std::collections::HashMap;

use blog::Storage;
use chrono::{DateTime, Utc};
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Post {
    id: i64,
    title: String,
    body: String,
    created_at: DateTime<Utc>,
    author: Author,
    comments: Vec<Comment>,
}

#[derive(Serialize)]
struct Author {
    id: i64,
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
}

#[derive(Serialize)]
struct Comment {
    id: i64,
    text: String,
}

type PostRow = (i64, String, String, DateTime<Utc>, i64, String, Option<String>);

macro_rules! page {
    ($pool:expr, $token_hash:expr, $time:literal, $comments:literal, |$ids:ident| $bound:expr) => {{
        let session = "SELECT user_id FROM sessions WHERE token_hash = $1 AND expires_at > $2";
        let (me,): (i64,) = sqlx::query_as(session).bind($token_hash).bind(Utc::now().timestamp()).fetch_one($pool).await?;
        let connection = &mut *$pool.acquire().await?;
        // SQLite keeps the order of a cross join; otherwise it starts with the users, and sorts all posts.
        let posts = concat!(
            "SELECT p.id, title, body, created_at, u.id, name, CASE WHEN u.id = $1 THEN email END
            FROM posts p CROSS JOIN users u
            WHERE u.id = p.author_id AND (visibility = 'PUBLIC' OR author_id = $1) ORDER BY ", $time, " DESC, p.id LIMIT 100"
        );
        let posts: Vec<PostRow> = sqlx::query_as(posts).bind(me).fetch_all(&mut *connection).await?;
        let $ids: Vec<i64> = posts.iter().map(|post| post.0).collect();
        let comments: Vec<(i64, i64, String)> = sqlx::query_as($comments).bind($bound).fetch_all(connection).await?;
        (posts, comments)
    }};
}

pub async fn page(storage: &Storage, token_hash: &str) -> rietveld_app::AppResult<Vec<u8>> {
    let (posts, comments) = match storage {
        Storage::Sqlite(pool) => page!(
            pool,
            token_hash,
            "unixepoch(created_at, 'auto', 'subsec')",
            "SELECT post_id, c.id, text FROM json_each($1) AS page CROSS JOIN comments c
            WHERE c.id IN (SELECT id FROM comments WHERE post_id = page.value ORDER BY id LIMIT 3) ORDER BY c.id",
            |ids| serde_json::to_string(&ids)?
        ),
        Storage::Postgres(pool) => page!(
            pool,
            token_hash,
            "created_at",
            "SELECT c.* FROM unnest($1) AS page (id), LATERAL
            (SELECT post_id, id, text FROM comments WHERE post_id = page.id ORDER BY id LIMIT 3) c ORDER BY c.id",
            |ids| ids
        ),
    };
    let mut by_post: HashMap<i64, Vec<Comment>> = HashMap::new();
    for (post, id, text) in comments {
        by_post.entry(post).or_default().push(Comment { id, text });
    }
    let posts = posts.into_iter().map(|(id, title, body, created_at, author, name, email)| {
        let (author, comments) =
            (Author { id: author, name, email }, by_post.remove(&id).unwrap_or_default());
        Post { id, title, body, created_at, author, comments }
    });
    Ok(serde_json::to_vec(&posts.collect::<Vec<_>>())?)
}
