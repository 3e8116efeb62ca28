//! Starts the fixture modules on a real socket, and calls them through each runtime.

mod driver;
mod failed;
mod fixture;
mod site;

pub use self::driver::{Driver, Runtime, literal};
pub use self::failed::Failed;
pub use self::fixture::{Fixture, start};
pub use self::site::{Site, WRITE, escape, raw, send, until_closed};
