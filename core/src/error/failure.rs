//! The errors that a function or a module declares.

use std::any::{TypeId, type_name};

use rietveld_model::encode::Output;
use rietveld_model::schema::shape::TypeRef;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Cause, ErrorKind};

/// An enum of declared errors. [Derive it](derive@crate::Failure).
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not declare errors",
    note = "add `#[derive(rietveld::Failure)]` to it"
)]
#[doc(alias = "error")]
pub trait Failure: Sized + Send + 'static {
    #[doc(hidden)]
    fn cases() -> Vec<Case>;
    #[doc(hidden)]
    fn case(&self) -> Case;
    #[doc(hidden)]
    fn into_details(self) -> Details;
    #[doc(hidden)]
    fn restore(code: &str, details: &Value) -> Option<Self>;
}

/// The errors of a function or a module that declares none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Never {}

/// A [`Failure`], or [`Never`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not declare errors",
    note = "add `#[derive(rietveld::Failure)]` to it"
)]
pub trait Errors: Sealed + Sized + Send + 'static {
    #[doc(hidden)]
    fn all() -> Vec<Case>;
    #[doc(hidden)]
    fn which(&self) -> Case;
    #[doc(hidden)]
    fn erase(self) -> Cause;
    #[doc(hidden)]
    fn read(code: &str, details: &Value) -> Option<Self>;
}

pub trait Sealed {}

impl Sealed for Never {}

impl<F: Failure> Sealed for F {}

// `Never` is no `Failure`, so that `?` can turn a `Fault<Never>` into a fault of any failure.
impl Errors for Never {
    fn all() -> Vec<Case> {
        Vec::new()
    }

    fn which(&self) -> Case {
        match *self {}
    }

    fn erase(self) -> Cause {
        match self {}
    }

    fn read(_: &str, _: &Value) -> Option<Self> {
        None
    }
}

#[diagnostic::do_not_recommend]
impl<F: Failure> Errors for F {
    fn all() -> Vec<Case> {
        F::cases()
    }

    fn which(&self) -> Case {
        self.case()
    }

    fn erase(self) -> Cause {
        Cause::Declared(self.case(), self.into_details())
    }

    fn read(code: &str, details: &Value) -> Option<Self> {
        F::restore(code, details)
    }
}

/// One variant of a failure.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    owner: TypeId,
    pub(crate) owner_name: &'static str,
    pub(crate) code: &'static str,
    pub(crate) kind: ErrorKind,
    pub(crate) message: &'static str,
    pub(crate) details: Option<TypeRef>,
}

impl Case {
    /// The variant of `F` with this code.
    pub fn new<F: Failure>(code: &'static str, kind: ErrorKind, message: &'static str) -> Self {
        let owner = TypeId::of::<F>();
        let owner_name = type_name::<F>();
        Self { owner, owner_name, code, kind, message, details: None }
    }

    /// Gives it details of the type `D`.
    pub fn with_details<D: JsonSchema + 'static>(self) -> Self {
        Self { details: Some(TypeRef::output::<D>()), ..self }
    }
}

impl PartialEq for Case {
    fn eq(&self, other: &Self) -> bool {
        let identity = |case: &Self| (case.owner, case.code, case.kind, case.message, case.details);
        identity(self) == identity(other)
    }
}

/// A variant's fields, if it has any.
pub type Details = Option<Box<dyn Output>>;

/// Erases the type of a variant's fields.
pub fn details(details: impl Serialize + Send + 'static) -> Details {
    Some(Box::new(details))
}

/// Reads a variant's fields back.
pub fn restore<D: DeserializeOwned>(is_this_code: bool, details: &Value) -> Option<D> {
    is_this_code.then(|| D::deserialize(details).ok()).flatten()
}
