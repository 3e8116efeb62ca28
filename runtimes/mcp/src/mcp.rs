//! The [`Mcp`] builder: which functions are tools, and the two ways to serve them.

use std::sync::Arc;

use rietveld::runtime::{Contract, FunctionContract, Routes};
use rietveld::{Credentials, Function, FunctionKind, Mistakes, Signature};
use rietveld_http::runtime::{Endpoint, origin};
use rietveld_http::{Mount, Source};

use crate::registry::{Tool, ToolRegistry};
use crate::{Stdio, describe, streamable};

/// Functions as tools, each under its wire name. [Mount](rietveld_http::Server::mount) it on a
/// server, or serve it on the [standard streams](Self::stdio).
#[derive(Clone)]
#[must_use]
pub struct Mcp {
    sources: Vec<Source>,
    tools: Vec<Signature>,
    origins: Vec<String>,
    version: String,
    answer_limit: usize,
}

impl Mcp {
    /// A `&Module` or, for its routes only, a `Definition`. No function is a tool until it is named.
    pub fn new(source: impl Into<Source>) -> Self {
        Self {
            sources: vec![source.into()],
            tools: Vec::new(),
            origins: Vec::new(),
            version: "0.0.0".to_owned(),
            answer_limit: 8 << 20,
        }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Offers a query or a mutation as a tool.
    pub fn tool<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.tools.push(function.signature());
        self
    }

    /// Lowers each module's [limit on an answer](rietveld::Options::answer_limit) for its tools, whose
    /// results take about five times their size in memory. The default is 8 MiB.
    pub fn answer_limit(self, bytes: usize) -> Self {
        Self { answer_limit: bytes, ..self }
    }

    /// Takes requests from pages of this origin, such as `https://example.com`. By default any
    /// request with an `Origin` header is refused.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.origins.push(origin.into());
        self
    }

    /// The version that clients are told, beside the first module's name. The default is `0.0.0`.
    pub fn version(self, version: impl Into<String>) -> Self {
        Self { version: version.into(), ..self }
    }

    /// The tools, for a saved contract.
    pub fn routes(&self) -> Result<Routes, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let route = |(_, function): (usize, &FunctionContract)| {
            let argument = function
                .input
                .map(|_| ("argument".to_owned(), function.signature.parameter.to_owned()));
            (format!("MCP {}", function.signature), argument.into_iter().collect())
        };
        Ok(self.chosen(&contracts)?.into_iter().map(route).collect())
    }

    /// The tools for the one client that has started this process. Every call is made as `caller`.
    pub fn stdio(self, caller: Credentials) -> Result<Stdio, Mistakes> {
        Ok(Stdio { registry: self.registry()?, caller })
    }

    /// The functions that are tools, each with the index of its module.
    fn chosen<'a>(
        &self,
        contracts: &'a [Contract],
    ) -> Result<Vec<(usize, &'a FunctionContract)>, Mistakes> {
        let mut mistakes = Mistakes::new();
        let mut chosen = Vec::new();
        if self.tools.is_empty() {
            mistakes.push("MCP: there are no tools; name a function with `tool`");
        }
        for (at, tool) in self.tools.iter().enumerate() {
            let mut all = contracts.iter().enumerate().flat_map(|(at, contract)| {
                contract.functions().iter().map(move |function| (at, function))
            });
            let cause = match all.find(|(_, function)| function.signature == *tool) {
                None => "no module here has it; add its own with `module`".to_owned(),
                Some(_) if self.tools[..at].contains(tool) => {
                    "it is named twice; remove one".to_owned()
                }
                Some(_) if tool.kind == FunctionKind::Subscription => {
                    "a tool answers once; use a query".to_owned()
                }
                Some((_, function))
                    if function.input.is_some()
                        && describe::belongs_to_retrieve(function, tool.parameter) =>
                {
                    format!(
                        "the argument `{}` belongs to the retrieve; rename the input",
                        tool.parameter
                    )
                }
                Some(found) => {
                    chosen.push(found);
                    continue;
                }
            };
            mistakes.push(format!("MCP tool `{tool}`: {cause}"));
        }
        mistakes.or(chosen)
    }

    fn registry(&self) -> Result<Arc<ToolRegistry>, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let tool = |(module, function): (usize, &FunctionContract)| {
            let target = self.sources[module].target(&function.signature)?;
            Ok(Tool {
                description: describe::tool(&contracts[module], function),
                function: function.clone(),
                target,
            })
        };
        let tools =
            self.chosen(&contracts)?.into_iter().map(tool).collect::<Result<_, Mistakes>>()?;
        Ok(Arc::new(ToolRegistry {
            tools,
            server: describe::server(&contracts, &self.version),
            answer_limit: self.answer_limit,
        }))
    }
}

impl Mount for Mcp {
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes> {
        let mut mistakes = Mistakes::new();
        let origins = self
            .origins
            .iter()
            .filter_map(|text| {
                let wrong = || {
                    format!("MCP: {text:?} is not an origin; write it like `https://example.com`")
                        .into()
                };
                mistakes.gather(origin(text).ok_or_else(wrong))
            })
            .collect();
        match mistakes.gather(self.registry()) {
            Some(registry) => mistakes.or(streamable::endpoint(registry, origins, prefix)),
            None => Err(mistakes),
        }
    }
}
