//! Buffers a response into the form that Lambda returns to its gateway.

use std::pin::Pin;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE, SET_COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use lambda_http::{Body, IntoResponse};
use rietveld::runtime::report_internal;
use rietveld::{Error, ErrorKind};
use rietveld_http::runtime::{Refusal, Response};

/// Lambda's own limit on a response.
const LIMIT: usize = 6 << 20;

/// A whole response. Unlike `lambda_http`'s own, it keeps every byte: a byte-order mark, or text
/// that is not UTF-8.
#[derive(Debug)]
pub struct Reply(http::Response<Body>);

impl Reply {
    pub(crate) async fn from_response(response: Response) -> Self {
        let mut whole = match Self::collect(response).await {
            Ok(whole) => whole,
            Err(refusal) => {
                refusal.into_problem().map(|body| body.as_bytes().unwrap_or_default().to_vec())
            }
        };
        join_repeated(whole.headers_mut());
        let is_encoded = whole.headers().contains_key(CONTENT_ENCODING);
        Self(whole.map(|bytes| match String::from_utf8(bytes) {
            Ok(text) if text.is_empty() => Body::Empty,
            Ok(text) if !is_encoded => Body::Text(text),
            Ok(text) => Body::Binary(text.into_bytes()),
            Err(binary) => Body::Binary(binary.into_bytes()),
        }))
    }

    async fn collect(response: Response) -> Result<http::Response<Vec<u8>>, Refusal> {
        let (head, body) = response.into_parts();
        if head.headers.get(CONTENT_TYPE).is_some_and(|label| label == "text/event-stream") {
            let error = Error::new(
                ErrorKind::InvalidInput,
                "noStreams",
                "Subscriptions are not served on AWS Lambda.",
            );
            return Err(Refusal::new(StatusCode::NOT_IMPLEMENTED, error));
        }
        let failed = |cause: lambda_http::Error| {
            let cause = if cause.is::<LengthLimitError>() {
                format!("the response is over Lambda's limit of {LIMIT} bytes")
            } else {
                format!("the response broke off: {cause}")
            };
            report_internal("lambda", &cause)
        };
        let body = Limited::new(body, LIMIT).collect().await.map_err(failed)?;
        Ok(http::Response::from_parts(head, body.to_bytes().into()))
    }
}

/// For an HTTP API or a function URL, `lambda_http` sends only the first of a header's values.
fn join_repeated(headers: &mut HeaderMap) {
    let names: Vec<HeaderName> =
        headers.keys().filter(|name| *name != SET_COOKIE).cloned().collect();
    for name in names {
        let values: Vec<&[u8]> = headers.get_all(&name).iter().map(HeaderValue::as_bytes).collect();
        if let Ok(joined) = HeaderValue::from_bytes(&values.join(&b", "[..])) {
            headers.insert(name, joined);
        }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Pin<Box<dyn Future<Output = http::Response<Body>> + Send>> {
        Box::pin(std::future::ready(self.0))
    }
}
