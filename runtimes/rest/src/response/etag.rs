//! Conditional requests: `ETag` and `If-None-Match`.

use data_encoding::BASE64URL_NOPAD;
use http::header::{CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use http::{HeaderMap, HeaderValue, StatusCode};
use rietveld_http::runtime::{Body, Response};
use sha2::{Digest, Sha256};

/// Adds an `ETag` unless the route has set one, and makes it a 304 if the client has that version.
pub(crate) fn with_etag(mut response: Response, request: &HeaderMap) -> Response {
    let Some(body) = response.body().as_bytes().filter(|_| response.status() == StatusCode::OK)
    else {
        return response;
    };
    // Weak, since compression changes the bytes and not the meaning.
    let from_body = || {
        HeaderValue::try_from(format!(
            "W/\"{}\"",
            BASE64URL_NOPAD.encode(&Sha256::digest(body)[..16])
        ))
        .ok()
    };
    let Some(tag) = response.headers().get(ETAG).cloned().or_else(from_body) else {
        return response;
    };
    let opaque = |tag: &str| tag.trim().trim_start_matches("W/").to_owned();
    let known = request.get_all(IF_NONE_MATCH).iter().filter_map(|line| line.to_str().ok());
    if known
        .flat_map(|line| line.split(','))
        .map(opaque)
        .any(|known| known == "*" || tag.to_str().is_ok_and(|t| opaque(t) == known))
    {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        *response.body_mut() = Body::default();
        response.headers_mut().remove(CONTENT_TYPE);
    }
    response.headers_mut().insert(ETAG, tag);
    response
}
