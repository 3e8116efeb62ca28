//! What a caller is told of a write that did not happen, and how a function declares that as its own error.

use rietveld_model::query::{Fields, Refusal};
use rietveld_model::schema::entity::Entity;
use rietveld_model::write::{WriteError, WriteErrorKind};

use super::{Cause, Error, ErrorKind, Fault, Outcome};

#[diagnostic::do_not_recommend]
impl<E> From<WriteError> for Fault<E> {
    #[track_caller]
    fn from(error: WriteError) -> Self {
        if error.kind() != WriteErrorKind::Store {
            return Self::from_cause(Cause::Write(error));
        }
        // A closure would be logged as the caller.
        match error.into_cause() {
            Some(cause) => cause.into(),
            None => Self::internal("a write failed"),
        }
    }
}

/// The kind and the code that a caller gets, unless the function declares its own.
pub(super) fn identity(error: &WriteError) -> (ErrorKind, &'static str) {
    match error.kind() {
        WriteErrorKind::NotFound => (ErrorKind::NotFound, "notFound"),
        WriteErrorKind::Forbidden => (ErrorKind::Forbidden, "forbidden"),
        WriteErrorKind::MissingTarget => (ErrorKind::NotFound, "targetNotFound"),
        WriteErrorKind::Unique => (ErrorKind::Conflict, "duplicate"),
        WriteErrorKind::ForeignKey => (ErrorKind::Conflict, "stillReferenced"),
        WriteErrorKind::Check => (ErrorKind::Unprocessable, "constraintFailed"),
        WriteErrorKind::Invalid => (ErrorKind::InvalidInput, Error::INVALID_INPUT),
        WriteErrorKind::TooManyRows => (ErrorKind::InvalidInput, "tooManyRows"),
        _ => (ErrorKind::Internal, Error::INTERNAL),
    }
}

impl Error {
    pub(crate) fn of_write(error: &WriteError) -> Self {
        if let Some(refusal) = error.cause().and_then(Refusal::of) {
            return Self::refused(refusal);
        }
        if let Some(problems) = error.problems() {
            return Self::invalid_input(problems);
        }
        // Often the service's own mistake, such as a column that no write fills in.
        if let (WriteErrorKind::Check, Some(cause)) = (error.kind(), error.cause()) {
            tracing::warn!(target: "rietveld", cause = ?cause.to_string(), "a write broke a constraint");
        }
        let (kind, code) = identity(error);
        let refusal = Self::new(kind, code, error.message().to_owned());
        match error.kind() {
            WriteErrorKind::Forbidden => {
                refusal.with_path(error.field_names().first().unwrap_or(&""))
            }
            _ => refusal,
        }
    }
}

/// Turns the errors of a write into those that its function declares. What is not named stays one of Rietveld's own.
///
/// ```
/// use rietveld::WriteErrorKind::{Forbidden, NotFound};
/// use rietveld::{Failure, OnWriteError, Outcome, WriteError};
///
/// #[derive(Failure)]
/// enum EditError {
///     #[failure(not_found)]
///     NoSuchPost,
///     #[failure(forbidden)]
///     NotAuthor,
/// }
///
/// fn declare(written: Result<(), WriteError>) -> Outcome<(), EditError> {
///     written.on(NotFound, EditError::NoSuchPost).on(Forbidden, EditError::NotAuthor)
/// }
/// ```
pub trait OnWriteError<T, E>: Sized {
    #[doc(hidden)]
    fn into_outcome(self, _: Seal) -> Outcome<T, E>;

    /// Fails with `error` in place of a write's error of this kind.
    #[track_caller]
    fn on(self, kind: WriteErrorKind, error: E) -> Outcome<T, E> {
        self.into_outcome(Seal)
            .map_err(|fault| fault.or_declared(|write| write.kind() == kind, error))
    }

    /// Fails with `error` in place of a write's error of this kind that [concerns](WriteError::concerns) one of
    /// these fields, as where a table has several unique indexes.
    #[track_caller]
    fn on_field<R: Entity>(
        self,
        kind: WriteErrorKind,
        fields: impl Fields<R>,
        error: E,
    ) -> Outcome<T, E> {
        let is_meant = |write: &WriteError| write.kind() == kind && write.concerns(fields);
        self.into_outcome(Seal).map_err(|fault| fault.or_declared(is_meant, error))
    }
}

pub struct Seal;

impl<T, E> OnWriteError<T, E> for Result<T, WriteError> {
    #[track_caller]
    fn into_outcome(self, _: Seal) -> Outcome<T, E> {
        Ok(self?)
    }
}

impl<T, E> OnWriteError<T, E> for Outcome<T, E> {
    fn into_outcome(self, _: Seal) -> Self {
        self
    }
}
