use std::fmt;

use http::Method;
use rietveld::{Function, FunctionKind, Signature};

/// A method and a path that lead to a function.
///
/// `{name}` in the path takes one segment into the input's field of that name. The other fields
/// come from the query string with `GET` and `DELETE`, and from a JSON body otherwise. An input
/// that is not a struct goes by the name of the function's parameter.
#[derive(Clone, Debug)]
#[must_use]
pub struct Route {
    pub(crate) method: Method,
    pub(crate) path: String,
    pub(crate) function: Signature,
    pub(crate) status: Option<u16>,
    pub(crate) query: Vec<String>,
}

macro_rules! constructors {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("A `", stringify!($method), "` route.")]
        pub fn $name<I, O, E, M>(path: &str, function: Function<I, O, E, M>) -> Self {
            Self::new(Method::$method, path.to_owned(), function.signature())
        }
    )*};
}

impl Route {
    constructors!(get GET, post POST, put PUT, patch PATCH, delete DELETE);

    fn new(method: Method, path: String, function: Signature) -> Self {
        Self { method, path, function, status: None, query: Vec::new() }
    }

    /// `GET /name` for a query and `POST /name` for a mutation, below the namespace if it has one.
    pub(crate) fn default_for(function: Signature) -> Self {
        let method =
            if function.kind == FunctionKind::Mutation { Method::POST } else { Method::GET };
        Self::new(method, format!("/{}", function.to_string().replace('.', "/")), function)
    }

    /// The status of a success. The default is 200, or 204 for a function with no output.
    pub fn status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Takes these fields from the query string, on a route that has a body.
    pub fn query(mut self, fields: impl IntoIterator<Item: Into<String>>) -> Self {
        self.query.extend(fields.into_iter().map(Into::into));
        self
    }

    /// The names in the path's braces.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.path.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0))
    }

    pub(crate) fn has_body(&self) -> bool {
        self.method != Method::GET && self.method != Method::DELETE
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "route `{} {}`", self.method, self.path)
    }
}
