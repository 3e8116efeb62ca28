//! The [`Mcp`] builder: which functions are tools, and the two ways to serve them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rietveld::runtime::{Contract, FunctionContract, Routes};
use rietveld::{Credentials, Function, FunctionKind, Mistakes, Signature};
use rietveld_http::runtime::{Endpoint, origin};
use rietveld_http::{Mount, Source};

use crate::registry::{Tool, ToolRegistry};
use crate::{Stdio, describe, streamable};

/// Functions as tools. [Mount](rietveld_http::Server::mount) it on a
/// server, or serve it on the [standard streams](Self::stdio).
#[derive(Clone)]
#[must_use]
pub struct Mcp {
    sources: Vec<Source>,
    /// Each tool's name and function.
    tools: Vec<(String, Signature)>,
    origins: Vec<String>,
    version: String,
    answer_limit: usize,
}

/// A function that is a tool.
struct Chosen<'a> {
    name: &'a str,
    /// The index of the function's module.
    module: usize,
    function: &'a FunctionContract,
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

    /// Offers a query or a mutation as a tool, under its wire name.
    pub fn tool<I, O, E, M>(self, function: Function<I, O, E, M>) -> Self {
        self.tool_as(function.signature().to_string(), function)
    }

    /// Offers a query or a mutation as a tool with this name. A function can have several names.
    ///
    /// Major clients take only names of up to 64 ASCII letters, digits, `_` and `-`, so a function in
    /// a namespace needs one: `tool_as("admin_status", api::Status)`.
    #[doc(alias("rename", "named"))]
    pub fn tool_as<I, O, E, M>(
        mut self,
        name: impl Into<String>,
        function: Function<I, O, E, M>,
    ) -> Self {
        self.tools.push((name.into(), function.signature()));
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
        let route = |Chosen { name, function, .. }| {
            let mut facts = BTreeMap::new();
            if function.input.is_some() {
                facts.insert("argument".to_owned(), function.signature.parameter.to_owned());
            }
            let wire_name = function.signature.to_string();
            if name != wire_name {
                facts.insert("function".to_owned(), wire_name);
            }
            (format!("MCP {name}"), facts)
        };
        Ok(self.chosen(&contracts)?.into_iter().map(route).collect())
    }

    /// The tools for the one client that has started this process. Every call is made as `caller`.
    pub fn stdio(self, caller: Credentials) -> Result<Stdio, Mistakes> {
        Ok(Stdio { registry: self.registry()?, caller })
    }

    fn chosen<'a>(&'a self, contracts: &'a [Contract]) -> Result<Vec<Chosen<'a>>, Mistakes> {
        let mut mistakes = Mistakes::new();
        let mut chosen = Vec::new();
        if self.tools.is_empty() {
            mistakes.push("MCP: there are no tools; name a function with `tool`");
        }
        for (at, (name, tool)) in self.tools.iter().enumerate() {
            let mut all = contracts.iter().enumerate().flat_map(|(at, contract)| {
                contract.functions().iter().map(move |function| (at, function))
            });
            let cause = match all.find(|(_, function)| function.signature == *tool) {
                None => "no module here has it; add its own with `module`".to_owned(),
                Some(_) if self.tools[..at].iter().any(|(other, _)| other == name) => {
                    "it is named twice; remove or rename one".to_owned()
                }
                Some(_) if *name != tool.to_string() && !is_name(name, "_-.", 128) => {
                    "a name has 1 to 128 ASCII letters, digits, `_`, `-` and `.`".to_owned()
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
                Some((module, function)) => {
                    chosen.push(Chosen { name, module, function });
                    continue;
                }
            };
            mistakes.push(format!("MCP tool `{}`: {cause}", name.escape_debug()));
        }
        mistakes.or(chosen)
    }

    fn registry(&self) -> Result<Arc<ToolRegistry>, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let mut mistakes = Mistakes::new();
        let mut tools = Vec::new();
        for Chosen { name, module, function } in self.chosen(&contracts)? {
            let source = &self.sources[module];
            // The APIs of Anthropic and OpenAI have this rule, and clients pass names on to them.
            if !is_name(name, "_-", 64) {
                mistakes.gather(source.warn(&format!(
                    "MCP tool `{name}`: major clients refuse a name with a dot or over 64 \
                     characters; give it another with `Mcp::tool_as`"
                )));
            }
            tools.push(Tool {
                description: describe::tool(name, &contracts[module], function),
                function: function.clone(),
                target: source.target(&function.signature)?,
            });
        }
        mistakes.or(())?;
        Ok(Arc::new(ToolRegistry {
            tools,
            server: describe::server(&contracts, &self.version),
            answer_limit: self.answer_limit,
        }))
    }
}

fn is_name(name: &str, punctuation: &str, longest: usize) -> bool {
    (1..=longest).contains(&name.len())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || punctuation.contains(c))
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
