//! The [`Route`] builder. It only records choices; `operation` checks them against the function.

use std::fmt;
use std::ops::RangeInclusive;

use http::Method;
use rietveld::{Function, FunctionKind, Signature};
use serde_json::Value;

use crate::SetCookie;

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
    pub(crate) versions: RangeInclusive<u32>,
    /// The input's fields that travel elsewhere than they would by default.
    pub(crate) inputs: Vec<(String, InputLocation)>,
    pub(crate) form: bool,
    pub(crate) upload_limit: u64,
    pub(crate) status: Option<u16>,
    pub(crate) error_statuses: Vec<(String, u16)>,
    pub(crate) format: Format,
    /// The output's fields that travel outside the body.
    pub(crate) outputs: Vec<(String, OutputLocation)>,
    pub(crate) docs: RouteDocs,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum InputLocation {
    Path,
    Query,
    Header(String),
    Cookie(String),
}

#[derive(Clone, Debug)]
pub(crate) enum OutputLocation {
    Header(String),
    Cookie(SetCookie),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Json,
    Text,
    Csv,
    Binary,
    Redirect,
}

/// Settings of a route that only affect the OpenAPI document.
#[derive(Clone, Debug, Default)]
pub(crate) struct RouteDocs {
    pub(crate) tags: Vec<String>,
    /// `None` where credentials are optional.
    pub(crate) security: Option<Vec<String>>,
    pub(crate) deprecation: Option<String>,
    pub(crate) example: Option<(Value, Value)>,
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
        Self {
            method,
            path,
            function,
            versions: 1..=u32::MAX,
            inputs: Vec::new(),
            form: false,
            upload_limit: 10 << 20,
            status: None,
            error_statuses: Vec::new(),
            format: Format::Json,
            outputs: Vec::new(),
            docs: RouteDocs::default(),
        }
    }

    /// `POST /name` for a mutation and `GET /name` otherwise, below the namespace if it has one.
    pub(crate) fn default_for(function: Signature) -> Self {
        let method =
            if function.kind == FunctionKind::Mutation { Method::POST } else { Method::GET };
        Self::new(method, format!("/{}", function.to_string().replace('.', "/")), function)
    }

    /// The first of the API's [versions](crate::Rest::versions) that has this route.
    pub fn since(self, version: u32) -> Self {
        Self { versions: version..=*self.versions.end(), ..self }
    }

    /// The last of the API's versions that has this route.
    pub fn until(self, version: u32) -> Self {
        Self { versions: *self.versions.start()..=version, ..self }
    }

    /// Takes these fields from the query string, on a route that has a body.
    pub fn query(mut self, fields: impl IntoIterator<Item: Into<String>>) -> Self {
        self.inputs.extend(fields.into_iter().map(|field| (field.into(), InputLocation::Query)));
        self
    }

    /// Takes the input's `field` from a request header.
    pub fn header(mut self, name: &str, field: &str) -> Self {
        self.inputs.push((field.to_owned(), InputLocation::Header(name.to_owned())));
        self
    }

    /// Takes the input's `field` from a cookie.
    pub fn cookie(mut self, name: &str, field: &str) -> Self {
        self.inputs.push((field.to_owned(), InputLocation::Cookie(name.to_owned())));
        self
    }

    /// Also takes the body as an HTML form, URL-encoded or multipart. A route whose input has a
    /// [`File`](rietveld::File) always does.
    pub fn form(self) -> Self {
        Self { form: true, ..self }
    }

    /// Refuses a multipart body of more bytes. The default is 10 MiB.
    pub fn upload_limit(self, bytes: u64) -> Self {
        Self { upload_limit: bytes, ..self }
    }

    /// The status of a success. The default is 200, or 204 where there is no body.
    pub fn status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    /// The status for the error with this code, in place of the API's or its kind's.
    pub fn error_status(mut self, code: &str, status: u16) -> Self {
        self.error_statuses.push((code.to_owned(), status));
        self
    }

    /// Sends the output's `field` as a header and not in the body. Null sends none.
    pub fn response_header(mut self, name: &str, field: &str) -> Self {
        self.outputs.push((field.to_owned(), OutputLocation::Header(name.to_owned())));
        self
    }

    /// Sends the output's `field` as a cookie and not in the body. Null removes the cookie.
    pub fn response_cookie(mut self, cookie: SetCookie, field: &str) -> Self {
        self.outputs.push((field.to_owned(), OutputLocation::Cookie(cookie)));
        self
    }

    /// Redirects to the output, which is a string, with this status. To set a cookie as well, use
    /// [`status`](Self::status) and a [`response_header`](Self::response_header) for `Location`.
    pub fn redirect(self, status: u16) -> Self {
        Self { format: Format::Redirect, ..self.status(status) }
    }

    /// Sends the output, which is a string, as `text/plain`.
    pub fn text(self) -> Self {
        Self { format: Format::Text, ..self }
    }

    /// Sends the output, which is a list of structs, as `text/csv`.
    pub fn csv(self) -> Self {
        Self { format: Format::Csv, ..self }
    }

    /// Sends the output, which is a [`File`](rietveld::File), as a download.
    #[doc(alias = "download")]
    pub fn binary(self) -> Self {
        Self { format: Format::Binary, ..self }
    }

    /// Lists the route under this tag in the document, in place of its namespace or module.
    pub fn tag(mut self, tag: impl Into<String>) -> Self {
        self.docs.tags.push(tag.into());
        self
    }

    /// Says in the document that the route needs this [scheme](crate::Rest::security), or any one
    /// of several. Enforcing it is the context builder's job.
    pub fn requires(mut self, scheme: impl Into<String>) -> Self {
        self.docs.security.get_or_insert_default().push(scheme.into());
        self
    }

    /// Marks the route as deprecated in the document, though its function is not.
    pub fn deprecated(mut self, note: impl Into<String>) -> Self {
        self.docs.deprecation = Some(note.into());
        self
    }

    /// An input and its output for the document. Both are checked against their schemas.
    pub fn example(mut self, input: Value, output: Value) -> Self {
        self.docs.example = Some((input, output));
        self
    }

    /// The names in the path's braces.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &str> {
        self.path.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0))
    }

    /// The path without its variables' names, which are no part of any URL.
    pub(crate) fn path_pattern(&self) -> String {
        self.variables()
            .fold(self.path.clone(), |path, name| path.replace(&format!("{{{name}}}"), "{}"))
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
