//! What a module offers, with no word on how.

mod contract;
mod definition;
mod function;
mod parts;
mod signature;

pub use self::contract::{Contract, DeclaredError, FunctionContract, Routes, WIDE_INTEGERS};
pub(crate) use self::definition::Declaration;
pub use self::definition::Definition;
pub use self::function::Function;
pub use self::parts::{FileCount, InputPart};
pub use self::signature::{FunctionKind, Signature};
