//! Plugins, and the tree of plugins and steps that their `setup` methods record.
//!
//! Bottom first: `tree`, `address`, `step`, `setup`, `record`, `installed`.

mod address;
mod installed;
mod record;
mod setup;
mod step;
mod tree;

pub use self::installed::Installed;
pub use self::setup::{Plugin, Setup};
pub use self::step::Step;
pub(crate) use self::tree::{Correction, Item, Origin, ROOT, Side, Subject, Tree};
