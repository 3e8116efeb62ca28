//! [GraphQL over HTTP](https://graphql.github.io/graphql-over-http/draft/).

use std::borrow::Cow;
use std::sync::Arc;

use apollo_compiler::response::JsonMap;
use http::header::{ACCEPT, CONTENT_TYPE};
use http::{HeaderValue, Method, StatusCode};
use rietveld::runtime::decode::to_utf8;
use rietveld::{Error, ErrorKind};
use rietveld_http::runtime::{Refusal, Request, Response, json, query_pairs};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::errors::{Rejection, entry};
use crate::execute::Executor;

const GRAPHQL_RESPONSE: &str = "application/graphql-response+json";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an object with `query`")]
struct Parameters<'a> {
    #[serde(borrow)]
    query: Cow<'a, str>,
    operation_name: Option<String>,
    variables: Option<JsonMap>,
    /// Read only to refuse one that is not an object.
    #[serde(rename = "extensions")]
    _extensions: Option<JsonMap>,
}

pub(crate) async fn answer(executor: Arc<Executor>, mut request: Request) -> Response {
    let is_strict = accepts_graphql_response(&request);
    let mut response = match run(&executor, &mut request).await {
        Ok(Ok(body)) => json(StatusCode::OK, body),
        // With plain JSON, clients read the body only after a 200.
        Ok(Err(rejection)) => json(
            if is_strict { StatusCode::BAD_REQUEST } else { StatusCode::OK },
            rejection.into_json(),
        ),
        Err(refusal) => {
            let body = Rejection(vec![entry(refusal.error())]).into_json();
            refusal.into_response(body)
        }
    };
    if is_strict {
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(GRAPHQL_RESPONSE));
    }
    response
}

async fn run(
    executor: &Executor,
    request: &mut Request,
) -> Result<Result<Vec<u8>, Rejection>, Refusal> {
    if request.path() != "/" {
        return Err(Refusal::not_found());
    }
    let is_post = request.head().method == Method::POST;
    let body = match request.head().method {
        Method::POST => request.json_body().await?,
        Method::GET | Method::HEAD => {
            from_query(request.head().uri.query().unwrap_or_default())?.into()
        }
        _ => return Err(Refusal::method_not_allowed([&Method::GET, &Method::POST])),
    };
    let body = to_utf8(&body).map_err(malformed)?;
    if body.trim_ascii_start().starts_with(b"[") {
        return Err(malformed("batches are not served; send one object with `query`"));
    }
    let parameters: Parameters<'_> = serde_json::from_slice(&body).map_err(malformed)?;

    let name = parameters.operation_name.as_deref().filter(|name| !name.is_empty());
    let variables = parameters.variables.unwrap_or_default();
    let operation =
        match executor.cache.prepare(&executor.schema, &parameters.query, name, &variables) {
            Ok(operation) => operation,
            Err(rejection) => return Ok(Err(rejection)),
        };
    if operation.plan.is_mutation && !is_post {
        return Err(Refusal::method_not_allowed([&Method::POST]));
    }
    Ok(executor.execute(&operation, request).await)
}

/// The body that a `POST` with these parameters would have.
fn from_query(query: &str) -> Result<Vec<u8>, Refusal> {
    let mut parameters = Map::new();
    for (name, value) in query_pairs(query) {
        let text = value.map_err(|cause| malformed(format!("{name:?} {cause}")))?;
        let value = match name.as_str() {
            "variables" | "extensions" if text.is_empty() => Value::Null,
            "variables" | "extensions" => serde_json::from_str(&text)
                .map_err(|error| malformed(format!("`{name}` is not JSON: {error}")))?,
            _ => text.into(),
        };
        parameters.insert(name, value);
    }
    Ok(Value::Object(parameters).to_string().into_bytes())
}

fn malformed(cause: impl std::fmt::Display) -> Refusal {
    let message = format!("This is not a GraphQL request: {cause}.");
    Error::new(ErrorKind::InvalidInput, "badRequest", message).into()
}

/// Whether `Accept` names GraphQL's own media type, at least as gladly as plain JSON.
fn accepts_graphql_response(request: &Request) -> bool {
    let quality = |wanted: &str| {
        let headers = request.head().headers.get_all(ACCEPT).iter();
        let mut ranges =
            headers.filter_map(|header| header.to_str().ok()).flat_map(|h| h.split(','));
        ranges.find_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            parts.next().filter(|media_type| media_type.eq_ignore_ascii_case(wanted))?;
            Some(parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0))
        })
    };
    quality(GRAPHQL_RESPONSE)
        .is_some_and(|q| q > 0.0 && q >= quality("application/json").unwrap_or(0.0))
}
