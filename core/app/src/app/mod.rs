//! `App`, the entry point of a program.
//!
//! Bottom first: `builder`, `registry`, `run`.

mod builder;
mod registry;
mod run;

pub use self::builder::App;
pub(crate) use self::registry::discover;
pub use self::registry::{REGISTERED, Registered};
pub(crate) use self::run::execute;
