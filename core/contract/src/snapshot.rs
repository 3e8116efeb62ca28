//! `Snapshot`: taking, saving and reading a contract.

use std::fmt;
use std::path::Path;

use rietveld::Mistakes;
use rietveld::runtime::decode::to_utf8;
use rietveld::runtime::{Contract, Routes};
use serde_json::Value;

use crate::document::{Document, FORMAT, Type};
use crate::{Changes, compare, describe};

/// All that callers rely on. It displays as the JSON to save, which does not depend on the order of
/// the source.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[doc(alias = "schema")]
pub struct Snapshot(Document);

impl Snapshot {
    /// Takes a snapshot of `definition.contract()?` or `module.contract()`.
    pub fn new(contract: &Contract) -> Self {
        let mut document = Document { rietveld_contract: FORMAT, ..Document::default() };
        describe::add(&mut document, contract);
        Self(document)
    }

    /// Adds another module that is served beside it, unless the two give one name different meanings.
    pub fn module(mut self, contract: &Contract) -> Result<Self, Mistakes> {
        let Self(more) = Self::new(contract);
        let mut mistakes = Mistakes::new();
        for (name, function) in more.functions {
            if self.0.functions.insert(name.clone(), function).is_some() {
                mistakes
                    .push(format!("two modules have the function `{name}`; give one a namespace"));
            }
        }
        for (known, added) in
            [(&mut self.0.inputs, more.inputs), (&mut self.0.outputs, more.outputs)]
        {
            for (name, ty) in added {
                if known.insert(name.clone(), ty.clone()).is_some_and(|other| other != ty) {
                    mistakes.push(format!(
                        "two modules have different types named `{name}`; rename one"
                    ));
                }
            }
        }
        mistakes.or(self)
    }

    /// Adds what a runtime's `routes` returns.
    pub fn routes(mut self, routes: Routes) -> Self {
        self.0.routes.extend(routes);
        self
    }

    /// Reads a saved file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Mistakes> {
        let path = path.as_ref();
        let bytes = std::fs::read(path)
            .map_err(|cause| format!("cannot read the contract {path:?}: {cause}"))?;
        parse(&bytes).map_err(|cause| format!("the contract {path:?} {cause}").into())
    }

    /// Reads saved text.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self, Mistakes> {
        parse(text.as_ref()).map_err(|cause| format!("the contract {cause}").into())
    }

    /// What has changed since `old`.
    #[doc(alias("diff", "compare"))]
    pub fn since(&self, old: &Self) -> Changes {
        compare::documents(&old.0, &self.0)
    }

    /// For a test: nothing has broken since the contract that is saved at `path`.
    ///
    /// # Panics
    ///
    /// With the list of changes if something has, and if the file cannot be read.
    #[track_caller]
    pub fn assert_compatible(&self, path: impl AsRef<Path>) {
        let changes = Self::read(path).map(|old| self.since(&old));
        let report = changes.as_ref().map_or_else(ToString::to_string, ToString::to_string);
        assert!(changes.is_ok_and(|changes| !changes.is_breaking()), "{report}");
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", serde_json::to_string_pretty(&self.0).map_err(|_| fmt::Error)?)
    }
}

fn parse(bytes: &[u8]) -> Result<Snapshot, String> {
    let text = to_utf8(bytes).map_err(|cause| format!("is unreadable: {cause}"))?;
    let json: Value =
        serde_json::from_str(&text).map_err(|cause| format!("is not JSON: {cause}"))?;
    match json.get("rietveldContract").and_then(Value::as_u64) {
        Some(FORMAT) => {}
        Some(newer) if newer > FORMAT => {
            return Err(format!(
                "has the format {newer}, and this release reads up to {FORMAT}; update Rietveld"
            ));
        }
        _ => {
            return Err(
                "is some other JSON: it has no format number under `rietveldContract`".to_owned()
            );
        }
    }
    let document: Document =
        serde_json::from_str(&text).map_err(|cause| format!("is damaged: {cause}"))?;
    let mut inputs: Vec<&Type> = document.inputs.values().collect();
    let mut outputs: Vec<&Type> = document.outputs.values().collect();
    for function in document.functions.values() {
        inputs.extend(
            function
                .input
                .iter()
                .map(|(_, ty)| ty)
                .chain(function.retrieve.iter().map(|retrieve| &retrieve.arguments)),
        );
        inputs.extend(function.metadata.values().map(|field| &field.value));
        outputs.extend(
            function.errors.values().flat_map(|error| &error.details).chain([&function.output]),
        );
    }
    for (types, named) in [(inputs, &document.inputs), (outputs, &document.outputs)] {
        if let Some(name) =
            types.into_iter().flat_map(Type::names).find(|name| !named.contains_key(*name))
        {
            return Err(format!("is damaged: it lacks the type {name:?}"));
        }
    }
    Ok(Snapshot(document))
}
