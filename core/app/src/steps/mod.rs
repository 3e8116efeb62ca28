//! The things that a plugin can add to an application: hooks, modules, listeners, commands and so on.
//!
//! Each file holds one of them, and `action` is the enum of all. Nothing here knows of plugins.

mod action;
mod call;
mod command;
mod edit;
mod event;
mod metadata;
mod module;
mod phase;
mod role;

pub(crate) use self::action::{Action, ORDERED_KINDS, Serve};
pub use self::call::Sent;
pub(crate) use self::call::in_each_call;
pub(crate) use self::command::Command;
pub(crate) use self::edit::EditStep;
pub(crate) use self::event::Listener;
pub use self::event::{Event, Message};
pub(crate) use self::metadata::Metadata;
pub(crate) use self::module::{ModuleInputs, ModuleStep, SharedExtensions};
pub use self::phase::Phase;
pub use self::role::Role;
