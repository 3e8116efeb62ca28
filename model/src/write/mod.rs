//! Typed writes, and what the policies make of them.
//!
//! A function describes a write with [`Create`], [`Update`] or [`Delete`]. [`AuthorizedWrite`] joins it with the caller's
//! rules. It reads no data: a store tests the rules' conditions on its rows, and asks it for the verdict.

mod authorized;
mod constraints;
mod error;
mod intent;
mod typed;

pub use self::authorized::{AuthorizedWrite, Candidate, Choice, Writer};
pub use self::constraints::check_value;
pub use self::error::{WriteError, WriteErrorKind};
pub use self::intent::WriteIntent;
pub use self::typed::{Change, Create, Delete, Update, Write};
pub use crate::policy::Action;
