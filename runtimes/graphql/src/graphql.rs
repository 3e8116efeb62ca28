//! The [`GraphQl`] builder: which functions are exposed, the limits, and the endpoint made from
//! them.

use std::sync::Arc;

use rietveld::runtime::Routes;
use rietveld::{Entity, Error, Function, Mistakes, Signature};
use rietveld_http::runtime::{Endpoint, RouteTracer, Target};
use rietveld_http::{Head, Mount, Source};
use serde_json::Value;

use crate::execute::Executor;
use crate::offload::{BlockingPool, Thread};
use crate::operation::{Cache, Document, Limits, Spent, default_introspection_cost};
use crate::persisted::Persisted;
use crate::schema::{FieldName, IdInput, Schema, SchemaOptions};
use crate::websocket::Hooks;
use crate::{explorer, routes, transport};

/// Modules as one GraphQL schema. [Mount](rietveld_http::Server::mount) it on a server to serve it.
#[derive(Clone)]
#[must_use]
pub struct GraphQl {
    sources: Vec<Source>,
    /// The exposed functions, each with its name from `expose_as`, if any.
    exposed: Vec<(Signature, Option<String>)>,
    expose_all: bool,
    namespaces: Vec<(String, String)>,
    options: SchemaOptions,
    wide_integers_as_strings: bool,
    limits: Limits,
    /// `None` for the default, which depends on the schema.
    introspection_cost: Option<usize>,
    allow_list: Option<Vec<String>>,
    explorer: bool,
    explorer_assets: Option<String>,
    hooks: Hooks,
}

macro_rules! limits {
    ($($(#[$doc:meta])* $method:ident => $limit:ident;)*) => {$(
        $(#[$doc])*
        pub fn $method(mut self, limit: usize) -> Self {
            self.limits.$limit = limit;
            self
        }
    )*};
}

impl GraphQl {
    /// A schema with no functions yet, for a `&Module` or, to describe it only, a `Definition`.
    pub fn new(source: impl Into<Source>) -> Self {
        Self {
            sources: vec![source.into()],
            exposed: Vec::new(),
            expose_all: false,
            namespaces: Vec::new(),
            options: SchemaOptions::default(),
            wide_integers_as_strings: false,
            limits: Limits::default(),
            introspection_cost: None,
            allow_list: None,
            explorer: true,
            explorer_assets: None,
            hooks: Hooks::default(),
        }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Makes a function a field of its root type, or of its namespace there.
    pub fn expose<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.exposed.push((function.signature(), None));
        self
    }

    /// Exposes a function as `name`, or as `namespace.name`.
    pub fn expose_as<I, O, E, M>(mut self, function: Function<I, O, E, M>, name: &str) -> Self {
        self.exposed.push((function.signature(), Some(name.to_owned())));
        self
    }

    /// Exposes every function of every module.
    pub fn expose_all(self) -> Self {
        Self { expose_all: true, ..self }
    }

    /// Gives a namespace another name. With `""`, its functions are fields of the root.
    pub fn rename_namespace(mut self, from: &str, to: &str) -> Self {
        self.namespaces.push((from.to_owned(), to.to_owned()));
        self
    }

    /// Makes each query and mutation that has declared errors return a union of its output and them.
    pub fn errors_as_unions(mut self) -> Self {
        self.options.errors_as_unions = true;
        self
    }

    /// Gives timestamps, dates, UUIDs and decimals the scalars `DateTime`, `LocalDateTime`, `Date`,
    /// `UUID` and `Decimal`, in place of `String` and `JSON`. Their values stay the same.
    #[doc(alias("custom_scalars", "specifiedBy"))]
    pub fn named_scalars(mut self) -> Self {
        self.options.named_scalars = true;
        self
    }

    /// Makes each field of a struct input an argument of its own: `add(a: 1, b: 2)` in place of
    /// `add(input: {a: 1, b: 2})`. Any other input stays one argument.
    pub fn separate_arguments(mut self) -> Self {
        self.options.separate_arguments = true;
        self
    }

    /// Keeps a function's input as one argument despite
    /// [`separate_arguments`](Self::separate_arguments), as when a field is called `where`.
    pub fn single_argument<I, O, E, M>(mut self, function: Function<I, O, E, M>) -> Self {
        self.options.single_argument.push(function.signature());
        self
    }

    /// Gives `last` and `before` to each connection whose function allows `orderBy`. The function
    /// gets an ordinary retrieve in the reverse order.
    #[doc(alias("last", "before", "pagination"))]
    pub fn backward_paging(mut self) -> Self {
        self.options.backward_paging = true;
        self
    }

    /// Gives every entity an `id: ID!` that is unique in the schema, as Relay needs. An entity's own
    /// `id` field becomes `databaseId`, in its type and in its filters.
    #[doc(alias = "relay")]
    pub fn global_ids(mut self) -> Self {
        self.options.global_ids = true;
        self
    }

    /// Has the field `node(id:)` fetch one entity through this query, under its guards and policies.
    /// It switches [`global_ids`](Self::global_ids) on, and does not expose the query itself.
    ///
    /// The query either takes the entity's key and returns one row, or returns a list with `where`.
    pub fn node<I, O, E, M>(mut self, query: Function<I, O, E, M>) -> Self {
        self.options.nodes.push(query.signature());
        self.global_ids()
    }

    /// Has a function's input take the global id of an `E` at `path`, where the function gets the
    /// key. It switches [`global_ids`](Self::global_ids) on.
    ///
    /// `path` is `""` for the whole input, or the JSON names of fields with dots between them. It
    /// passes through options and lists. A struct is one GraphQL type, so its field takes the id in
    /// every function that uses the struct.
    pub fn global_id_input<E: Entity>(
        mut self,
        function: Function<impl Sized, impl Sized, impl Sized, impl Sized>,
        path: &str,
    ) -> Self {
        let function = function.signature();
        self.options.id_inputs.push(IdInput { function, path: path.to_owned(), entity: E::info() });
        self.global_ids()
    }

    /// Writes `BigInt` as a string, for clients whose numbers hold only 53 bits.
    pub fn wide_integers_as_strings(self) -> Self {
        Self { wide_integers_as_strings: true, ..self }
    }

    /// Refuses `__schema` and `__type`, and serves no GraphiQL.
    pub fn without_introspection(mut self) -> Self {
        self.limits.introspection = false;
        self.without_explorer()
    }

    /// Serves no GraphiQL to browsers.
    #[doc(alias("graphiql", "playground"))]
    pub fn without_explorer(self) -> Self {
        Self { explorer: false, ..self }
    }

    /// Loads GraphiQL's scripts from a copy of `node_modules` at this URL, and not from a CDN.
    pub fn explorer_assets(self, url: impl Into<String>) -> Self {
        Self { explorer_assets: Some(url.into()), ..self }
    }

    /// Runs only these documents, sent as they are or by their SHA-256 hashes. Each is checked
    /// against the schema at build. The limits on operations in a document, on validation and on
    /// introspection do not apply to them.
    #[doc(alias("persisted_queries", "trusted_documents", "safelist"))]
    pub fn allow_only(mut self, documents: impl IntoIterator<Item: Into<String>>) -> Self {
        self.allow_list.get_or_insert_default().extend(documents.into_iter().map(Into::into));
        self
    }

    /// Runs before a request becomes a WebSocket. It can refuse the request, or change the head from
    /// which the connection's calls get their context. Hooks run in their order, until one refuses.
    pub fn on_upgrade(
        mut self,
        hook: impl Fn(&mut Head) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Self {
        self.hooks.upgrade.push(Arc::new(hook));
        self
    }

    /// Runs on each message of a WebSocket, and can change the head for later calls. Its error
    /// fails a `subscribe`, and after any other message closes the connection.
    pub fn on_message(
        mut self,
        hook: impl Fn(&mut Head, &Value) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Self {
        self.hooks.message.push(Arc::new(hook));
        self
    }

    /// Refuses an operation whose `__schema` and `__type` fields cost more. A field costs 1 for each
    /// object that it is answered for, and text 1 more for each 64 bytes.
    ///
    /// The default grows with the schema. It is about three times the cost of the standard
    /// introspection query, and at least 50,000.
    pub fn max_introspection_cost(self, limit: usize) -> Self {
        Self { introspection_cost: Some(limit), ..self }
    }

    limits! {
        /// Refuses a document with more tokens. The default is 15,000.
        max_tokens => tokens;
        /// Refuses a document with more operations. The default is 250.
        max_operations_per_document => operations;
        /// Refuses a document that costs more to validate. The default is 2,000,000. Each operation
        /// counts, with its fragments spread, at about 15 for each field.
        max_validation_cost => validation_cost;
        /// Refuses an operation with more levels of fields below a function. The default is 32, and
        /// it cannot be above 100.
        max_depth => depth;
        /// Refuses an operation with more aliases, once its fragments are spread. The default is 200.
        max_aliases => aliases;
        /// Refuses an operation with more fields, once its fragments are spread. The default is 5,000.
        max_fields => fields;
        /// Refuses an operation that costs more. The default is 250,000. A field costs 1, times the
        /// length of each list that it is in: its `take`, `first` or `last`, or else 20.
        max_cost => cost;
        /// Refuses an operation that calls more functions. The default is 100.
        max_calls => calls;
        /// Refuses an operation whose literals and repeated variables come to more. The default is 1 MiB.
        argument_limit => argument_bytes;
        /// Refuses more operations at a time on one WebSocket. The default is 100.
        max_operations_per_socket => operations_per_socket;
        /// Serves an array of up to this many operations in one `POST`. Together they have the limits
        /// and the budget of one request. The default is 0, which serves no batches.
        max_batch => batch;
        /// Roughly how much memory documents, persisted or parsed, and plans may take. The default is 16 MiB.
        cache_limit => cache_limit;
    }

    /// The schema in GraphQL's definition language.
    pub fn sdl(&self) -> Result<String, Mistakes> {
        Ok(self.schema()?.valid.to_string())
    }

    /// The names that documents can use, for a saved contract: the types and the functions' fields.
    pub fn routes(&self) -> Result<Routes, Mistakes> {
        Ok(routes::list(&self.schema()?, &self.options, self.wide_integers_as_strings))
    }

    fn schema(&self) -> Result<Schema, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let all =
            || contracts.iter().flat_map(|c| c.functions()).map(|function| function.signature);
        let mut mistakes = Mistakes::new();
        let named = self.exposed.iter().map(|(exposed, _)| exposed).chain(self.options.functions());
        for unknown in named.filter(|named| !all().any(|known| known == **named)) {
            mistakes.push(format!("GraphQL: no module here has `{unknown}`; add it with `module`"));
        }
        for (unknown, _) in
            self.namespaces.iter().filter(|(from, _)| !all().any(|f| f.namespace == Some(from)))
        {
            mistakes.push(format!("GraphQL: no function has the namespace `{unknown}` to rename"));
        }
        if self.exposed.is_empty() && !self.expose_all {
            mistakes.push("GraphQL: no function is exposed; call `expose` or `expose_all`");
        }
        mistakes.or(())?;
        Schema::new(contracts, &|function| self.field_name(function), self.options.clone())
    }

    /// `None` for a function that is not exposed.
    fn field_name(&self, function: &Signature) -> Option<FieldName> {
        let given = self
            .exposed
            .iter()
            .rfind(|(exposed, _)| exposed == function)
            .map(|(_, name)| name.as_deref());
        let renamed = |from: &'static str| {
            self.namespaces
                .iter()
                .rfind(|(known, _)| known == from)
                .map_or(from, |(_, to)| to.as_str())
        };
        let (namespace, name) = match given.or(self.expose_all.then_some(None))? {
            Some(given) => given.split_once('.').unwrap_or(("", given)),
            None => (function.namespace.map_or("", renamed), function.name),
        };
        Some(FieldName {
            namespace: (!namespace.is_empty()).then(|| namespace.to_owned()),
            name: name.to_owned(),
        })
    }
}

impl Mount for GraphQl {
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes> {
        let schema = self.schema()?;
        let limits = Limits {
            introspection_cost: self
                .introspection_cost
                .unwrap_or_else(|| default_introspection_cost(&schema)),
            has_allow_list: self.allow_list.is_some(),
            ..self.limits
        };
        let mut mistakes = Mistakes::new();
        for (index, document) in self.allow_list.iter().flatten().enumerate() {
            let spent = &mut Spent::default();
            if let Err(failure) =
                Document::parse(&schema, document, &limits, Thread::Blocking, spent)
            {
                let rejection = failure.into_rejection();
                let causes: Vec<&str> =
                    rejection.0.iter().filter_map(|error| error["message"].as_str()).collect();
                mistakes.push(format!(
                    "GraphQL: document {} of the allow-list: {}",
                    index + 1,
                    causes.join("; ")
                ));
            }
        }
        for (module, warning) in &schema.warnings {
            mistakes.gather(self.sources[*module].warn(warning));
        }
        let targets = schema.functions.iter().map(|f| self.sources[f.module].target(&f.signature));
        let targets: Vec<Target> = targets.filter_map(|target| mistakes.gather(target)).collect();
        let executor = Executor {
            tracer: RouteTracer::new(Some(prefix), targets.iter().any(Target::is_traced)),
            targets,
            schema,
            cache: Cache::new(limits),
            blocking: BlockingPool::new(),
            persisted: Persisted::new(self.allow_list.as_deref(), self.limits.cache_limit / 4),
            wide_integers_as_strings: self.wide_integers_as_strings,
            explorer: self.explorer.then(|| explorer::page(self.explorer_assets.as_deref())),
            hooks: self.hooks,
        };
        mistakes.or(Endpoint::new(executor, transport::answer))
    }
}
