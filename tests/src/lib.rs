//! Modules that the suite serves on every runtime.

pub mod kinds;
pub mod lab;
pub mod office;
pub mod postgres;
