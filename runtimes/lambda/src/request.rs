//! Turns a gateway's event back into the request that the client sent.

use std::net::{IpAddr, SocketAddr};

use http::Uri;
use lambda_http::request::RequestContext;
use lambda_http::{Request, RequestExt};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// Characters that a gateway may have decoded, and that have to be encoded again in a path.
const PATH_ESCAPES: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'?').add(b'`');

pub(crate) fn to_client_request(mut request: Request) -> Request {
    if let Some(uri) = without_stage(&request) {
        *request.uri_mut() = uri;
    }
    if let Some(client) = client(&request) {
        request.extensions_mut().insert(SocketAddr::new(client, 0));
    }
    request
}

/// The URI with the path that the client sent. `lambda_http` puts the gateway's stage before every
/// path, and resolves `.` and `..` in it.
fn without_stage(request: &Request) -> Option<Uri> {
    let mut path = request.raw_http_path();
    if let RequestContext::ApiGatewayV2(context) = request.request_context_ref()?
        && let Some(stage) = &context.stage
    {
        let rest = path.strip_prefix('/').and_then(|path| path.strip_prefix(stage));
        path = rest.filter(|rest| rest.is_empty() || rest.starts_with('/')).unwrap_or(path);
    }
    let path = utf8_percent_encode(if path.is_empty() { "/" } else { path }, PATH_ESCAPES);
    let query = request.uri().query().map(|query| format!("?{query}")).unwrap_or_default();
    let mut parts = request.uri().clone().into_parts();
    parts.path_and_query = Some(format!("{path}{query}").parse().ok()?);
    Uri::from_parts(parts).ok()
}

fn client(request: &Request) -> Option<IpAddr> {
    let address = match request.request_context_ref()? {
        RequestContext::ApiGatewayV1(context) => context.identity.source_ip.as_deref()?,
        RequestContext::ApiGatewayV2(context) => context.http.source_ip.as_deref()?,
        // The load balancer adds the last entry. The client can forge those before it.
        RequestContext::Alb(_) => request
            .headers()
            .get_all("x-forwarded-for")
            .iter()
            .next_back()?
            .to_str()
            .ok()?
            .rsplit(',')
            .next()?,
        _ => return None,
    }
    .trim();
    address.parse().or_else(|_| address.parse().map(|with_port: SocketAddr| with_port.ip())).ok()
}
