use rietveld::{Function, Mistakes, Signature};
use rietveld_http::runtime::Endpoint;
use rietveld_http::{Mount, Source};

use crate::execute::Executor;
use crate::operation::{Cache, Limits};
use crate::schema::Schema;
use crate::transport;

/// Modules as one GraphQL schema. [Mount](rietveld_http::Server::mount) it on a server to serve it.
#[derive(Clone)]
#[must_use]
pub struct GraphQl {
    sources: Vec<Source>,
    exposed: Vec<Signature>,
    expose_all: bool,
    limits: Limits,
}

impl GraphQl {
    /// A schema with no functions yet, for a `&Module` or, to describe it only, a `Definition`.
    pub fn new(source: impl Into<Source>) -> Self {
        let limits = Limits::default();
        Self { sources: vec![source.into()], exposed: Vec::new(), expose_all: false, limits }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Makes a function a field of `Query` or `Mutation`, or of its namespace there.
    pub fn expose<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.exposed.push(function.signature());
        self
    }

    /// Exposes every function of every module.
    pub fn expose_all(self) -> Self {
        Self { expose_all: true, ..self }
    }

    /// Refuses a document with more tokens. The default is 15,000.
    pub fn max_tokens(mut self, tokens: usize) -> Self {
        self.limits.tokens = tokens;
        self
    }

    /// Refuses an operation with more fields, once its fragments are spread. The default is 5,000.
    pub fn max_fields(mut self, fields: usize) -> Self {
        self.limits.fields = fields;
        self
    }

    /// Refuses an operation that calls more functions. The default is 100.
    pub fn max_calls(mut self, calls: usize) -> Self {
        self.limits.calls = calls;
        self
    }

    /// Roughly how much memory parsed documents and their plans may take. The default is 16 MiB.
    pub fn cache_bytes(mut self, bytes: usize) -> Self {
        self.limits.cache_bytes = bytes;
        self
    }

    /// The schema in GraphQL's definition language.
    pub fn sdl(&self) -> Result<String, Mistakes> {
        Ok(self.schema()?.valid.to_string())
    }

    fn schema(&self) -> Result<Schema, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let all =
            || contracts.iter().flat_map(|c| c.functions()).map(|function| function.signature);
        let mut mistakes = Mistakes::new();
        for stray in self.exposed.iter().filter(|exposed| !all().any(|known| known == **exposed)) {
            mistakes.push(format!("GraphQL: no module here has `{stray}`; add it with `module`"));
        }
        if self.exposed.is_empty() && !self.expose_all {
            mistakes.push("GraphQL: no function is exposed; call `expose` or `expose_all`");
        }
        mistakes.or(())?;
        Schema::new(contracts, |function| self.expose_all || self.exposed.contains(function))
    }
}

impl Mount for GraphQl {
    fn into_endpoint(self, _: &str) -> Result<Endpoint, Mistakes> {
        let schema = self.schema()?;
        let targets = schema.functions.iter().map(|f| self.sources[f.module].target(&f.signature));
        let targets = targets.collect::<Result<_, _>>()?;
        let executor = Executor { schema, targets, cache: Cache::new(self.limits) };
        Ok(Endpoint::new(executor, transport::answer))
    }
}
