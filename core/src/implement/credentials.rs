use std::fmt;

/// Who the caller claims to be: a context input that every runtime can supply.
///
/// Over HTTP it is the `Authorization` header. Its `Debug` form hides the secret.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Credentials {
    authorization: Option<String>,
}

impl Credentials {
    /// No credentials.
    pub fn anonymous() -> Self {
        Self::default()
    }

    /// A bearer token.
    pub fn from_bearer(token: &str) -> Self {
        Self::from_authorization(format!("Bearer {token}"))
    }

    /// A scheme and its value, as in an `Authorization` header.
    pub fn from_authorization(authorization: impl Into<String>) -> Self {
        Self { authorization: Some(authorization.into()) }
    }

    /// The scheme and its value, as the caller sent them.
    pub fn authorization(&self) -> Option<&str> {
        self.authorization.as_deref()
    }

    /// The token, if the scheme is `Bearer` in any letter case.
    pub fn bearer(&self) -> Option<&str> {
        let (scheme, token) = self.authorization()?.trim().split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim_start())
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.authorization.is_some() {
            "Credentials(…)"
        } else {
            "Credentials(none)"
        })
    }
}
