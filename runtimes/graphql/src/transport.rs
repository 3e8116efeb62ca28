//! Where an HTTP request enters this runtime. It follows [GraphQL over
//! HTTP](https://graphql.github.io/graphql-over-http/draft/), and hands WebSocket upgrades to
//! `websocket`.

use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;
use http::header::{ACCEPT, CONTENT_TYPE, VARY};
use http::{HeaderValue, Method, StatusCode};
use rietveld::runtime::decode::to_utf8;
use rietveld::{Error, ErrorKind, FunctionKind};
use rietveld_http::runtime::{Refusal, Request, RequestSpan, Response, json, query_pairs};
use serde_json::{Map, Value};

use crate::errors::{Rejection, entry};
use crate::execute::{Executor, Shared};
use crate::parameters::Parameters;
use crate::prepare::Prepared;
use crate::{batch, websocket};

const GRAPHQL_RESPONSE: &str = "application/graphql-response+json";

pub(crate) async fn answer(executor: Arc<Executor>, mut request: Request) -> Response {
    if request.head().method == Method::POST {
        return respond(&executor, &mut request).await;
    }
    let is_get = request.only(&[Method::GET]).is_ok();
    let mut response = match &executor.explorer {
        _ if is_get && websocket::is_upgrade(&request) => {
            return websocket::upgrade(executor, &request).unwrap_or_else(refuse);
        }
        Some(page) if is_get && quality(&request, "text/html").is_some_and(|q| q > 0.0) => {
            page.response()
        }
        _ => respond(&executor, &mut request).await,
    };
    response.headers_mut().append(VARY, HeaderValue::from_static("accept"));
    response
}

async fn respond(executor: &Arc<Executor>, request: &mut Request) -> Response {
    let is_strict = quality(request, GRAPHQL_RESPONSE)
        .is_some_and(|q| q > 0.0 && q >= quality(request, "application/json").unwrap_or(0.0));
    let span = executor.tracer.start(request);
    let response = pin!(run(executor, request, &span).map(|outcome| match outcome {
        Ok(Ok(body)) => json(StatusCode::OK, body),
        // With plain JSON, clients read the body only after a 200.
        Ok(Err(rejection)) => json(
            if is_strict { StatusCode::BAD_REQUEST } else { StatusCode::OK },
            rejection.into_json(),
        ),
        Err(refusal) => refuse(refusal),
    }));
    let mut response = span.around(response).await;
    if is_strict {
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(GRAPHQL_RESPONSE));
    }
    response
}

async fn run(
    executor: &Arc<Executor>,
    request: &mut Request,
    span: &RequestSpan<'_>,
) -> Result<Result<Vec<u8>, Rejection>, Refusal> {
    request.only(&[Method::GET, Method::POST])?;
    let is_post = request.head().method == Method::POST;
    let body =
        if is_post { request.json_body().await? } else { from_query(request.query()?)?.into() };
    if executor.cache.limits.batch > 0 && batch::is_batch(&body) {
        // Boxed, so that the future of a single operation has no room for it.
        return Box::pin(batch::answer(executor, request, body)).await.map(Ok);
    }
    let permit = executor.blocking.acquire_for(body.len()).await;
    let text;
    let parameters = match &permit {
        Some(permit) => {
            let read = move || {
                let text = to_utf8(&body).map_err(malformed)?;
                read_parameters(&text).map(Parameters::into_owned).map_err(malformed)
            };
            permit.run(read).await?
        }
        None => {
            text = to_utf8(&body).map_err(malformed)?;
            read_parameters(&text).map_err(malformed)?
        }
    };
    let Prepared { operation, inputs } = match executor.prepare(parameters, permit).await {
        Ok(prepared) => prepared,
        Err(rejection) => return Ok(Err(rejection)),
    };
    if let Some(span) = span.recording() {
        operation.describe(span);
    }
    match operation.plan.kind {
        FunctionKind::Mutation if !is_post => Err(Refusal::method_not_allowed([&Method::POST])),
        FunctionKind::Subscription => Ok(Err(subscription_over_http())),
        _ => {
            let inputs = match inputs {
                Ok(inputs) => inputs,
                Err(rejection) => return Ok(Err(rejection)),
            };
            Ok(Ok(executor.execute(&operation, inputs, request, Shared::Nothing).await?))
        }
    }
}

pub(crate) fn subscription_over_http() -> Rejection {
    let message = "Subscriptions are served over a WebSocket, with `graphql-transport-ws`.";
    Rejection::new("BAD_REQUEST", message)
}

/// The error says why the text is not one operation's parameters.
pub(crate) fn read_parameters(body: &str) -> Result<Parameters<'_>, String> {
    if body.trim_ascii_start().starts_with('[') {
        return Err("batches are not served here; send one object with `query`".to_owned());
    }
    let parameters: Parameters<'_> =
        serde_json::from_str(body).map_err(|error| unreadable(&error))?;
    if parameters.query().or(parameters.hash()).is_none() {
        return Err("missing field `query`".to_owned());
    }
    Ok(parameters)
}

/// The body that a `POST` with these parameters would have.
fn from_query(query: &str) -> Result<Vec<u8>, Refusal> {
    let mut parameters = Map::new();
    for (name, value) in query_pairs(query) {
        let text = value.map_err(|cause| malformed(format!("{name:?} {cause}")))?;
        let value = match name.as_str() {
            "variables" | "extensions" if text.is_empty() => Value::Null,
            "variables" | "extensions" => serde_json::from_str(&text).map_err(|error| {
                malformed(format!("`{name}` is not JSON: {}", unreadable(&error)))
            })?,
            _ => text.into(),
        };
        parameters.insert(name, value);
    }
    Ok(Value::Object(parameters).to_string().into_bytes())
}

fn refuse(refusal: Refusal) -> Response {
    let body = Rejection(vec![entry(refusal.error())]).into_json();
    refusal.into_response(body)
}

pub(crate) fn unreadable(error: &serde_json::Error) -> String {
    error
        .to_string()
        .replace("recursion limit exceeded", "nested deeper than the limit of 127 levels")
}

pub(crate) fn malformed(cause: impl std::fmt::Display) -> Refusal {
    let message = format!("This is not a GraphQL request: {cause}.");
    Error::new(ErrorKind::InvalidInput, "badRequest", message).into()
}

/// The quality (`q`) that `Accept` gives this media type, if it names it.
fn quality(request: &Request, wanted: &str) -> Option<f32> {
    let headers = request.head().headers.get_all(ACCEPT).iter();
    headers.filter_map(|header| header.to_str().ok()).flat_map(|header| header.split(',')).find_map(
        |range| {
            let mut parts = range.split(';').map(str::trim);
            parts.next().filter(|media_type| media_type.eq_ignore_ascii_case(wanted))?;
            Some(parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0))
        },
    )
}
