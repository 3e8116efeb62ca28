//! The functions on posts and comments. The policies decide what each may read and write.

use blog_api::{Comment, EditError, NewComment, NewPost, Post, PostChange, PostError};
use rietveld::WriteErrorKind::{Forbidden, MissingTarget, NotFound};
use rietveld::{Create, Delete, Finish, OnWriteError, Outcome, Retrieve, Row, Update};
use rietveld_app::{Events, Plugin, Setup, value};
use rietveld_sql::{Db, Tx};

use crate::accounts::SignedIn;
use crate::news::{self, News, PostWritten};

const NO_SUCH_POST: EditError = EditError::Post(PostError::NoSuchPost);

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
    _: SignedIn,
    tx: Tx,
    finish: Finish,
    events: Events,
) -> Outcome<Row<Post>, PostError> {
    let post = Create::new()
        .set(Post::TITLE, new.title)
        .set(Post::BODY, new.body)
        .set(Post::VISIBILITY, new.visibility);
    let id = tx.create_returning_key(post).await?;
    // Subscribers read the post for themselves, so it has to be committed first.
    finish.after_success(async move {
        if let Err(cause) = events.send(PostWritten { id }).await {
            tracing::warn!(%cause, "a post was not announced");
        }
    });
    Ok(tx.first(retrieve.filter(Post::ID.equals(id))).await?.ok_or(PostError::NoSuchPost)?)
}

pub(crate) async fn update(
    change: PostChange,
    retrieve: Retrieve<Post>,
    _: SignedIn,
    tx: Tx,
) -> Outcome<Row<Post>, EditError> {
    let edit = Update::by_key(change.id)
        .patch(Post::TITLE, change.title)
        .patch(Post::BODY, change.body)
        .patch(Post::VISIBILITY, change.visibility);
    tx.update(edit, retrieve).await.on(NotFound, NO_SUCH_POST).on(Forbidden, EditError::NotAuthor)
}

pub(crate) async fn delete(id: i64, _: SignedIn, tx: Tx) -> Outcome<(), EditError> {
    let deleted = tx.delete(Delete::<Post>::by_key(id)).await.map(drop);
    deleted.on(NotFound, NO_SUCH_POST).on(Forbidden, EditError::NotAuthor)
}

pub(crate) async fn comment(
    new: NewComment,
    retrieve: Retrieve<Comment>,
    _: SignedIn,
    tx: Tx,
) -> Outcome<Row<Comment>, PostError> {
    let comment = Create::new().set(Comment::TEXT, new.text).set(Comment::POST, new.id);
    tx.create(comment, retrieve).await.on(MissingTarget, PostError::NoSuchPost)
}
