use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Visibility;

/// PostgreSQL cannot store this one character.
const NO_NUL: &str = r"^[^\x00]*$";

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Registration {
    #[schemars(length(min = 1, max = 100), regex(pattern = NO_NUL))]
    pub name: String,
    /// Its letter case does not matter for signing in.
    #[schemars(email, length(max = 254))]
    pub email: String,
    #[schemars(length(min = 8, max = 1000), transform = rietveld::sensitive)]
    pub password: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Login {
    #[schemars(length(max = 254), regex(pattern = NO_NUL))]
    pub email: String,
    #[schemars(length(max = 1000), transform = rietveld::sensitive)]
    pub password: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Session {
    /// Send it as `Authorization: Bearer TOKEN`. It lasts 30 days.
    #[schemars(transform = rietveld::sensitive)]
    pub token: String,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct NewPost {
    #[schemars(length(min = 1, max = 200), regex(pattern = NO_NUL))]
    pub title: String,
    #[schemars(length(max = 100_000), regex(pattern = NO_NUL))]
    pub body: String,
    #[serde(default)]
    pub visibility: Visibility,
}

/// What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct PostChange {
    /// The post.
    pub id: i64,
    #[schemars(length(min = 1, max = 200), regex(pattern = NO_NUL))]
    pub title: Option<String>,
    #[schemars(length(max = 100_000), regex(pattern = NO_NUL))]
    pub body: Option<String>,
    pub visibility: Option<Visibility>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct NewComment {
    /// The post.
    pub id: i64,
    #[schemars(length(min = 1, max = 10_000), regex(pattern = NO_NUL))]
    pub text: String,
}
