//! The [`Rpc`] builder: which functions are methods, and the endpoint and client made from them.

use rietveld::runtime::{Contract, FunctionContract, Routes};
use rietveld::{Function, Mistakes, Signature};
use rietveld_http::runtime::{Endpoint, RouteTracer};
use rietveld_http::{Mount, Source};

use crate::serve::Methods;
use crate::typescript;

/// Modules as JSON-RPC methods, each under its function's wire name.
/// [Mount](rietveld_http::Server::mount) it on a server to serve it.
#[derive(Clone)]
#[must_use]
pub struct Rpc {
    sources: Vec<Source>,
    excluded: Vec<Signature>,
    max_batch: usize,
}

impl Rpc {
    /// All the functions of a `&Module` or, to describe them only, of a `Definition`.
    pub fn new(source: impl Into<Source>) -> Self {
        Self { sources: vec![source.into()], excluded: Vec::new(), max_batch: 100 }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Leaves a function out, as if it did not exist.
    pub fn exclude<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.excluded.push(function.signature());
        self
    }

    /// Refuses a batch of more requests. The default is 100.
    pub fn max_batch(self, requests: usize) -> Self {
        Self { max_batch: requests, ..self }
    }

    /// A client for TypeScript 5 or later, as one file with no dependencies.
    pub fn typescript(&self) -> Result<String, Mistakes> {
        let contracts = self.contracts()?;
        typescript::client(
            self.exposed(&contracts).map(|(module, function)| (&contracts[module], function)),
        )
    }

    /// The methods, for a saved contract.
    pub fn routes(&self) -> Result<Routes, Mistakes> {
        let contracts = self.contracts()?;
        Ok(self
            .exposed(&contracts)
            .map(|(_, function)| (format!("RPC {}", function.signature), Default::default()))
            .collect())
    }

    fn contracts(&self) -> Result<Vec<Contract>, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let mut mistakes = Mistakes::new();
        for unknown in &self.excluded {
            if contracts.iter().all(|contract| contract.function(unknown).is_none()) {
                mistakes.push(format!("RPC: no module here has `{unknown}` to exclude"));
            }
        }
        mistakes.or(contracts)
    }

    /// The functions that are served, each with the index of its module.
    fn exposed<'a>(
        &self,
        contracts: &'a [Contract],
    ) -> impl Iterator<Item = (usize, &'a FunctionContract)> {
        let all = contracts
            .iter()
            .enumerate()
            .flat_map(|(at, contract)| contract.functions().iter().map(move |f| (at, f)));
        all.filter(|(_, function)| !self.excluded.contains(&function.signature))
    }
}

impl Mount for Rpc {
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes> {
        let contracts = self.contracts()?;
        let target = |(module, function): (usize, &FunctionContract)| {
            Ok((
                function.signature.to_string(),
                (function.signature.kind, self.sources[module].target(&function.signature)?),
            ))
        };
        let targets: std::collections::HashMap<_, _> =
            self.exposed(&contracts).map(target).collect::<Result<_, Mistakes>>()?;
        let is_traced = targets.values().any(|(_, target)| target.is_traced());
        let tracer = RouteTracer::new(Some(prefix), is_traced);
        Ok(Endpoint::new(Methods { targets, max_batch: self.max_batch, tracer }, Methods::answer))
    }
}
