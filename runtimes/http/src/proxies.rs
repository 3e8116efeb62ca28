//! Finds a client's address behind trusted proxies, from `X-Forwarded-For` or `Forwarded`.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;
use rietveld::Mistakes;

/// The proxies in front of a server that are trusted to report a client's address.
///
/// Name the header that they write. They pass any other on as the client sent it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Proxies {
    networks: Vec<String>,
    header: &'static str,
}

pub(crate) struct TrustedProxies {
    networks: Vec<IpNet>,
    header: &'static str,
}

const FORWARDED: &str = "forwarded";

impl Proxies {
    /// Addresses or networks, such as `10.0.0.0/8`, that append to `X-Forwarded-For`.
    pub fn x_forwarded_for(networks: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { networks: networks.into_iter().map(Into::into).collect(), header: "x-forwarded-for" }
    }

    /// Addresses or networks that append to the `Forwarded` of RFC 7239.
    pub fn forwarded(networks: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { header: FORWARDED, ..Self::x_forwarded_for(networks) }
    }

    pub(crate) fn check(&self) -> Result<TrustedProxies, Mistakes> {
        let mut mistakes = Mistakes::new();
        let read = |text: &String| {
            let network = text.trim().parse().or(text.trim().parse::<IpAddr>().map(IpNet::from));
            mistakes.gather(network.map_err(|_| {
                format!("trusted proxy `{text}`: not an address or a network like `10.0.0.0/8`")
                    .into()
            }))
        };
        let networks = self.networks.iter().filter_map(read).collect();
        mistakes.or(TrustedProxies { networks, header: self.header })
    }
}

impl TrustedProxies {
    /// The client's address: the last hop in the header that is not a trusted proxy. A client can
    /// write anything before its own entry, even an open quote, so the list is split from the right
    /// and quotes are ignored.
    pub(crate) fn client(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all(self.header).into_iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = peer;
        while self.networks.iter().any(|network| network.contains(&client))
            && let Some(earlier) = hops.next().and_then(|hop| self.address(hop))
        {
            client = earlier;
        }
        client
    }

    fn address(&self, hop: &[u8]) -> Option<IpAddr> {
        let mut text = str::from_utf8(hop).ok()?;
        if self.header == FORWARDED {
            let mut pairs = text.split(';').filter_map(|pair| pair.split_once('='));
            text = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case("for"))?.1;
        }
        let text = text.trim().trim_matches('"');
        let with_port = text.parse::<SocketAddr>().map(|address| address.ip());
        Some(with_port.or(text.trim_matches(['[', ']']).parse()).ok()?.to_canonical())
    }
}
