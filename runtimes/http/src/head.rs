use http::HeaderMap;
use http::header::AUTHORIZATION;
use rietveld::Credentials;

/// A request without its body: the method, the URI, the headers and the extensions.
pub type Head = http::request::Parts;

/// A context builder's input that can be made from an HTTP request.
///
/// It only copies what the builder needs. Refusing a request is the builder's job.
#[diagnostic::on_unimplemented(
    message = "an HTTP request cannot supply the context builder's input, `{Self}`",
    note = "implement `FromHead` for it, or pass `Source::new(&module, |head| …)`"
)]
pub trait FromHead {
    /// The input for one call.
    fn from_head(head: &Head) -> Self;
}

impl FromHead for () {
    fn from_head(_: &Head) {}
}

impl FromHead for HeaderMap {
    fn from_head(head: &Head) -> Self {
        head.headers.clone()
    }
}

impl FromHead for Credentials {
    fn from_head(head: &Head) -> Self {
        // A garbled header stays a failed attempt to sign in, rather than an anonymous call.
        let header = head.headers.get(AUTHORIZATION).map(|v| String::from_utf8_lossy(v.as_bytes()));
        header.map_or_else(Self::anonymous, Self::from_authorization)
    }
}
