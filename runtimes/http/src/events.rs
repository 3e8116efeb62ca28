//! Sends a subscription as [server-sent events](https://html.spec.whatwg.org/multipage/server-sent-events.html).

use std::time::Duration;

use futures_util::{StreamExt, stream};
use http::HeaderValue;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use rietveld::Error;
use rietveld::runtime::Answers;

use crate::runtime::{Body, Request, Response};

/// Proxies close a connection that is silent for long, and only a write finds a dead one.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

/// A subscription as server-sent events.
///
/// Items are plain messages. The last event is `complete` or `error`, except at shutdown, when the
/// client should connect again.
#[doc(alias("sse", "EventSource"))]
pub fn events(
    answers: Answers,
    request: &Request,
    error: impl Fn(Error) -> Vec<u8> + Send + 'static,
) -> Response {
    let events = stream::unfold(Some((answers, error)), async |state| {
        let (mut answers, error) = state?;
        // Compact JSON has no line break, so it is always one `data` line.
        let (event, goes_on) = match tokio::time::timeout(KEEP_ALIVE, answers.next()).await {
            Err(_) => (b":\n\n".to_vec(), true),
            Ok(Some(Ok(answer))) => ([b"data: ", &*answer.json, b"\n\n"].concat(), true),
            Ok(Some(Err(failure))) => {
                ([b"event: error\ndata: ", &*error(failure), b"\n\n"].concat(), false)
            }
            Ok(None) => (b"event: complete\ndata:\n\n".to_vec(), false),
        };
        Some((event.into(), goes_on.then_some((answers, error))))
    });
    let mut response = Response::new(Body::stream(events.take_until(request.stopping())));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    // nginx would otherwise hold events back.
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    response
}
