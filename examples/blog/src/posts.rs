//! The functions on posts and comments. Every read is the caller's retrieve, narrowed.

use blog_api::{Comment, EditError, NewComment, NewPost, Post, PostChange, PostError, Visibility};
use rietveld::{Access, Fault, Internal, Outcome, Retrieve, Row};
use rietveld_app::{Events, Plugin, Setup, value};
use rietveld_sql::Db;

use crate::Storage;
use crate::accounts::SignedIn;
use crate::news::{self, News, PostWritten};
use crate::storage::query;

pub(crate) struct Posts;

impl Plugin for Posts {
    const NAME: &str = "posts";
    type Settings = ();

    fn setup(&self, app: &mut Setup) {
        app.bind(value(News::new()));
        app.listen("news", news::announce);
    }
}

pub(crate) async fn post(
    id: i64,
    retrieve: Retrieve<Post>,
    db: Db,
) -> Outcome<Row<Post>, PostError> {
    Ok(db.first(retrieve.filter(Post::ID.equals(id))).await?.ok_or(PostError::NoSuchPost)?)
}

pub(crate) async fn create(
    new: NewPost,
    retrieve: Retrieve<Post>,
    me: SignedIn,
    storage: Storage,
    events: Events,
) -> Outcome<Row<Post>, PostError> {
    let sql = "INSERT INTO posts (title, body, visibility, author_id) VALUES ($1, $2, $3, $4) RETURNING id";
    let added = query!(storage, sql, &new.title, &new.body, stored(new.visibility), me.0)?;
    let (id,) = added.internal()?;
    // The post is already stored, so a failure to announce it does not fail the call.
    if let Err(cause) = events.send(PostWritten { id }).await {
        tracing::warn!(%cause, "a post was not announced");
    }
    post(id, retrieve, storage.db()).await
}

pub(crate) async fn update(
    change: PostChange,
    retrieve: Retrieve<Post>,
    me: SignedIn,
    storage: Storage,
    access: Access,
) -> Outcome<Row<Post>, EditError> {
    let sql = "UPDATE posts
        SET title = coalesce($1, title), body = coalesce($2, body), visibility = coalesce($3, visibility)
        WHERE id = $4 AND author_id = $5 RETURNING id";
    let PostChange { id, title, body, visibility } = change;
    match query!(storage, sql, title, body, visibility.map(stored), id, me.0)? {
        Some((id,)) => {
            post(id, retrieve, storage.db()).await.map_err(|fault| fault.map(EditError::Post))
        }
        None => Err(not_yours(id, &access, storage.db()).await),
    }
}

pub(crate) async fn delete(
    id: i64,
    me: SignedIn,
    storage: Storage,
    access: Access,
) -> Outcome<(), EditError> {
    let sql = "DELETE FROM posts WHERE id = $1 AND author_id = $2 RETURNING id";
    match query!(storage, sql, id, me.0)? {
        Some::<(i64,)>(_) => Ok(()),
        None => Err(not_yours(id, &access, storage.db()).await),
    }
}

/// A post that the caller cannot see must look like one that does not exist.
async fn not_yours(id: i64, access: &Access, db: Db) -> Fault<EditError> {
    match post(id, access.visible(), db).await {
        Ok(_) => EditError::NotAuthor.into(),
        Err(fault) => fault.map(EditError::Post),
    }
}

pub(crate) async fn comment(
    new: NewComment,
    retrieve: Retrieve<Comment>,
    me: SignedIn,
    storage: Storage,
    access: Access,
) -> Outcome<Row<Comment>, PostError> {
    post(new.id, access.visible(), storage.db()).await?;
    // From the post's row, in case it was deleted just now.
    let sql = "INSERT INTO comments (text, author_id, post_id) SELECT $1, $2, id FROM posts WHERE id = $3 RETURNING id";
    let added: Option<(i64,)> = query!(storage, sql, &new.text, me.0, new.id)?;
    let row =
        storage.db().first(retrieve.filter(Comment::ID.equals(added.map(|(id,)| id)))).await?;
    Ok(row.ok_or(PostError::NoSuchPost)?)
}

fn stored(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Public => "PUBLIC",
        Visibility::Private => "PRIVATE",
    }
}
