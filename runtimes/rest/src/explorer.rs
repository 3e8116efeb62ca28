//! [`SwaggerUi`], a page that shows an OpenAPI document.

use std::sync::Arc;

use http::Method;
use rietveld::Mistakes;
use rietveld_http::Mount;
use rietveld_http::runtime::{Asset, Endpoint, Page, Refusal, Request};

const ASSETS: [Asset; 2] = [
    [
        "swagger-ui-dist",
        "5.36.0",
        "swagger-ui.css",
        "sha384-z/AtSaOHGn5MJ5auAHXUypohywlIWLBZo1jeGmhdpVIbCnFhxAH92cwdV41oyINc",
    ],
    [
        "swagger-ui-dist",
        "5.36.0",
        "swagger-ui-bundle.js",
        "sha384-fUpRgC19yPykTqzdrUbdAg8NTiu16NEKf9U12J+IJWCg8/1mEI8f2+PEIz60Wyd+",
    ],
];

/// Without `validatorUrl: null` the page would send the document's address to an outside service.
const SCRIPT: &str =
    "SwaggerUIBundle({ url: root.dataset.value, domNode: root, validatorUrl: null });";

/// Swagger UI, to mount on a server: `.mount("/docs", SwaggerUi::new("/openapi.json"))`.
#[derive(Clone, Debug)]
#[must_use]
pub struct SwaggerUi {
    document: String,
    assets: Option<String>,
}

impl SwaggerUi {
    /// A page for the OpenAPI document at this URL.
    pub fn new(document: impl Into<String>) -> Self {
        Self { document: document.into(), assets: None }
    }

    /// Loads the page's scripts from a copy of `node_modules` at this URL, and not from a CDN.
    pub fn assets(self, url: impl Into<String>) -> Self {
        Self { assets: Some(url.into()), ..self }
    }
}

impl Mount for SwaggerUi {
    fn into_endpoint(self, _: &str) -> Result<Endpoint, Mistakes> {
        let page =
            Page::new("API documentation", &ASSETS, self.assets.as_deref(), &self.document, SCRIPT);
        Ok(Endpoint::new(page, async |page: Arc<Page>, request: Request| {
            request.only(&[Method::GET]).map_or_else(Refusal::into_problem, |()| page.response())
        }))
    }
}
