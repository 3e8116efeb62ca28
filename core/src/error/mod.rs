//! Errors, from their declaration ([`Failure`]) through a handler's result ([`Fault`]) to what a
//! caller sees ([`Error`]).

mod failure;
mod fault;
mod kind;
mod public;
mod typed;
mod write;

pub use self::failure::{Case, Details, Errors, Failure, Never, details, restore};
pub(crate) use self::fault::Cause;
pub use self::fault::{Fault, Internal, Outcome};
pub use self::kind::ErrorKind;
pub use self::public::Error;
pub use self::typed::CallError;
pub use self::write::OnWriteError;
