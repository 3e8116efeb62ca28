//! API Gateway's side of a Lambda function.

use axum::body::{Body, to_bytes};
use data_encoding::BASE64;
use lambda_http::{Adapter, LambdaEvent};
use rietveld_http::Server;
use rietveld_lambda::Lambda;
use serde_json::{Value, json};
use tower::ServiceExt;

/// An event of API Gateway's HTTP API, on the stage `prod`.
pub fn http_event(method: &str, target: &str, headers: Value, body: &[u8]) -> Value {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    json!({
        "version": "2.0", "routeKey": "$default", "rawPath": format!("/prod{path}"), "rawQueryString": query,
        "headers": headers, "body": BASE64.encode(body), "isBase64Encoded": true,
        "requestContext": {
            "stage": "prod", "domainName": "api.example.com", "timeEpoch": 0,
            "http": {"method": method, "path": format!("/prod{path}"), "protocol": "HTTP/1.1", "sourceIp": "192.0.2.7"},
        },
    })
}

pub async fn answer_event(lambda: Lambda, event: Value) -> Value {
    let event =
        LambdaEvent::new(serde_json::from_str(&event.to_string()).unwrap(), Default::default());
    json!(Adapter::from(lambda).oneshot(event).await.unwrap())
}

/// Plays API Gateway: each request reaches `server` as an event.
pub fn gateway(server: Server) -> axum::Router {
    let lambda = Lambda::new(server.into_service().unwrap());
    axum::Router::new().fallback(async move |request: axum::extract::Request| {
        let (head, body) = request.into_parts();
        let headers = head
            .headers
            .iter()
            .map(|(name, text)| (name.as_str(), text.to_str().unwrap()))
            .collect();
        let event = http_event(
            head.method.as_str(),
            &head.uri.to_string(),
            headers,
            &to_bytes(body, usize::MAX).await.unwrap(),
        );
        let answer = answer_event(lambda, event).await;
        let response =
            axum::http::Response::builder().status(answer["statusCode"].as_u64().unwrap() as u16);
        response.body(Body::from(answer["body"].as_str().unwrap_or_default().to_owned())).unwrap()
    })
}
