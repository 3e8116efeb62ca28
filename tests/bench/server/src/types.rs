//! The workloads' types, with the constraints that the peers do not check.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, JsonSchema)]
pub struct Pong {
    pub message: &'static str,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Meta {
    #[schemars(regex(pattern = "^[a-z]{2}$"))]
    lang: String,
    draft: bool,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewPost {
    #[schemars(length(min = 1, max = 200))]
    title: String,
    #[schemars(length(min = 1, max = 10000))]
    body: String,
    #[schemars(email)]
    author_email: String,
    #[schemars(length(max = 10), inner(length(min = 1, max = 30)))]
    tags: Vec<String>,
    #[schemars(range(min = 1, max = 5))]
    rating: i32,
    meta: Meta,
}

#[derive(Serialize, JsonSchema)]
pub struct Created {
    pub id: i32,
    #[serde(flatten)]
    pub post: NewPost,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Author {
    id: i32,
    name: String,
    #[schemars(email)]
    email: String,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Comment {
    id: i32,
    text: String,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Post {
    pub id: i32,
    title: String,
    body: String,
    views: i32,
    published: bool,
    tags: Vec<String>,
    author: Author,
    comments: Vec<Comment>,
}
