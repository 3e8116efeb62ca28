//! The blog's `updatePost` with its rules, and none of its plugins: those log and count each call, which the
//! hand-written side does not.

use blog::Storage;
use blog_api::{EditError, Post, PostChange, PostError, User, Visibility};
use rietveld::WriteErrorKind::{Forbidden, NotFound};
use rietveld::{
    Context, Internal, Mistakes, Module, OnWriteError, Outcome, Policies, Retrieve, Row, Update,
    handler,
};
use rietveld_sql::{Db, Tx};

use crate::site::{db, signed_in};

#[rietveld::module]
pub mod posts {
    #[mutation]
    async fn update_post(
        input: PostChange,
        retrieve: Retrieve<Post>,
    ) -> Result<Row<Post>, EditError>;
}

#[derive(Context)]
struct Ctx {
    db: Db,
    me: i64,
}

fn policies(&Ctx { me, .. }: &Ctx) -> Policies {
    let mine = Post::AUTHOR.is(User::ID.equals(me));
    let mut rules = Policies::new();
    rules.on::<User>().allow_all().except(User::EMAIL);
    rules.on::<User>().allow_all().when(User::ID.equals(me));
    rules
        .on::<Post>()
        .allow_all()
        .when(Post::VISIBILITY.equals(Visibility::Public).or(mine.clone()));
    rules.on::<Post>().update((Post::TITLE, Post::BODY, Post::VISIBILITY)).when(mine);
    rules
}

async fn update(
    change: PostChange,
    retrieve: Retrieve<Post>,
    tx: Tx,
) -> Outcome<Row<Post>, EditError> {
    let edit = Update::by_key(change.id)
        .patch(Post::TITLE, change.title)
        .patch(Post::BODY, change.body)
        .patch(Post::VISIBILITY, change.visibility);
    let updated = tx.update(edit, retrieve).await;
    updated.on(NotFound, EditError::Post(PostError::NoSuchPost)).on(Forbidden, EditError::NotAuthor)
}

/// A caller presents the key of its session.
pub fn module(storage: Storage) -> Result<Module<String>, Mistakes> {
    posts::implement(posts::Functions { update_post: handler(update) })
        .policies(policies)
        .context(move |token_hash: String| {
            let storage = storage.clone();
            async move {
                Ok(Ctx { db: db(&storage), me: signed_in(&storage, &token_hash).await.internal()? })
            }
        })
        .build()
}
