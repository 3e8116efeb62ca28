//! The [`Head`] of a request, and [`FromHead`], which makes a context builder's input from it.

use std::net::IpAddr;
use std::ops::{Deref, DerefMut};

use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{HeaderMap, HeaderValue};
use rietveld::{Credentials, Error, ErrorKind};

/// A request without its body: the method, the URI, the headers and the extensions.
#[derive(Clone)]
#[doc(alias("Parts", "RequestParts"))]
pub struct Head {
    pub(crate) parts: Parts,
    pub(crate) peer: Peer,
}

opaque_debug::implement!(Head);

/// The other end of a request.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) address: Option<IpAddr>,
    pub(crate) is_tls: bool,
}

impl Head {
    /// The client's address: the connection's, or what a [trusted proxy](crate::Proxies) says.
    ///
    /// Inside another server, the connection's is the request's extension of the type `SocketAddr`.
    #[doc(alias("remote_addr", "peer_addr", "client_ip"))]
    pub fn address(&self) -> Option<IpAddr> {
        self.peer.address
    }

    pub(crate) fn from_credentials(caller: &Credentials) -> Result<Self, Error> {
        let headers = caller
            .authorization()
            .map(|text| (AUTHORIZATION.as_str(), text))
            .into_iter()
            .chain(caller.metadata());
        let request =
            headers.fold(http::Request::post("/"), |all, (name, text)| all.header(name, text));
        let (parts, ()) = request.body(()).map(http::Request::into_parts).map_err(|_| {
            let message =
                "The credentials hold a line break, or something else that no header can.";
            Error::new(ErrorKind::InvalidInput, "invalidCredentials", message)
        })?;
        Ok(Self { parts, peer: Peer { address: caller.address(), is_tls: false } })
    }
}

impl Deref for Head {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.parts
    }
}

impl DerefMut for Head {
    fn deref_mut(&mut self) -> &mut Parts {
        &mut self.parts
    }
}

/// A context builder's input that can be made from an HTTP request.
///
/// It only copies what the builder needs. Refusing a request is the builder's job.
#[diagnostic::on_unimplemented(
    message = "an HTTP request cannot supply the context builder's input, `{Self}`",
    note = "implement `FromHead` for it, or pass `Source::new(&module, |head| …)`"
)]
#[doc(alias("FromRequestParts", "extractor"))]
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
        let credentials = match head.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes) {
            Some(line) if let Ok(text) = str::from_utf8(line) => Self::from_authorization(text),
            Some(line) => Self::from_authorization(String::from_utf8_lossy(line)),
            None => Self::anonymous(),
        };
        if let Some(address) = head.address() {
            credentials.with_address(address)
        } else {
            credentials
        }
    }
}
