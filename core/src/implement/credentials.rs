//! What a caller presents, in a form that every runtime can supply.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// Who the caller claims to be: a context input that every runtime can supply.
///
/// Over HTTP it is the `Authorization` header and the client's address. Its `Debug` form hides the secret.
#[derive(Clone, Default, PartialEq, Eq)]
#[doc(alias = "authentication", alias = "token")]
pub struct Credentials {
    authorization: Option<String>,
    address: Option<IpAddr>,
    metadata: Vec<(String, String)>,
}

impl Credentials {
    /// No credentials.
    pub fn anonymous() -> Self {
        Self::default()
    }

    /// A bearer token, without the space or the byte-order mark that a file leaves around it. A blank
    /// one is anonymous.
    pub fn from_bearer(token: &str) -> Self {
        match token.trim_start_matches('\u{feff}').trim() {
            "" => Self::anonymous(),
            token => Self::from_authorization(format!("Bearer {token}")),
        }
    }

    /// A scheme and its value, as in an `Authorization` header.
    pub fn from_authorization(authorization: impl Into<String>) -> Self {
        Self { authorization: Some(authorization.into()), ..Self::default() }
    }

    /// The same, from this address.
    #[must_use]
    pub fn with_address(self, address: IpAddr) -> Self {
        Self { address: Some(address.to_canonical()), ..self }
    }

    /// The same, with one more field of metadata. Over HTTP it is a header.
    #[must_use]
    pub fn with_metadata(mut self, name: &str, text: impl Into<String>) -> Self {
        self.metadata.push((name.to_ascii_lowercase(), text.into()));
        self
    }

    /// The metadata's names, in lower case, and texts. A runtime passes on only the fields that the
    /// module declares.
    pub fn metadata(&self) -> impl Iterator<Item = (&str, &str)> {
        self.metadata.iter().map(|(name, text)| (name.as_str(), text.as_str()))
    }

    /// Where the call came from, if it came over a network.
    pub fn address(&self) -> Option<IpAddr> {
        self.address
    }

    /// The address as the key of a rate limit: one of IPv6 is cut to its /64, all of which a single
    /// client can use. It is `0.0.0.0` where there is none.
    pub fn network(&self) -> IpAddr {
        match self.address {
            Some(IpAddr::V6(address)) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            other => other.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
        }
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

/// For a module without a context builder, which any runtime can then serve.
impl From<Credentials> for () {
    fn from(_: Credentials) {}
}
