//! `Mock`, which gives a module generated answers in place of handlers.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use rietveld::__private::{Connect, with_mock};
use rietveld::runtime::shape::{Catalog, Kind, Part, ShapeId};
use rietveld::runtime::{Contract, FunctionContract};
use rietveld::{
    Connection, Definition, Error, Errors, Function, Implementation, Mistakes, Module, Signature,
};
use serde_json::{Value, json};

use crate::answer::MockTransport;
use crate::generate::{Generator, derive_seed, explain};

/// How to make answers up. They meet their constraints, follow the selection and the paging, and
/// are the same for the same seed and input. Filters and orders are checked, and not applied.
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("fake", "stub"))]
pub struct Mock {
    seed: u64,
    failures: Vec<(Signature, String)>,
    pause: Duration,
}

impl Default for Mock {
    fn default() -> Self {
        Self { seed: 0, failures: Vec::new(), pause: Duration::from_secs(1) }
    }
}

impl Mock {
    /// With the seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives other answers. A later release can give others for the same seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Has a mocked function always fail with the declared error of this code, with made-up details.
    pub fn fail<I, O, E, M>(mut self, function: Function<I, O, E, M>, code: &str) -> Self {
        self.failures.push((function.signature(), code.to_owned()));
        self
    }

    /// The time between a stream's items, which never end. The default is a second.
    pub fn pause(self, pause: Duration) -> Self {
        Self { pause, ..self }
    }

    /// A module of which every function is mocked.
    pub fn build<M: Errors>(self, definition: Definition<M>) -> Result<Module, Mistakes> {
        self.complete(Implementation::new(definition)).build()
    }

    /// Mocks the functions that have no handler. The context builder, the guards and the middleware
    /// still run for them, and policies do not hide made-up rows.
    pub fn complete<C: 'static, M, Builder>(
        self,
        implementation: Implementation<C, M, Builder>,
    ) -> Implementation<C, M, Builder> {
        with_mock(implementation, move |contract, function| {
            let connection = Connection::new(self.transport(contract, function)?);
            Ok(Arc::new(move |_: &C| connection.clone()) as Connect<C>)
        })
    }

    fn transport(
        &self,
        contract: &Contract,
        function: &FunctionContract,
    ) -> Result<MockTransport, Mistakes> {
        let catalog = contract.catalog();
        let name = function.signature;
        if let Some((unknown, _)) =
            self.failures.iter().find(|(signature, _)| contract.function(signature).is_none())
        {
            return Err(
                format!("the mock is to fail `{unknown}`, which its module does not have").into()
            );
        }
        let seed = derive_seed(self.seed, name);
        let code =
            self.failures.iter().rfind(|(signature, _)| *signature == name).map(|(_, code)| code);
        let failure = code.map(|code| failure(catalog, function, code, seed)).transpose()?;
        if failure.is_none() {
            check_can_generate(
                catalog,
                function.output,
                &format!("`{name}`, output"),
                &mut HashSet::new(),
            )?;
        }
        Ok(MockTransport {
            catalog: catalog.clone(),
            function: function.clone(),
            seed,
            failure,
            pause: self.pause,
        })
    }
}

fn failure(
    catalog: &Catalog,
    function: &FunctionContract,
    code: &str,
    seed: u64,
) -> Result<Error, String> {
    let name = function.signature;
    let error = function.errors.iter().find(|error| error.code == code).ok_or_else(|| {
        let codes: Vec<&str> = function.errors.iter().map(|error| error.code).collect();
        format!("`{name}` declares no error `{code}` for the mock to fail with; it has {codes:?}")
    })?;
    let details = error.details.map(|shape| Generator::new(catalog, seed, false).value(shape, ""));
    let details: Option<Value> = details
        .transpose()
        .map_err(|failure| explain(format_args!("`{name}`, error `{code}`"), failure))?;
    let error = json!({"kind": error.kind, "code": code, "message": error.message, "details": details, "declared": true});
    serde_json::from_value(error).map_err(|cause| cause.to_string())
}

/// Tries every part that an answer can have, innermost first, so that none fails at some later call.
fn check_can_generate(
    catalog: &Catalog,
    id: ShapeId,
    place: &str,
    seen: &mut HashSet<ShapeId>,
) -> Result<(), String> {
    let kind = &catalog[id].kind;
    let generator = || Generator::new(catalog, 0, false);
    if !seen.insert(id) {
        return Ok(());
    }
    if let Kind::Object(object) = kind {
        for field in object
            .fields
            .iter()
            .filter(|field| matches!(field.part, None | Some(Part::Attribute(_))))
        {
            // An example on the field stands in for all that is below it.
            if field.notes.get("examples").is_none() && field.notes.get("default").is_none() {
                check_can_generate(catalog, field.shape, &format!("{place}.{}", field.name), seen)?;
            }
            generator().field(field).map_err(|failure| explain(place, failure))?;
        }
    } else if catalog[id].notes.get("examples").is_none() {
        kind.children()
            .into_iter()
            .try_for_each(|child| check_can_generate(catalog, child, place, seen))?;
    }
    generator().value(id, "").map(drop).map_err(|failure| explain(place, failure))
}
