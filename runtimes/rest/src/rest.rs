use rietveld::{Function, Mistakes};
use rietveld_http::runtime::Endpoint;
use rietveld_http::{Mount, Source};
use serde_json::Value;

use crate::operation::Operation;
use crate::router::{Router, Table};
use crate::{Route, openapi};

/// Modules and their routes. [Mount](rietveld_http::Server::mount) it on a server to serve it.
#[derive(Clone)]
#[must_use]
pub struct Rest {
    sources: Vec<Source>,
    routes: Vec<Route>,
    expose_all: bool,
}

macro_rules! shortcuts {
    ($($name:ident),*) => {$(
        #[doc = concat!("Adds [`Route::", stringify!($name), "`].")]
        pub fn $name<I, O, E, M>(self, path: &str, function: Function<I, O, E, M>) -> Self {
            self.route(Route::$name(path, function))
        }
    )*};
}

impl Rest {
    /// An API with no routes yet, for a `&Module` or, to describe it only, a `Definition`.
    pub fn new(source: impl Into<Source>) -> Self {
        Self { sources: vec![source.into()], routes: Vec::new(), expose_all: false }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Adds a route.
    pub fn route(mut self, route: Route) -> Self {
        self.routes.push(route);
        self
    }

    shortcuts!(get, post, put, patch, delete);

    /// Gives every function without a route its default one: `GET /name` for a query and
    /// `POST /name` for a mutation, below `/namespace` if it has one.
    pub fn expose_all(self) -> Self {
        Self { expose_all: true, ..self }
    }

    /// The OpenAPI 3.1 document, for an API that is mounted at `prefix`.
    pub fn openapi(&self, prefix: &str) -> Result<Value, Mistakes> {
        let (operations, _) = self.operations()?;
        Ok(openapi::document(&Source::contracts(&self.sources)?, &operations, prefix))
    }

    fn operations(&self) -> Result<(Vec<Operation>, Table), Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let mut routes = self.routes.clone();
        if self.expose_all {
            let all =
                contracts.iter().flat_map(|contract| contract.functions()).map(|f| f.signature);
            let unrouted =
                all.filter(|function| !self.routes.iter().any(|r| r.function == *function));
            routes.extend(unrouted.map(Route::default_for));
        }
        let mut mistakes = Mistakes::new();
        if routes.is_empty() {
            mistakes.push("the REST API has no routes; add some, or call `expose_all`");
        }
        let table = mistakes.gather(Table::new(&routes)).unwrap_or_default();
        let operations = routes.into_iter().map(|route| Operation::new(route, &contracts));
        let operations = operations.filter_map(|operation| mistakes.gather(operation)).collect();
        mistakes.or((operations, table))
    }
}

impl Mount for Rest {
    fn into_endpoint(self, _: &str) -> Result<Endpoint, Mistakes> {
        let (operations, table) = self.operations()?;
        let bind = |operation: Operation| {
            let target = self.sources[operation.module].target(&operation.route.function)?;
            Ok((operation, target))
        };
        let operations = operations.into_iter().map(bind).collect::<Result<_, Mistakes>>()?;
        Ok(Endpoint::new(Router { table, operations }, Router::answer))
    }
}
