use std::time::Duration;

use http::HeaderValue;
use http::header::{ETAG, HeaderName, LINK, LOCATION, RETRY_AFTER};
use rietveld::Mistakes;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

/// Which other sites' pages may call this server from a browser.
///
/// They may use any method and request header. Preflights are answered before any function runs.
#[derive(Clone, Debug)]
#[must_use]
pub struct Cors {
    /// `None` for any.
    origins: Option<Vec<String>>,
    credentials: bool,
    exposed: Vec<String>,
}

impl Cors {
    /// These origins, such as `https://app.example.com`.
    pub fn origins(origins: impl IntoIterator<Item: Into<String>>) -> Self {
        let origins = origins
            .into_iter()
            .map(|origin| origin.into().trim_end_matches('/').to_ascii_lowercase());
        Self { origins: Some(origins.collect()), ..Self::any_origin() }
    }

    /// Every origin, for a public API. It cannot be combined with credentials.
    pub fn any_origin() -> Self {
        Self { origins: None, credentials: false, exposed: Vec::new() }
    }

    /// Lets browsers send cookies along.
    pub fn credentials(self) -> Self {
        Self { credentials: true, ..self }
    }

    /// Lets pages read this response header, beside those that Rietveld itself sets.
    pub fn expose(mut self, header: impl Into<String>) -> Self {
        self.exposed.push(header.into());
        self
    }

    /// Whether a page from `origin` is trusted with the user's cookies, as a WebSocket always is.
    pub(crate) fn names(&self, origin: &str) -> bool {
        self.origins.iter().flatten().any(|named| named.eq_ignore_ascii_case(origin))
    }

    pub(crate) fn is_public(&self) -> bool {
        self.origins.is_none()
    }

    pub(crate) fn layer(&self) -> Result<CorsLayer, Mistakes> {
        let mut mistakes = Mistakes::new();
        // tower-http would panic on this, and on `*` in the list.
        if self.credentials && self.is_public() {
            mistakes.push(
                "CORS: any site could act as the user; name the origins that may send credentials",
            );
        }
        let origin = |origin: &String| {
            let is_origin =
                origin.split_once("://").is_some_and(|(_, host)| !host.contains(['/', '*']));
            let value = HeaderValue::from_str(origin).ok().filter(|_| is_origin);
            mistakes.gather(value.ok_or_else(|| {
                format!("CORS: `{origin}` is not an origin like `https://app.example.com`").into()
            }))
        };
        let origins = self.origins.as_ref().map(|origins| {
            AllowOrigin::list(origins.iter().filter_map(origin).collect::<Vec<_>>())
        });
        let mut exposed =
            vec![ETAG, LINK, LOCATION, RETRY_AFTER, HeaderName::from_static("x-total-count")];
        for name in &self.exposed {
            let parsed = name.parse::<HeaderName>().ok().filter(|_| name != "*");
            exposed.extend(mistakes.gather(
                parsed.ok_or_else(|| format!("CORS: `{name}` is not the name of a header").into()),
            ));
        }
        let layer = CorsLayer::new()
            .allow_origin(origins.unwrap_or_else(AllowOrigin::any))
            .allow_methods(AllowMethods::mirror_request())
            .allow_headers(AllowHeaders::mirror_request())
            .allow_credentials(self.credentials)
            .expose_headers(exposed)
            .max_age(Duration::from_secs(3600));
        mistakes.or(layer)
    }
}
