//! A module's name, functions and shared errors.

use std::marker::PhantomData;

use rietveld_model::Mistakes;
use rietveld_model::schema::UnknownFields;
use rietveld_model::schema::shape::TypeRef;

use super::{Contract, Function, Signature};
use crate::error::Case;
use crate::{Errors, Never, RetrieveSpec};

/// A module's name, functions and errors `M`. It needs no implementation and no runtime.
#[doc(alias = "interface", alias = "service")]
pub struct Definition<M = Never> {
    pub(crate) name: String,
    pub(super) description: String,
    pub(crate) errors: Vec<Case>,
    pub(crate) metadata: Vec<TypeRef>,
    pub(crate) functions: Vec<Declaration>,
    module: PhantomData<fn() -> M>,
}

/// A [`Function`] with its types erased.
#[derive(Clone, PartialEq)]
pub(crate) struct Declaration {
    pub(crate) signature: Signature,
    pub(crate) input: TypeRef,
    pub(crate) output: TypeRef,
    pub(crate) retrieve: Option<RetrieveSpec>,
    pub(crate) errors: Vec<Case>,
}

impl<M> Definition<M> {
    /// A module with no functions yet.
    pub fn new(name: impl Into<String>) -> Self
    where
        M: Errors,
    {
        let name = name.into();
        let description = String::new();
        let functions = Vec::new();
        Self {
            name,
            description,
            errors: M::all(),
            metadata: Vec::new(),
            functions,
            module: PhantomData,
        }
    }

    /// Says what the module is for.
    #[must_use]
    pub fn description(self, description: impl Into<String>) -> Self {
        Self { description: description.into(), ..self }
    }

    /// Adds a function.
    #[must_use]
    pub fn function<I, O, E>(mut self, function: Function<I, O, E, M>) -> Self {
        self.functions.push(function.declaration());
        self
    }

    /// Checks the definition, and works out what its types look like on the wire.
    pub fn contract(&self) -> Result<Contract, Mistakes> {
        Contract::new(self, UnknownFields::default(), &[])
    }
}
