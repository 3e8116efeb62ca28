//! An OTLP receiver on loopback.

use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::metrics::v1::ExportMetricsServiceRequest;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::KeyValue;
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::metrics::v1::Metric;
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use rietveld_http::Server;
use rietveld_http::runtime::{Endpoint, Request, Response};

#[derive(Default)]
pub struct Received {
    pub spans: Vec<Span>,
    pub metrics: Vec<Metric>,
    pub resource: Vec<KeyValue>,
    pub keys: Vec<String>,
    pub bytes: Vec<u8>,
}

pub async fn start(server: Server) -> (u16, Arc<Mutex<Received>>) {
    let received = Arc::<Mutex<Received>>::default();
    let shared = received.clone();
    let endpoint = Endpoint::new((), move |_, request| receive(shared.clone(), request));
    let server = server.compression().mount("/v1", endpoint);
    let listener = server.bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().port();
    tokio::spawn(listener.serve_until(std::future::pending()));
    (port, received)
}

async fn receive(received: Arc<Mutex<Received>>, mut request: Request) -> Response {
    let body = request.body().await.unwrap();
    let (mut received, headers) = (received.lock().unwrap(), &request.head().headers);
    assert_eq!(headers["content-type"], "application/x-protobuf");
    received.keys.extend(headers.get("api-key").map(|key| key.to_str().unwrap().to_owned()));
    received.bytes.extend_from_slice(&body);
    if request.path() == "/traces" {
        for of in ExportTraceServiceRequest::decode(body).unwrap().resource_spans {
            received.resource = of.resource.unwrap().attributes;
            received.spans.extend(of.scope_spans.into_iter().flat_map(|scope| scope.spans));
        }
    } else {
        let all = ExportMetricsServiceRequest::decode(body).unwrap().resource_metrics;
        received.metrics =
            all.into_iter().flat_map(|of| of.scope_metrics).flat_map(|of| of.metrics).collect();
    }
    Response::default()
}

pub fn attribute(attributes: &[KeyValue], key: &str) -> Option<String> {
    match attributes.iter().find(|pair| pair.key == key)?.value.clone()?.value? {
        Value::StringValue(text) => Some(text),
        Value::IntValue(number) => Some(number.to_string()),
        other => panic!("{other:?}"),
    }
}
