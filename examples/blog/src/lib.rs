//! The blog's implementation, as plugins. Its definition is the crate `blog-api`.

mod accounts;
mod app;
mod chores;
mod commands;
mod demo;
mod local;
mod mock;
mod module;
mod news;
mod passwords;
mod policies;
mod posts;
mod runtimes;
mod storage;
mod throttle;

pub use crate::app::app;
pub use crate::storage::Storage;
