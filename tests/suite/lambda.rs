//! The real process, against a runtime API on loopback.

use std::sync::Arc;

use axum::extract::Path;
use axum::routing::{get, post};
use data_encoding::BASE64;
use rietveld::{Credentials, handler};
use rietveld_http::runtime::{Body, Endpoint, Response};
use rietveld_http::{Mount, Server};
use rietveld_lambda::Lambda;
use rietveld_rest::Rest;
use rietveld_tests::daemon::{free_port, signal};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::sync::{Mutex, mpsc};

use crate::hosts::{answer_event, fixture, http_event};

struct Aws {
    process: Child,
    events: mpsc::Sender<Value>,
    /// `response` or `error`, and the body.
    answers: mpsc::Receiver<(String, Value)>,
}

fn function(runtime_api: &str) -> Command {
    let mut command = fixture("lambda");
    command.env("AWS_LAMBDA_RUNTIME_API", runtime_api);
    command.envs(
        [("NAME", "lab"), ("MEMORY_SIZE", "128"), ("VERSION", "1")]
            .map(|(name, text)| (format!("AWS_LAMBDA_FUNCTION_{name}"), text)),
    );
    command
}

impl Aws {
    async fn start() -> Self {
        let ((events, waiting), (answered, answers)) =
            (mpsc::channel::<Value>(1), mpsc::channel(1));
        let waiting = Arc::new(Mutex::new(waiting));
        let next = async move || {
            let headers = [
                ("lambda-runtime-aws-request-id", "1"),
                ("lambda-runtime-deadline-ms", "4102444800000"),
            ];
            (headers, waiting.lock().await.recv().await.unwrap_or_default().to_string())
        };
        let answer = async move |Path(kind): Path<String>, body: String| {
            answered.send((kind, serde_json::from_str(&body).unwrap())).await.unwrap();
            axum::http::StatusCode::ACCEPTED
        };
        let api = axum::Router::new()
            .route("/2018-06-01/runtime/invocation/next", get(next))
            .route("/2018-06-01/runtime/invocation/1/{kind}", post(answer));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let process = function(&listener.local_addr().unwrap().to_string()).spawn().unwrap();
        tokio::spawn(axum::serve(listener, api).into_future());
        Self { process, events, answers }
    }

    async fn invoke(&mut self, event: Value) -> Value {
        self.events.send(event).await.unwrap();
        let (kind, answer) = self.answers.recv().await.unwrap();
        assert_eq!(kind, "response", "{answer}");
        answer
    }
}

fn posted(target: &str, body: Value) -> Value {
    http_event(
        "POST",
        target,
        json!({"content-type": "application/json", "authorization": "Bearer ada"}),
        body.to_string().as_bytes(),
    )
}

/// An event of API Gateway's REST API, whose path has no stage and whose query is decoded.
fn rest_event(path: &str, query: Value) -> Value {
    json!({
        "resource": "/{proxy+}", "path": path, "httpMethod": "GET", "isBase64Encoded": false,
        "headers": {"Host": "api.example.com"}, "multiValueQueryStringParameters": query,
        "requestContext": {"stage": "prod", "httpMethod": "GET", "requestTimeEpoch": 0, "identity": {"sourceIp": "192.0.2.8"}},
    })
}

#[tokio::test]
async fn rest_and_graphql_answer_the_events_of_both_gateways() {
    let mut aws = Aws::start().await;
    for (event, status, body) in [
        (
            posted("/api/place", json!({"item": "tea", "count": 1})),
            200,
            r#"{"item":"tea","count":1}"#,
        ),
        (posted("/api/place", json!({"item": "gone", "count": 1})), 409, "outOfStock"),
        (
            posted("/graphql", json!({"query": "{ whoami }"})),
            200,
            r#"{"data":{"whoami":"ada (member)"}}"#,
        ),
        (http_event("GET", "/api/text?input=a%2Bb+%C3%A9", json!({}), b""), 200, r#""a+b é""#),
        (rest_event("/api/text", json!({"input": ["a+b é&=%20"]})), 200, r#""a+b é&=%20""#),
        (rest_event("/api/numbers", json!({"input": ["1", "2"]})), 200, "[1,2]"),
        (rest_event("/graphql", json!({"query": ["{ mean(values: [1, 2]) }"]})), 200, "1.5"),
        (rest_event("/api/no such é", json!({})), 404, "noSuchRoute"),
        (rest_event("/api/idle", json!({})), 501, "noStreams"),
        (rest_event("/healthz", json!({})), 200, ""),
    ] {
        let answer = aws.invoke(event).await;
        assert!(
            answer["statusCode"] == status && answer["body"].as_str().unwrap().contains(body),
            "{body}: {answer}"
        );
    }

    let file = aws.invoke(http_event("GET", "/shop/v1/download?name=x", json!({}), b"")).await;
    assert_eq!(
        (&file["isBase64Encoded"], &file["body"]),
        (&json!(true), &json!(BASE64.encode(&[0, 159, 255])))
    );
    let entered = aws.invoke(posted("/shop/v1/sessions", json!({"name": "Ada"}))).await;
    assert!(entered["cookies"][0].as_str().unwrap().starts_with("sid="), "{entered}");

    aws.events.send(json!({"Records": []})).await.unwrap();
    assert_eq!(aws.answers.recv().await.unwrap().0, "error");
    assert_eq!(aws.invoke(rest_event("/api/nothing", json!({}))).await["statusCode"], 204);
}

#[tokio::test]
async fn sigterm_lets_the_current_event_finish_with_its_last_work() {
    let mut aws = Aws::start().await;
    aws.events.send(posted("/api/slowWrite", json!("w"))).await.unwrap();
    BufReader::new(aws.process.stderr.as_mut().unwrap()).lines().next_line().await.unwrap();
    signal(aws.process.id().unwrap(), "TERM");
    assert_eq!(aws.answers.recv().await.unwrap().1["body"], "\"w\"");
    let ended = aws.process.wait_with_output().await.unwrap();
    assert!(ended.status.success() && ended.stdout == b"flushed\n", "{ended:?}");
}

#[tokio::test]
async fn outside_lambda_it_says_so() {
    for (mut command, said) in [
        (fixture("lambda"), "this is not AWS Lambda, which sets AWS_LAMBDA_RUNTIME_API"),
        (function(&format!("127.0.0.1:{}", free_port())), "the runtime API failed"),
    ] {
        let ended = command.output().await.unwrap();
        assert!(
            ended.status.code() == Some(1) && String::from_utf8_lossy(&ended.stderr).contains(said),
            "{ended:?}"
        );
    }
}

#[tokio::test]
async fn the_clients_address_is_the_gateways_word() {
    #[rietveld::module]
    mod network {
        #[query]
        async fn address() -> String;
    }
    #[derive(rietveld::Context)]
    struct Ctx {
        caller: Credentials,
    }
    let address = handler(async |caller: Credentials| Ok(caller.network().to_string()));
    let module = network::implement(network::Functions { address })
        .context(async |caller: Credentials| Ok(Ctx { caller }));
    let lambda =
        Lambda::new(Rest::new(&module.build().unwrap()).expose_all().into_service().unwrap());
    let forwarded = json!({"x-forwarded-for": "203.0.113.1, 192.0.2.9"});
    let balanced = json!({"httpMethod": "GET", "path": "/address", "headers": forwarded, "requestContext": {"elb": {"targetGroupArn": "a"}}});
    for (event, address) in [
        (http_event("GET", "/address", forwarded.clone(), b""), "\"192.0.2.7\""),
        (rest_event("/address", json!({})), "\"192.0.2.8\""),
        (balanced, "\"192.0.2.9\""),
    ] {
        assert_eq!(answer_event(lambda.clone(), event).await["body"], address);
    }
}

#[tokio::test]
async fn a_response_keeps_its_bytes_or_is_an_error() {
    let fixed = |bytes: Vec<u8>| {
        Endpoint::new(bytes, async |bytes: Arc<Vec<u8>>, _| {
            Response::new(Body::new(bytes.to_vec()))
        })
    };
    let server = Server::new()
        .mount("/marked", fixed("\u{feff}a".into()))
        .mount("/huge", fixed(vec![b'a'; 7 << 20]));
    let lambda = Lambda::new(server.into_service().unwrap());
    assert_eq!(
        answer_event(lambda.clone(), rest_event("/marked", json!({}))).await["body"],
        "\u{feff}a"
    );
    assert_eq!(answer_event(lambda, rest_event("/huge", json!({}))).await["statusCode"], 500);
}

#[tokio::test]
async fn a_repeated_header_keeps_all_its_values() {
    let server = crate::harness::Fixture::new(rietveld::Options::new()).server().compression();
    let event =
        http_event("GET", "/graphql?query=%7Bnothing%7D", json!({"accept-encoding": "gzip"}), b"");
    let server = server.cors(rietveld_http::Cors::origins(["https://a.example"]));
    let vary =
        answer_event(Lambda::new(server.into_service().unwrap()), event).await["headers"]["vary"]
            .take();
    assert!(
        vary.as_str().unwrap().starts_with("accept, ") && vary.as_str().unwrap().contains("origin"),
        "{vary}"
    );
}
