//! The [`Rest`] builder: routes, versions and settings, and the endpoint and document made from
//! them.

use http::StatusCode;
use rietveld::runtime::Routes;
use rietveld::{Error, Function, Mistakes};
use rietveld_http::runtime::Endpoint;
use rietveld_http::{Mount, Source};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::openapi::{self, Info};
use crate::operation::Operation;
use crate::response::errors::{ErrorBody, Errors};
use crate::router::{RouteTable, Router};
use crate::{Route, Security, contract};

/// Modules and their routes. [Mount](rietveld_http::Server::mount) it on a server to serve it.
#[derive(Clone)]
#[must_use]
pub struct Rest {
    pub(crate) sources: Vec<Source>,
    routes: Vec<Route>,
    expose_all: bool,
    pub(crate) settings: Settings,
    pub(crate) info: Info,
}

/// What holds for all routes.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub(crate) versions: Option<u32>,
    pub(crate) errors: Errors,
    pub(crate) etag: bool,
    pub(crate) wide_integers_as_strings: bool,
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
        Self {
            sources: vec![source.into()],
            routes: Vec::new(),
            expose_all: false,
            settings: Settings::default(),
            info: Info::default(),
        }
    }

    /// Adds another module.
    pub fn module(mut self, source: impl Into<Source>) -> Self {
        self.sources.push(source.into());
        self
    }

    /// Adds a route. A function can have several.
    pub fn route(mut self, route: Route) -> Self {
        self.routes.push(route);
        self
    }

    shortcuts!(get, post, put, patch, delete);

    /// Gives every function without a route its default one: `POST /name` for a mutation and
    /// `GET /name` otherwise, below `/namespace` if it has one.
    pub fn expose_all(self) -> Self {
        Self { expose_all: true, ..self }
    }

    /// Serves the versions 1 to `latest`, below `/v1`, `/v2` and so on.
    pub fn versions(mut self, latest: u32) -> Self {
        self.settings.versions = Some(latest);
        self
    }

    /// The status for the error with this code on every route, `invalidInput` and the like too.
    pub fn error_status(mut self, code: &str, status: u16) -> Self {
        self.settings.errors.statuses.push((code.to_owned(), status));
        self
    }

    /// Sends every error as the JSON that `body` makes of it and its status, and not as a problem.
    pub fn error_body<T: Serialize + JsonSchema + 'static>(
        mut self,
        body: impl Fn(&Error, StatusCode) -> T + Send + Sync + 'static,
    ) -> Self {
        self.settings.errors.body = Some(ErrorBody::new(body));
        self
    }

    /// Gives each answer to a `GET` an `ETag`, and answers a matching `If-None-Match` with 304.
    /// The function still runs: it saves the transfer.
    pub fn etag(mut self) -> Self {
        self.settings.etag = true;
        self
    }

    /// Writes integers that need not fit in 32 bits as strings, and reads them from either form.
    pub fn wide_integers_as_strings(mut self) -> Self {
        self.settings.wide_integers_as_strings = true;
        self
    }

    /// The document's title, in place of the modules' names.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.info.title = Some(title.into());
        self
    }

    /// Lists a server in the document, such as `https://api.example.com`. The prefix is added to it.
    pub fn server(mut self, url: impl Into<String>) -> Self {
        self.info.servers.push(url.into());
        self
    }

    /// Describes a tag in the document.
    pub fn tag(mut self, name: impl Into<String>, description: impl Into<String>) -> Self {
        self.info.tags.push((name.into(), description.into()));
        self
    }

    /// Lists a way to sign in. It is optional on every route that does not [require](Route::requires) one.
    pub fn security(mut self, name: impl Into<String>, scheme: Security) -> Self {
        self.info.schemes.push((name.into(), scheme));
        self
    }

    /// The OpenAPI 3.1 document of the latest version, for an API that is mounted at `prefix`.
    pub fn openapi(&self, prefix: &str) -> Result<Value, Mistakes> {
        self.openapi_of_version(prefix, self.latest())
    }

    /// The document of one version.
    pub fn openapi_of_version(&self, prefix: &str, version: u32) -> Result<Value, Mistakes> {
        if !(1..=self.latest()).contains(&version) {
            return Err(format!(
                "the REST API has no version {version}; its latest is {}",
                self.latest()
            )
            .into());
        }
        let (mut operations, _) = self.operations()?;
        operations.retain(|operation| operation.route.versions.contains(&version));
        openapi::document(self, &operations, prefix, version)
    }

    /// The routes of all versions, for a saved contract.
    pub fn routes(&self, prefix: &str) -> Result<Routes, Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let mut all = Routes::new();
        for operation in self.operations()?.0 {
            for version in
                (1..=self.latest()).filter(|version| operation.route.versions.contains(version))
            {
                let version =
                    self.settings.versions.map(|_| format!("/v{version}")).unwrap_or_default();
                let base = format!("{}{version}", prefix.trim_end_matches('/'));
                all.extend(contract::routes(
                    &operation,
                    contracts[operation.module].catalog(),
                    &base,
                    &self.settings,
                ));
            }
        }
        Ok(all)
    }

    fn latest(&self) -> u32 {
        self.settings.versions.unwrap_or(1)
    }

    /// The operations, and a table of them for each version.
    fn operations(&self) -> Result<(Vec<Operation>, Vec<RouteTable>), Mistakes> {
        let contracts = Source::contracts(&self.sources)?;
        let functions = || contracts.iter().flat_map(|contract| contract.functions());
        let mut routes = self.routes.clone();
        if self.expose_all {
            let unrouted = functions()
                .filter(|f| !self.routes.iter().any(|route| route.function == f.signature));
            routes.extend(unrouted.map(|function| Route::default_for(function.signature)));
        }
        let mut mistakes = Mistakes::new();
        if routes.is_empty() {
            mistakes.push("the REST API has no routes; add some, or call `expose_all`");
        }
        let tables = (1..=self.latest())
            .filter_map(|version| mistakes.gather(RouteTable::new(&routes, version)))
            .collect();
        for route in &routes {
            if !(1..=self.latest()).any(|version| route.versions.contains(&version)) {
                mistakes.push(format!(
                    "{route} is in no version from 1 to {}; see `Rest::versions`",
                    self.latest()
                ));
            }
            for scheme in
                route.docs.security.iter().flatten().filter(|name| !self.info.has_scheme(name))
            {
                mistakes
                    .push(format!("{route} requires `{scheme}`; declare it with `Rest::security`"));
            }
        }
        mistakes.gather(Errors::check("the REST API", &self.settings.errors.statuses, functions()));
        let operations = routes.into_iter().map(|route| Operation::new(route, &contracts));
        let operations = operations.filter_map(|operation| mistakes.gather(operation)).collect();
        mistakes.or((operations, tables))
    }
}

impl Mount for Rest {
    fn into_endpoint(self, prefix: &str) -> Result<Endpoint, Mistakes> {
        let (operations, tables) = self.operations()?;
        let bind = |operation: Operation| {
            let target = self.sources[operation.module].target(&operation.route.function)?;
            Ok((operation, target))
        };
        let operations = operations.into_iter().map(bind).collect::<Result<_, Mistakes>>()?;
        Ok(Endpoint::new(Router::new(prefix, tables, operations, self.settings), Router::answer))
    }
}
