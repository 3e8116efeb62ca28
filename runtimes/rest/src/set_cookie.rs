//! [`SetCookie`]: the attributes of a cookie that a route sets from its output.

use std::time::Duration;

use cookie::{Cookie, SameSite};

/// A cookie's name and attributes. By default it is `HttpOnly`, `Secure`, `SameSite=Lax`, for the
/// path `/`, and lasts until the browser closes.
#[derive(Clone, Debug)]
#[must_use]
pub struct SetCookie(Cookie<'static>);

impl SetCookie {
    /// A cookie of this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self(
            Cookie::build((name.into(), ""))
                .http_only(true)
                .secure(true)
                .same_site(SameSite::Lax)
                .path("/")
                .build(),
        )
    }

    /// How long it lasts.
    pub fn max_age(mut self, max_age: Duration) -> Self {
        self.0.set_max_age(cookie::time::Duration::try_from(max_age).ok());
        self
    }

    /// The path below which it is sent.
    pub fn path(mut self, path: impl Into<String>) -> Self {
        self.0.set_path(path.into());
        self
    }

    /// The domain that it is sent to, with all of its subdomains.
    pub fn domain(mut self, domain: impl Into<String>) -> Self {
        self.0.set_domain(domain.into());
        self
    }

    /// Lets a page's scripts read it.
    pub fn readable_by_scripts(mut self) -> Self {
        self.0.set_http_only(false);
        self
    }

    /// Lets it travel over plain HTTP.
    pub fn insecure(mut self) -> Self {
        self.0.set_secure(false);
        self
    }

    /// Lets it travel with requests from other sites.
    pub fn cross_site(mut self) -> Self {
        self.0.set_same_site(SameSite::None);
        self
    }

    pub(crate) fn name(&self) -> &str {
        self.0.name()
    }

    /// Why no browser would take it.
    pub(crate) fn mistake(&self) -> Option<String> {
        let name = self.name();
        let places = [self.0.path(), self.0.domain()];
        let is_plain =
            |text: &str| text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b';');
        if !places.into_iter().flatten().all(is_plain) {
            Some(format!(
                "the path and the domain of the cookie `{name}` are ASCII, with no space and no `;`"
            ))
        } else if self.0.same_site() == Some(SameSite::None) && self.0.secure() != Some(true) {
            Some(format!(
                "browsers drop the cookie `{name}`, which is both `cross_site` and `insecure`"
            ))
        } else {
            None
        }
    }

    /// The header that sets it to `value`, percent-encoded, or removes it.
    pub(crate) fn header(&self, value: Option<String>) -> String {
        let mut cookie = self.0.clone();
        match value {
            Some(value) => cookie.set_value(value),
            None => cookie.make_removal(),
        }
        cookie.encoded().to_string()
    }
}
