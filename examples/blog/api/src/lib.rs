//! What the blog offers, with no word on how.

mod entities;
mod errors;
mod inputs;

use rietveld::{Row, Rows};

pub use crate::entities::{Comment, Post, User, Visibility};
pub use crate::errors::{AuthError, EditError, LoginError, NewsError, PostError, RegisterError};
pub use crate::inputs::{Login, NewComment, NewPost, PostChange, Registration, Session};

/// Posts, their authors and their comments.
#[rietveld::module(errors = AuthError)]
pub mod blog {
    /// Creates an account, and signs it in.
    #[mutation]
    async fn register(input: Registration) -> Result<Session, RegisterError>;

    /// Signs in.
    #[mutation]
    async fn login(input: Login) -> Result<Session, LoginError>;

    /// The people who have an account.
    #[query]
    async fn users(retrieve: Retrieve<User>) -> Rows<User>;

    /// The posts that the caller may read.
    #[query]
    async fn posts(retrieve: Retrieve<Post>) -> Rows<Post>;

    /// One post.
    #[query]
    async fn post(id: i64, retrieve: Retrieve<Post>) -> Result<Row<Post>, PostError>;

    /// The posts that the caller may read, as they are written.
    #[subscription]
    async fn new_posts(retrieve: Retrieve<Post>) -> Result<Stream<Row<Post>>, NewsError>;

    /// Writes a post.
    #[mutation(idempotency_key)]
    async fn create_post(input: NewPost, retrieve: Retrieve<Post>) -> Result<Row<Post>, PostError>;

    /// Changes one of the caller's posts.
    #[mutation]
    async fn update_post(
        input: PostChange,
        retrieve: Retrieve<Post>,
    ) -> Result<Row<Post>, EditError>;

    /// Deletes one of the caller's posts, with its comments.
    #[mutation]
    async fn delete_post(id: i64) -> Result<(), EditError>;

    /// Comments on a post that the caller may read.
    #[mutation]
    async fn add_comment(
        input: NewComment,
        retrieve: Retrieve<Comment>,
    ) -> Result<Row<Comment>, PostError>;
}
