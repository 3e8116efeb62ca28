//! [`Security`]: the authentication schemes that an OpenAPI document lists.

use serde_json::{Value, json};

/// An authentication scheme for the OpenAPI document. Enforcing it is the context builder's job.
#[derive(Clone, Debug)]
#[doc(alias("SecurityScheme", "authentication"))]
pub struct Security(pub(crate) Value);

impl Security {
    /// `Authorization: Bearer …`.
    pub fn bearer() -> Self {
        Self(json!({"type": "http", "scheme": "bearer"}))
    }

    /// `Authorization: Basic …`. Clients send it unasked: the challenge of a 401 is always `Bearer`.
    pub fn basic() -> Self {
        Self(json!({"type": "http", "scheme": "basic"}))
    }

    /// A key in this header.
    pub fn header(name: &str) -> Self {
        Self(json!({"type": "apiKey", "in": "header", "name": name}))
    }

    /// A key in this cookie.
    pub fn cookie(name: &str) -> Self {
        Self(json!({"type": "apiKey", "in": "cookie", "name": name}))
    }

    /// Any other [scheme](https://spec.openapis.org/oas/v3.1.1#security-scheme-object), such as OAuth.
    pub fn other(scheme: Value) -> Self {
        Self(scheme)
    }
}
