//! Where a request enters this runtime: answers a JSON-RPC request, notification or batch.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{FutureExt, StreamExt, stream};
use http::{Method, StatusCode};
use rietveld::runtime::decode::to_utf8;
use rietveld::runtime::{Answer, Budget, Call, offload};
use rietveld::{Error, ErrorKind, FunctionKind};
use rietveld_http::runtime::{
    Refusal, Request, Response, RouteTracer, Target, empty, events, json,
};
use serde::Deserializer as _;
use serde::de::{IgnoredAny, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::wire::{Envelope, TIMEOUT, error_object, invalid_request, parse_error, write_response};

/// How many of one batch's queries run at a time: fewer than a pool has connections by default.
const CONCURRENT_CALLS: usize = 8;

pub(crate) struct Methods {
    pub(crate) targets: HashMap<String, (FunctionKind, Target)>,
    pub(crate) max_batch: usize,
    pub(crate) tracer: RouteTracer,
}

/// The id, unless it is a notification, and the answer.
type Reply<'a> = (Option<&'a str>, Result<Answer, Error>);

impl Methods {
    pub(crate) async fn answer(self: Arc<Self>, mut request: Request) -> Response {
        let span = self.tracer.start(&request);
        span.around(pin!(self.respond(&mut request).map(|response| {
            response.unwrap_or_else(|refusal| {
                let body = body("null", Err(refusal.error().clone()));
                refusal.into_response(body)
            })
        })))
        .await
    }

    async fn respond(&self, request: &mut Request) -> Result<Response, Refusal> {
        request.only(&[Method::POST])?;
        let text = request.json_body().await?;
        let request = &*request;
        let answered = async {
            let text = to_utf8(&text).map_err(parse_error)?;
            let json: &RawValue = serde_json::from_str(&text).map_err(parse_error)?;
            if json.get().starts_with('[') {
                self.batch(json, request).await
            } else {
                self.single(json, request).await
            }
        };
        Ok(answered.await.unwrap_or_else(|error| json(StatusCode::OK, body("null", Err(error)))))
    }

    async fn single(&self, json: &RawValue, request: &Request) -> Result<Response, Error> {
        let envelope = match Envelope::read(json) {
            Ok(envelope) => envelope,
            Err((id, error)) => return Ok(self::json(StatusCode::OK, body(id, Err(error)))),
        };
        let id = envelope.id.map(RawValue::get);
        let result = match self.prepare(&envelope, request, Duration::ZERO) {
            Ok((FunctionKind::Subscription, target, call)) if id.is_some() => {
                match request.subscribe(target, call).await {
                    Ok(answers) => {
                        return Ok(events(answers, request, |error| {
                            error_object(&error).to_string().into_bytes()
                        }));
                    }
                    Err(error) => Err(error),
                }
            }
            prepared => {
                async { prepared.map(|(_, target, call)| request.call(target, call))?.await }.await
            }
        };
        Ok(match (id, &result) {
            (None, _) => empty(StatusCode::NO_CONTENT),
            (Some(id), Err(error)) if error.retry_after().is_some() => {
                Refusal::from(error.clone()).into_response(body(id, result))
            }
            (Some(id), _) => {
                let id = id.to_owned();
                self::json(
                    StatusCode::OK,
                    offload(estimated_size(&id, &result), move || body(&id, result)).await,
                )
            }
        })
    }

    async fn batch(&self, json: &RawValue, request: &Request) -> Result<Response, Error> {
        let items = serde_json::Deserializer::from_str(json.get())
            .deserialize_seq(BatchVisitor(self.max_batch));
        let limit = || invalid_request(format!("a batch holds 1 to {} requests", self.max_batch));
        let items =
            items.map_err(parse_error)?.filter(|items| !items.is_empty()).ok_or_else(limit)?;
        let envelopes: Vec<_> = items.into_iter().map(Envelope::read).collect();
        let kinds =
            envelopes.iter().flatten().filter_map(|envelope| self.targets.get(&envelope.method));
        let concurrency = if kinds.into_iter().any(|(kind, _)| *kind == FunctionKind::Mutation) {
            1
        } else {
            CONCURRENT_CALLS
        };
        let began = Instant::now();
        let budget = Budget::new();
        let each =
            envelopes.into_iter().map(|envelope| self.item(envelope, request, began, &budget));
        let calls: Vec<_> = each.collect();
        let replies: Vec<Reply<'_>> = stream::iter(calls).buffered(concurrency).collect().await;

        let replies: Vec<_> =
            replies.into_iter().filter_map(|(id, result)| Some((id?.to_owned(), result))).collect();
        if replies.is_empty() {
            return Ok(empty(StatusCode::NO_CONTENT));
        }
        let bytes: usize = replies.iter().map(|(id, result)| estimated_size(id, result)).sum();
        let write = move || {
            let mut out = Vec::with_capacity(bytes.min(MAX_PREALLOCATION));
            for (id, result) in replies {
                out.push(if out.is_empty() { b'[' } else { b',' });
                write_response(&mut out, &id, result);
            }
            out.push(b']');
            out
        };
        Ok(self::json(StatusCode::OK, offload(bytes, write).await))
    }

    async fn item<'a>(
        &self,
        envelope: Result<Envelope<'a>, (&'a str, Error)>,
        request: &Request,
        began: Instant,
        budget: &Budget,
    ) -> Reply<'a> {
        let envelope = match envelope {
            Ok(envelope) => envelope,
            Err((id, error)) => return (Some(id), Err(error)),
        };
        let result = match self.prepare(&envelope, request, began.elapsed()) {
            Ok((FunctionKind::Subscription, ..)) => {
                Err(invalid_request("a subscription cannot be in a batch"))
            }
            Ok((_, target, call)) => request.call(target, call.budget(budget.clone())).await,
            Err(error) => Err(error),
        };
        (envelope.id.map(RawValue::get), result)
    }

    fn prepare(
        &self,
        envelope: &Envelope<'_>,
        request: &Request,
        waited: Duration,
    ) -> Result<(FunctionKind, &Target, Call), Error> {
        let (kind, target) = self.targets.get(&envelope.method).ok_or_else(|| {
            let name: String = envelope.method.chars().take(200).collect();
            Error::new(
                ErrorKind::NotFound,
                "unknownFunction",
                format!("There is no method {name:?}."),
            )
        })?;
        let timeout = request.head().headers.get(TIMEOUT).map(|text| {
            let milliseconds = text.to_str().ok().and_then(|text| text.trim().parse().ok());
            milliseconds
                .ok_or_else(|| invalid_request(format!("`{TIMEOUT}` is a number of milliseconds")))
        });
        let deadline = timeout.transpose()?.map_or(Duration::MAX, Duration::from_millis);
        let deadline = deadline.checked_sub(waited).ok_or_else(|| {
            let message = "The batch passed its deadline before this call began.";
            Error::new(ErrorKind::Timeout, "deadlineExceeded", message)
        })?;
        Ok((*kind, target, envelope.call()?.deadline(deadline)))
    }
}

/// The most bytes to reserve for a response up front. A larger one grows as the answers that it is
/// built from are freed.
const MAX_PREALLOCATION: usize = 1 << 20;

fn body(id: &str, result: Result<Answer, Error>) -> Vec<u8> {
    let mut out = Vec::with_capacity(estimated_size(id, &result).min(MAX_PREALLOCATION));
    write_response(&mut out, id, result);
    out
}

/// About the length of a response.
fn estimated_size(id: &str, result: &Result<Answer, Error>) -> usize {
    let written =
        |answer: &Answer| answer.json.len() + answer.page.next.as_ref().map_or(0, String::len);
    128 + id.len() + result.as_ref().map_or(512, written)
}

/// Reads an array's items, or `None` without keeping them if there are more than this many.
struct BatchVisitor(usize);

impl<'a> Visitor<'a> for BatchVisitor {
    type Value = Option<Vec<&'a RawValue>>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a batch")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut all: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = all.next_element()? {
            if items.len() == self.0 {
                while all.next_element::<IgnoredAny>()?.is_some() {}
                return Ok(None);
            }
            items.push(item);
        }
        Ok(Some(items))
    }
}
