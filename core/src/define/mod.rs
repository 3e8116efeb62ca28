//! What a module offers, with no word on how.

mod contract;
mod definition;
mod function;
mod parts;
mod reply;
mod signature;
mod stream;

pub use self::contract::{Contract, DeclaredError, FunctionContract, Routes, WIDE_INTEGERS};
pub(crate) use self::definition::Declaration;
pub use self::definition::Definition;
pub use self::function::Function;
pub use self::parts::{FileCount, InputPart};
pub(crate) use self::reply::Outputs;
pub use self::reply::Reply;
pub use self::signature::{FunctionKind, Signature};
pub use self::stream::Stream;
