//! Why a function failed, before the pipeline decides what its caller may know.

use std::fmt;
use std::panic::Location;

use rietveld_model::Problems;
use rietveld_model::query::{Refusal, RetrieveError};
use rietveld_model::write::WriteError;

use super::{Case, Details, Error, ErrorKind, Errors, Failure, Never};

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What a handler, a context builder, a provider, a guard or a middleware returns.
///
/// `?` passes up an `E`, a [`RetrieveError`], a [`WriteError`], an [`Error`], and the fault of any `Outcome<_>` that
/// declares nothing. Every other error takes [`.internal()?`](Internal::internal).
#[doc(alias = "Result")]
pub type Outcome<T, E = Never> = Result<T, Fault<E>>;

/// Why a call failed: one of the declared errors `E`, or something else.
#[doc(alias = "error")]
pub struct Fault<E = Never>(Result<E, Box<Cause>>);

/// A fault whose type is erased.
pub enum Cause {
    /// Sent to the caller if the function or its module declares it.
    Declared(Case, Details),
    /// One of the framework's own, ready to send.
    Refused(Error),
    /// A write that did not happen, which the function may yet declare as an error of its own.
    Write(WriteError),
    Internal(BoxError, &'static Location<'static>),
}

impl<E> Fault<E> {
    /// A fault of the service. The caller sees `internal` and a trace id; the log gets `error`.
    #[track_caller]
    pub fn internal(error: impl Into<BoxError>) -> Self {
        Self::from_cause(Cause::Internal(error.into(), Location::caller()))
    }

    /// One of the module's errors, from a function that has errors of its own.
    ///
    /// If neither the module nor the function declares it, the caller sees `internal`.
    pub fn module(error: impl Failure) -> Self {
        Self::from_cause(error.erase())
    }

    /// A problem with the input that only the function can see. The caller gets `invalidInput`.
    pub fn invalid_input(problems: impl Into<Problems>) -> Self {
        Self::from_cause(Cause::Refused(Error::invalid_input(&problems.into())))
    }

    pub(crate) fn refused(refusal: Refusal) -> Self {
        Self::from_cause(Cause::Refused(Error::refused(refusal)))
    }

    fn unavailable() -> Self {
        Self::from_cause(Cause::Refused(Error::unavailable("The service cannot answer now.")))
    }

    pub(crate) fn from_cause(cause: Cause) -> Self {
        Self(Err(Box::new(cause)))
    }

    /// `error`, if this is the error of a write that `is_meant` accepts.
    pub(super) fn or_declared(self, is_meant: impl FnOnce(&WriteError) -> bool, error: E) -> Self {
        match self.0.as_ref().map_err(|cause| &**cause) {
            Err(Cause::Write(write)) if is_meant(write) => Self(Ok(error)),
            _ => self,
        }
    }

    /// The declared error, if that is what this is.
    pub fn declared(&self) -> Option<&E> {
        self.0.as_ref().ok()
    }

    /// Turns the declared error into another, to pass it up from a function that wraps it.
    pub fn map<F>(self, convert: impl FnOnce(E) -> F) -> Fault<F> {
        Fault(self.0.map(convert))
    }
}

impl<E: Errors> Fault<E> {
    /// The kind that the caller will see.
    pub fn kind(&self) -> ErrorKind {
        self.identity().0
    }

    /// The code that the caller will see.
    pub fn code(&self) -> &str {
        self.identity().1
    }

    fn identity(&self) -> (ErrorKind, &str) {
        match self.0.as_ref().map_err(|cause| &**cause) {
            Ok(error) => (error.which().kind, error.which().code),
            Err(Cause::Declared(case, _)) => (case.kind, case.code),
            Err(Cause::Refused(error)) => (error.kind(), error.code()),
            Err(Cause::Write(error)) => super::write::identity(error),
            Err(Cause::Internal(..)) => (ErrorKind::Internal, Error::INTERNAL),
        }
    }

    pub(crate) fn erase(self) -> Fault {
        Fault(Err(self.0.map_or_else(|cause| cause, |error| Box::new(error.erase()))))
    }
}

impl Fault {
    pub(crate) fn into_cause(self) -> Cause {
        let Err(cause) = self.0;
        *cause
    }
}

// Without the attribute, a stray `?` gets one compile error for each of these bounds.
#[diagnostic::do_not_recommend]
impl<X: Failure, E: Failure + From<X>> From<X> for Fault<E> {
    fn from(error: X) -> Self {
        Self(Ok(error.into()))
    }
}

#[diagnostic::do_not_recommend]
impl<E> From<RetrieveError> for Fault<E> {
    #[track_caller]
    fn from(error: RetrieveError) -> Self {
        match Refusal::of(&error) {
            Some(refusal) => Self::refused(refusal),
            None if error.is_unavailable() => {
                tracing::warn!(target: "rietveld", cause = ?error.to_string(), "a store is unavailable");
                Self::unavailable()
            }
            None => Self::internal(error),
        }
    }
}

/// Where a queue or another service is unavailable, so is this call. Any other error is internal.
#[diagnostic::do_not_recommend]
impl<E> From<Error> for Fault<E> {
    #[track_caller]
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::Unavailable => Self::unavailable(),
            _ => Self::internal(error),
        }
    }
}

impl<E: Failure> From<Fault> for Fault<E> {
    fn from(fault: Fault) -> Self {
        fault.map(|never| match never {})
    }
}

impl<E: Errors> fmt::Debug for Fault<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.as_ref().map_err(|cause| &**cause) {
            Err(Cause::Internal(error, place)) => write!(f, "internal at {place}: {error:?}"),
            _ => f.write_str(self.code()),
        }
    }
}

/// Adds `.internal()` to results and options.
pub trait Internal<T>: Sealed {
    /// Makes the error [a fault of the service](Fault::internal), ready for `?`.
    fn internal(self) -> Outcome<T>;
}

pub trait Sealed {}

impl<T, X> Sealed for Result<T, X> {}

impl<T, X: Into<BoxError>> Internal<T> for Result<T, X> {
    #[track_caller]
    fn internal(self) -> Outcome<T> {
        // A closure would be logged as the caller.
        match self {
            Ok(value) => Ok(value),
            Err(error) => Err(Fault::internal(error)),
        }
    }
}

impl<T> Sealed for Option<T> {}

impl<T> Internal<T> for Option<T> {
    #[track_caller]
    fn internal(self) -> Outcome<T> {
        self.ok_or("a value is missing").internal()
    }
}
