//! Modules that the suite serves on every runtime.

pub mod awkward;
pub mod daemon;
#[cfg(doctest)]
mod docs;
pub mod feeds;
pub mod kinds;
pub mod lab;
pub mod office;
pub mod postgres;
pub mod relay;
pub mod shop;
