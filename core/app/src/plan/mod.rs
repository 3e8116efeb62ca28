//! The plan: which plugins of the tree are on, and the order in which their steps run.
//!
//! Bottom first: `select`, `order`, `correct`, `build`, `print`.

mod build;
mod correct;
mod order;
mod print;
mod select;

pub(crate) use self::build::Plan;
pub(crate) use self::print::print;
