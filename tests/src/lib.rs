//! Modules that the suite serves on every runtime.

pub mod kinds;
pub mod lab;
