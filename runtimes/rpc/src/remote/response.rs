//! Reads what the other service answers.

use futures_util::{StreamExt, stream};
use http::Response;
use http::header::CONTENT_TYPE;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use rietveld::runtime::{Answer, Answers, report_warning};
use rietveld::{Error, ErrorKind, PageInfo};
use serde::Deserialize;
use serde_json::value::RawValue;

#[derive(Deserialize)]
struct Reply<'a> {
    #[serde(rename = "jsonrpc")]
    _version: &'a str,
    #[serde(borrow)]
    result: Option<&'a RawValue>,
    #[serde(default)]
    page: PageInfo,
    error: Option<ErrorObject>,
}

#[derive(Deserialize)]
struct ErrorObject {
    data: Error,
}

/// The error for a failed connection. Its cause is only logged: it can name an internal address,
/// which a module that forwards errors would pass on to its callers.
pub(super) fn unreachable(cause: &(dyn std::error::Error + 'static)) -> Error {
    report_warning("rpc", "cannot reach a service", &rietveld::runtime::causes(cause));
    unavailable("The service cannot be reached.")
}

fn unavailable(message: &'static str) -> Error {
    Error::new(ErrorKind::Unavailable, "unavailable", message)
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Internal, "unreadableAnswer", format!("The service's answer {cause}."))
}

/// Adds the next piece to `buffer`, and returns whether there was one.
async fn fill(body: &mut Incoming, buffer: &mut Vec<u8>, limit: usize) -> Result<bool, Error> {
    let Some(frame) = body.frame().await else { return Ok(false) };
    buffer.extend_from_slice(
        &frame.map_err(|cause| unreachable(&cause))?.into_data().unwrap_or_default(),
    );
    if buffer.len() > limit {
        Err(unreadable(format!("is over the limit of {limit} bytes")))
    } else {
        Ok(true)
    }
}

pub(super) async fn answer(
    mut response: Response<Incoming>,
    limit: usize,
) -> Result<Answer, Error> {
    let status = response.status();
    let mut body = Vec::new();
    while fill(response.body_mut(), &mut body, limit).await? {}
    match serde_json::from_slice::<Reply<'_>>(&body) {
        Ok(Reply { error: Some(error), .. }) => Err(error.data),
        Ok(Reply { result, page, .. }) => {
            let mut answer = Answer::new(result.map_or("null", RawValue::get).into());
            answer.page = page;
            Ok(answer)
        }
        // From a proxy, or from a server that is over its limit of connections.
        Err(_) if matches!(status.as_u16(), 502..=504) => {
            Err(unavailable("The service is unavailable."))
        }
        Err(_) => {
            Err(unreadable(format!("has the status {status}, and is not JSON-RPC; check the URL")))
        }
    }
}

pub(super) async fn answers(response: Response<Incoming>, limit: usize) -> Result<Answers, Error> {
    if response
        .headers()
        .get(CONTENT_TYPE)
        .is_none_or(|label| !label.as_bytes().starts_with(b"text/event-stream"))
    {
        return answer(response, limit).await.and(Err(unreadable("is not a stream")));
    }
    let next = async |events: Option<Events>| {
        let mut events = events?;
        let item = events.next().await.transpose()?;
        let rest = item.is_ok().then_some(events);
        Some((item, rest))
    };
    Ok(stream::unfold(Some(Events { body: response.into_body(), buffer: Vec::new(), limit }), next)
        .boxed())
}

struct Events {
    body: Incoming,
    buffer: Vec<u8>,
    limit: usize,
}

impl Events {
    async fn next(&mut self) -> Result<Option<Answer>, Error> {
        let mut is_error = false;
        loop {
            let line = self.line().await?;
            match (line.trim_ascii_end(), line.strip_prefix(b"data:")) {
                (b"event: complete", _) => return Ok(None),
                (b"event: error", _) => is_error = true,
                (_, Some(json)) if is_error => {
                    return Err(serde_json::from_slice(json).map_or_else(
                        |_| unreadable("is damaged"),
                        |error: ErrorObject| error.data,
                    ));
                }
                (_, Some(json)) => return Ok(Some(Answer::new(json.trim_ascii().into()))),
                _ => {}
            }
        }
    }

    async fn line(&mut self) -> Result<Vec<u8>, Error> {
        let mut searched = 0;
        loop {
            if let Some(end) = self.buffer[searched..].iter().position(|byte| *byte == b'\n') {
                return Ok(self.buffer.drain(..=searched + end).collect());
            }
            searched = self.buffer.len();
            if !fill(&mut self.body, &mut self.buffer, self.limit).await? {
                return Err(unavailable("The stream broke off; subscribe again."));
            }
        }
    }
}
