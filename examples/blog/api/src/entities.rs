use chrono::{DateTime, Utc};
use rietveld::{Entity, Related};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Someone with an account.
#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "users")]
pub struct User {
    #[entity(key)]
    pub id: i64,
    pub name: String,
    /// Only its owner can read it.
    #[entity(maskable)]
    pub email: String,
    pub posts: Related<Vec<Post>>,
}

/// An article.
#[derive(Serialize, Deserialize, Entity)]
#[serde(rename_all = "camelCase")]
#[entity(table = "posts")]
pub struct Post {
    #[entity(key)]
    pub id: i64,
    #[schemars(length(min = 1, max = 200))]
    pub title: String,
    #[entity(without(order_by))]
    pub body: String,
    pub visibility: Visibility,
    pub created_at: DateTime<Utc>,
    pub author: Related<User>,
    pub comments: Related<Vec<Comment>>,
}

/// A remark on a post. It is readable when its post is.
#[derive(Serialize, Deserialize, Entity)]
#[entity(table = "comments")]
pub struct Comment {
    #[entity(key)]
    pub id: i64,
    #[entity(without(order_by))]
    pub text: String,
    pub author: Related<User>,
    pub post: Related<Post>,
}

/// Who can read a post.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Visibility {
    /// Everyone.
    #[default]
    Public,
    /// Only its author.
    Private,
}
