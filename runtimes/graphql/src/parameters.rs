//! The parameters of a GraphQL request: `query`, `operationName`, `variables` and `extensions`.

use std::borrow::Cow;

use apollo_compiler::response::JsonMap;
use serde::Deserialize;

/// One GraphQL request, over HTTP or a WebSocket.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an object with `query`")]
pub(crate) struct Parameters<'a> {
    #[serde(borrow)]
    query: Option<Text<'a>>,
    operation_name: Option<String>,
    pub(crate) variables: Option<JsonMap>,
    extensions: Option<JsonMap>,
}

/// serde borrows a `Cow` only where it is a field's whole type.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl Parameters<'_> {
    pub(crate) fn into_owned(self) -> Parameters<'static> {
        Parameters {
            query: self.query.map(|text| Text(text.0.into_owned().into())),
            operation_name: self.operation_name,
            variables: self.variables,
            extensions: self.extensions,
        }
    }

    pub(crate) fn query(&self) -> Option<&str> {
        self.query.as_ref().map(|text| &*text.0)
    }

    pub(crate) fn operation_name(&self) -> Option<&str> {
        self.operation_name.as_deref().filter(|name| !name.is_empty())
    }

    /// The hash of a persisted query.
    pub(crate) fn hash(&self) -> Option<&str> {
        self.extensions.as_ref()?.get("persistedQuery")?.get("sha256Hash")?.as_str()
    }
}
