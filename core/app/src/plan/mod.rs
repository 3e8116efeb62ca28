//! The plan: what the plugins record, and the order that it comes to after all corrections.

mod address;
mod arrange;
mod correct;
mod print;
mod setup;
mod step;
mod tree;

pub(crate) use self::arrange::Arrangement;
pub(crate) use self::print::print;
pub use self::setup::Setup;
pub use self::step::Step;
pub(crate) use self::step::{Action, Serve};
pub(crate) use self::tree::{Origin, Tree};
