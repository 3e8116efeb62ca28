//! Everything between recording the plugins and starting them: reading the command line and the
//! settings, building the plan, and wiring its steps. No hook or factory runs here.
//!
//! Bottom first: `app_plugin`, `command_line`, `assembler`, `prepared`.

mod app_plugin;
mod assembler;
mod command_line;
mod prepared;

pub(crate) use self::app_plugin::AppPlugin;
pub(crate) use self::command_line::ProgramFlags;
pub(crate) use self::prepared::{ExternalInput, Prepared, prepare};
