//! Checks on set-up that a module may fail and still start.
//!
//! A program that built with an earlier release has to keep starting, so each new check is a logged
//! warning, which [`Options::strict`] turns into a mistake. A check on types adds to the catalog's
//! warnings; any other calls [`Warnings::push`].

use rietveld_model::Mistakes;
use rietveld_model::decode::disagreements;
use rietveld_model::schema::{unmarked_secrets, warnings};

use crate::Options;
use crate::define::{Contract, FunctionContract};
use crate::implement::ErasedHandler;
use crate::trace::log;

/// The warnings of one module. Like a mistake, each names the place, the cause and the fix.
#[derive(Default)]
pub(crate) struct Warnings(Mistakes);

impl Warnings {
    /// Starts with the warnings about the contract's types.
    pub(super) fn new(contract: &Contract) -> Self {
        let catalog = contract.catalog();
        let declarations = contract.functions().iter().map(|function| &function.declaration);
        let types = declarations.flat_map(|function| [function.input, function.output]);
        let mut all = warnings(catalog).clone();
        all.gather(disagreements(catalog, types, contract.unknown_fields()).or(()));
        Self(all)
    }

    pub(crate) fn push(&mut self, warning: String) {
        self.0.push(warning);
    }

    /// Runs the checks on one function and its handler.
    pub(super) fn check<C>(
        &mut self,
        contract: &Contract,
        function: &FunctionContract,
        handler: &ErasedHandler<C>,
    ) {
        if function.signature.takes_idempotency_key
            && contract.catalog().is_sensitive(function.output)
        {
            self.push(format!(
                "function `{}` takes an idempotency key, so its sensitive output is stored as it is; return \
                 that from another function, or take no key",
                function.signature
            ));
        }
        if !handler.overrides.records_input {
            return;
        }
        let parameter = function.signature.parameter;
        for field in unmarked_secrets(contract.catalog(), function.declaration.input, parameter) {
            if field == parameter
                && function.input.is_some_and(|id| contract.catalog().is_scalar(id))
            {
                self.push(format!(
                    "function `{}` records its input `{field}`, which is named like a secret; give it \
                     a type with `#[schemars(transform = rietveld::sensitive)]`, or do not record it",
                    function.signature
                ));
                continue;
            }
            self.push(format!(
                "function `{}` records its input, whose field `{field}` is named like a secret; \
                 mark it `#[schemars(transform = rietveld::sensitive)]`, or if it is none, \
                 `#[schemars(extend(\"x-sensitive\" = false))]`",
                function.signature
            ));
        }
    }

    /// Logs the warnings, or in a strict module adds them to its mistakes.
    pub(super) fn report(self, module: &str, options: &Options, mistakes: &mut Mistakes) {
        for warning in self.0.iter() {
            mistakes.gather(report(module, warning, options.strict));
        }
    }
}

/// Logs a warning, or for a strict module returns it as a mistake.
pub(super) fn report(module: &str, warning: &str, is_strict: bool) -> Result<(), Mistakes> {
    if is_strict {
        return Err(warning.to_owned().into());
    }
    log::warn(module, "has a set-up warning", warning);
    Ok(())
}
