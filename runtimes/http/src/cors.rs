//! The [`Cors`] settings.
//!
//! tower-http's `CorsLayer` answers preflights and sets the headers. This module checks the
//! settings first, since that layer panics on some wrong ones. It also keeps the origins for forms
//! and WebSockets, which browsers send with no preflight.

use std::time::Duration;

use http::header::{
    ALLOW, CONTENT_DISPOSITION, ETAG, HeaderName, LINK, LOCATION, RETRY_AFTER, WWW_AUTHENTICATE,
};
use http::{HeaderValue, Uri};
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
        let origins = origins.into_iter().map(Into::into).map(|text| origin(&text).unwrap_or(text));
        Self { origins: Some(origins.collect()), ..Self::any_origin() }
    }

    /// Every origin, for a public API. It cannot be combined with credentials.
    pub fn any_origin() -> Self {
        Self { origins: None, credentials: false, exposed: Vec::new() }
    }

    /// Lets browsers send cookies along, with forms and WebSockets too.
    pub fn credentials(self) -> Self {
        Self { credentials: true, ..self }
    }

    /// Lets pages read this response header, beside those that Rietveld itself sets.
    pub fn expose_header(mut self, header: impl Into<String>) -> Self {
        self.exposed.push(header.into());
        self
    }

    /// Whether a request that had no preflight, such as a form or a WebSocket, is allowed from
    /// `origin`.
    pub(crate) fn allows(&self, origin: &str, has_cookies: bool) -> bool {
        let names =
            |named: &Vec<String>| named.iter().any(|allowed| allowed.eq_ignore_ascii_case(origin));
        self.origins.as_ref().is_none_or(names) && (self.credentials || !has_cookies)
    }

    pub(crate) fn layer(&self) -> Result<CorsLayer, Mistakes> {
        let mut mistakes = Mistakes::new();
        // tower-http would panic on this, and on `*` in the list.
        if self.credentials && self.origins.is_none() {
            mistakes.push(
                "CORS: any site could act as the user; name the origins that may send credentials",
            );
        }
        let value = |text: &String| {
            let value = origin(text).and_then(|origin| HeaderValue::try_from(origin).ok());
            mistakes.gather(value.ok_or_else(|| {
                format!("CORS: `{text}` is not an origin like `https://app.example.com`").into()
            }))
        };
        let origins = self
            .origins
            .as_ref()
            .map(|origins| AllowOrigin::list(origins.iter().filter_map(value).collect::<Vec<_>>()));
        let total = HeaderName::from_static("x-total-count");
        let mut exposed = vec![
            ALLOW,
            CONTENT_DISPOSITION,
            ETAG,
            LINK,
            LOCATION,
            RETRY_AFTER,
            WWW_AUTHENTICATE,
            total,
        ];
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

/// Normalises an origin to the form that browsers send: lower case, with no default port and no
/// path. `None` if the text is not an origin.
pub fn origin(text: &str) -> Option<String> {
    let uri: Uri = text.trim().to_ascii_lowercase().parse().ok()?;
    let scheme = uri.scheme_str()?;
    let host = uri.authority()?.as_str();
    let usual_port = if scheme == "https" { ":443" } else { ":80" };
    (uri.path_and_query()? == "/" && !host.contains(['*', '@']))
        .then(|| format!("{scheme}://{}", host.trim_end_matches(usual_port)))
}
