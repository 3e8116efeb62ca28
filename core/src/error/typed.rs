//! A caller's error, read back into the declared types.

use std::fmt;

use serde_json::Value;

use super::{Error, Errors, Never};

/// Why a typed call failed.
#[derive(Clone, Debug, PartialEq)]
pub enum CallError<E = Never, M = Never> {
    /// One of the function's own errors.
    Function(E),
    /// One of the module's errors.
    Module(M),
    /// Anything else, such as an invalid input or an internal error.
    Other(Error),
}

impl<E: Errors, M: Errors> From<Error> for CallError<E, M> {
    fn from(error: Error) -> Self {
        if !error.is_declared() {
            return Self::Other(error);
        }
        let code = error.code();
        let details = error.details().unwrap_or(&Value::Null);
        let of_function = E::read(code, details).map(Self::Function);
        of_function
            .or_else(|| M::read(code, details).map(Self::Module))
            .unwrap_or(Self::Other(error))
    }
}

impl<E: Errors, M: Errors> fmt::Display for CallError<E, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let case = match self {
            Self::Function(error) => error.which(),
            Self::Module(error) => error.which(),
            Self::Other(error) => return error.fmt(f),
        };
        write!(f, "{}: {}", case.code, case.message)
    }
}

impl<E: Errors + fmt::Debug, M: Errors + fmt::Debug> std::error::Error for CallError<E, M> {}
