//! Applies tower-http's CORS and compression layers to one response.
//!
//! They wrap each response's future and not the whole service, so that a server which uses neither
//! has no layer on its path.

use std::convert::Infallible;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use http::Method;
use http::header::ACCESS_CONTROL_REQUEST_METHOD;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::CorsLayer;

use crate::Head;
use crate::runtime::Response;

type Answer = BoxFuture<'static, Response>;

/// A preflight is answered without `answer` ever being polled.
pub(crate) fn cors(layer: &CorsLayer, head: &Head) -> impl FnOnce(Answer) -> Answer + use<> {
    let layer = layer.clone();
    let mut request = copy_head(head);
    // tower-http takes every `OPTIONS` for a preflight.
    if head.method == Method::OPTIONS && !head.headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD) {
        *request.method_mut() = Method::GET;
    }
    move |answer| {
        layer.layer(once(answer)).oneshot(request).unwrap_or_else(|never| match never {}).boxed()
    }
}

#[cfg(feature = "compression")]
pub(crate) fn compress(head: &Head) -> impl FnOnce(Answer) -> Answer + use<> {
    use futures_util::TryStreamExt;
    use http_body_util::BodyExt;
    use tower_http::compression::predicate::{DefaultPredicate, Predicate, SizeAbove};

    let request = copy_head(head);
    move |answer| {
        // The default leaves event streams and images alone. Less than a packet gains nothing.
        let worthwhile = DefaultPredicate::new().and(SizeAbove::new(1024));
        let layer = tower_http::compression::CompressionLayer::new().compress_when(worthwhile);
        let response =
            layer.layer(once(answer)).oneshot(request).unwrap_or_else(|never| match never {});
        let boxed = async {
            let (mut parts, body) = response.await.into_parts();
            if let Some(length) =
                http_body::Body::size_hint(&body).exact().filter(|length| *length > 0)
            {
                parts.headers.insert(http::header::CONTENT_LENGTH, length.into());
            }
            let chunks = body.into_data_stream().map_err(std::io::Error::other);
            Response::from_parts(parts, crate::runtime::Body::fallible(chunks))
        };
        boxed.boxed()
    }
}

/// As much of the request as the middleware looks at.
fn copy_head(head: &Head) -> http::Request<()> {
    let mut request = http::Request::new(());
    *request.method_mut() = head.method.clone();
    *request.headers_mut() = head.headers.clone();
    request
}

/// A service that gives `answer` to the one request that it gets.
fn once(
    answer: Answer,
) -> impl tower::Service<http::Request<()>, Response = Response, Error = Infallible, Future: Send> + Send
{
    let mut answer = Some(answer);
    service_fn(move |_| {
        let answer = answer.take();
        async move { Ok(futures_util::future::OptionFuture::from(answer).await.unwrap_or_default()) }
    })
}
