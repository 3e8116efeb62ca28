use reqwest::Method;
use rietveld::Credentials;
use rietveld_http::runtime::{Endpoint, Request, json};
use rietveld_http::{FromHead, Proxies, Server};

use crate::harness::{Site, send};

async fn client(server: Server, headers: &[(&str, &str)]) -> String {
    let echo = Endpoint::new((), async |_, request: Request| {
        let network = Credentials::from_head(request.head()).network();
        json(reqwest::StatusCode::OK, format!("\"{network}\""))
    });
    let site = Site::start(server.mount("/", echo)).await;
    let request = headers.iter().fold(site.request(Method::GET, "/"), |r, (n, v)| r.header(*n, *v));
    send(request).await.1.as_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_forwarded_address_counts_only_as_far_back_as_proxies_are_trusted() {
    const LIST: &str = "x-forwarded-for";
    let near = || Server::new().trust(Proxies::x_forwarded_for(["127.0.0.1", " 10.0.0.0/8"]));
    let far = Server::new().trust(Proxies::x_forwarded_for(["10.0.0.0/8"]));
    let standard = || Server::new().trust(Proxies::forwarded(["127.0.0.0/8"]));
    for (server, headers, expected) in [
        (Server::new(), &[(LIST, "192.0.2.1")][..], "127.0.0.1"),
        (far, &[(LIST, "192.0.2.1")], "127.0.0.1"),
        (near(), &[], "127.0.0.1"),
        (near(), &[(LIST, "192.0.2.9, 192.0.2.1:80,10.1.1.1")], "192.0.2.1"),
        (near(), &[(LIST, "192.0.2.9"), (LIST, "::ffff:192.0.2.1")], "192.0.2.1"),
        (near(), &[(LIST, "192.0.2.9, unknown, 10.1.1.1")], "10.1.1.1"),
        (near(), &[("forwarded", "for=192.0.2.9")], "127.0.0.1"),
        (standard(), &[(LIST, "192.0.2.9")], "127.0.0.1"),
        (standard(), &[("forwarded", "for=\"192.0.2.9, proto=http;For=192.0.2.1")], "192.0.2.1"),
        (standard(), &[("forwarded", "for=\"[2001:db8:1:2:3::4]:47\"")], "2001:db8:1:2::"),
    ] {
        assert_eq!(client(server, headers).await, expected, "{headers:?}");
    }
}

#[test]
fn a_proxy_that_is_no_network_is_named() {
    let server = Server::new().trust(Proxies::forwarded(["proxy.internal"]));
    assert!(server.into_service().err().unwrap().to_string().contains("`proxy.internal`"));
}
