//! The blog's implementation and runtimes. Its definition is the crate `blog-api`.

mod accounts;
mod demo;
mod module;
mod news;
mod passwords;
mod policies;
mod posts;
mod runtimes;
mod storage;
mod throttle;

pub use crate::demo::add_demo_content;
pub use crate::module::module;
pub use crate::runtimes::{API, graphql, rest, server};
pub use crate::storage::Storage;

/// Any error that stops the program from starting.
pub type StartError = Box<dyn std::error::Error + Send + Sync>;
