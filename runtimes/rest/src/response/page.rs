//! Pagination headers: the total as `X-Total-Count`, and the next page as `Link`.

use http::HeaderValue;
use http::header::LINK;
use rietveld::PageInfo;
use rietveld_http::runtime::{Request, Response, query_pairs};

pub(super) fn add_headers(response: &mut Response, page: PageInfo, request: &Request) {
    if let Some(total) = page.total {
        response.headers_mut().insert("x-total-count", total.into());
    }
    let Some(cursor) = page.next else { return };
    let uri = &request.head().uri;
    let is_position =
        |pair: &str| query_pairs(pair).any(|(name, _)| name == "after" || name == "skip");
    let kept = uri
        .query()
        .unwrap_or_default()
        .split('&')
        .filter(|pair| !pair.is_empty() && !is_position(pair));
    let query: String = kept.flat_map(|pair| [pair, "&"]).collect();
    // A mount at the root may be nested in another router, which strips its own prefix from the
    // path. The full path is then unknown, so the link has only a query string.
    let path = if uri.path() == request.path() { "" } else { uri.path() };
    if let Ok(link) = HeaderValue::try_from(format!("<{path}?{query}after={cursor}>; rel=\"next\""))
    {
        response.headers_mut().insert(LINK, link);
    }
}
