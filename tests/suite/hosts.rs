//! Calls a function through the runtimes that are not plain HTTP.

use std::io::Read;

use axum::body::{Body, to_bytes};
use data_encoding::BASE64;
use lambda_http::{Adapter, LambdaEvent};
use reqwest::Method;
use rietveld::{Credentials, Module, Runtime, Signature};
use rietveld_cli::Cli;
use rietveld_http::Server;
use rietveld_lambda::Lambda;
use rietveld_mcp::Mcp;
use rietveld_queue::broker::{Broker, Bytes};
use rietveld_queue::{Queue, Worker};
use serde_json::{Value, json};
use tokio::io::AsyncReadExt;
use tokio::process::Command;
use tower::ServiceExt;

use crate::harness::{Failed, Site, send};

pub fn fixture(runtime: &str) -> Command {
    let (mut command, piped) =
        (Command::new(env!("CARGO_BIN_EXE_fixture")), std::process::Stdio::piped);
    command.env_clear().env("FIXTURE", runtime).kill_on_drop(true);
    command.stdin(piped()).stdout(piped()).stderr(piped());
    command
}

#[derive(Debug)]
pub struct Ran {
    pub code: u8,
    pub output: String,
    pub errors: String,
}

impl Ran {
    pub async fn new(
        cli: Cli,
        arguments: &[impl AsRef<str>],
        input: impl Read + Send + 'static,
    ) -> Self {
        let ((mut output, to_output), (mut errors, to_errors)) =
            (tokio::io::duplex(4096), tokio::io::duplex(4096));
        let run = cli
            .streams(input, to_output, to_errors)
            .run_with(arguments.iter().map(AsRef::as_ref), std::future::pending());
        let mut texts = (String::new(), String::new());
        let (code, ..) = tokio::join!(
            run,
            output.read_to_string(&mut texts.0),
            errors.read_to_string(&mut texts.1)
        );
        Self { code, output: texts.0, errors: texts.1 }
    }

    #[allow(clippy::result_large_err)]
    pub fn result(self) -> Result<Value, Failed> {
        match self.code {
            0 => Ok(serde_json::from_str(&self.output).unwrap()),
            _ => Err(Failed::from_json(&self.errors)),
        }
    }
}

/// The arguments of a call, with the input and the parts of the retrieve as JSON.
pub fn flags(token: Option<&str>, name: &str, input: &Value, retrieve: &Value) -> Vec<String> {
    let parts = retrieve.as_object().into_iter().flatten().map(|(name, value)| {
        format!(
            "--{}={}",
            name.replace('B', "-b"),
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        )
    });
    let given = [
        Some(name.to_owned()),
        token.map(|token| format!("--token={token}")),
        (!input.is_null()).then(|| format!("--json={input}")),
    ];
    given.into_iter().flatten().chain(parts).collect()
}

/// A function that has only the names of another, for runtimes that choose by name.
pub fn untyped(of: Signature) -> rietveld::Function<Value, Value> {
    let mut function = match of.kind {
        rietveld::FunctionKind::Query => rietveld::Function::query(of.name),
        _ => rietveld::Function::mutation(of.name),
    };
    function = of.namespace.into_iter().fold(function, rietveld::Function::namespace);
    function = of.deprecation.into_iter().fold(function, rietveld::Function::deprecated);
    function.parameter(of.parameter).description(of.description)
}

pub fn every_tool<X>(mcp: Mcp, of: &Module<X>) -> Mcp {
    of.contract()
        .functions()
        .iter()
        .map(|function| untyped(function.signature))
        .fold(mcp, Mcp::tool)
}

impl Site {
    pub fn mcp_request(&self, method: &str, params: Value) -> reqwest::RequestBuilder {
        let message = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        self.request(Method::POST, "/mcp")
            .header("accept", "application/json, text/event-stream")
            .json(&message)
    }

    pub async fn tool(
        &self,
        token: Option<&str>,
        function: Signature,
        input: Value,
        retrieve: Value,
    ) -> Result<Value, Failed> {
        let mut arguments = retrieve.as_object().cloned().unwrap_or_default();
        arguments.extend((!input.is_null()).then(|| (function.parameter.to_owned(), input)));
        let request = self.mcp_request(
            "tools/call",
            json!({"name": function.to_string(), "arguments": arguments}),
        );
        let (_, mut body) =
            send(token.iter().fold(request, |all, token| all.bearer_auth(token))).await;
        match body["result"]["isError"].as_bool().unwrap_or_else(|| panic!("{body}")) {
            true => Err(Failed::from_json(body["result"]["content"][0]["text"].as_str().unwrap())),
            false => Ok(body["result"]["structuredContent"]["result"].take()),
        }
    }
}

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

/// Hands over one message, as a broker of a user's own would.
struct Single(Bytes);

mod single {
    use std::time::Duration;

    use futures_util::{StreamExt, stream};
    use rietveld_queue::broker::{
        BrokerResult, DeadLetter, Deliveries, Delivery, Receiver, async_trait,
    };

    use super::{Broker, Bytes, Single};

    #[async_trait]
    impl Broker for Single {
        fn message_limit(&self) -> usize {
            0
        }

        async fn publish(&self, _: &str, _: Bytes) -> BrokerResult {
            Err("it has its message".into())
        }

        async fn receiver(&self, _: &str, _: Duration) -> BrokerResult<Box<dyn Receiver>> {
            Ok(Box::new(Self(self.0.clone())))
        }

        async fn dead_letters(&self, _: &str, _: usize) -> BrokerResult<Vec<DeadLetter>> {
            Ok(Vec::new())
        }
    }

    #[async_trait]
    impl Receiver for Single {
        async fn fetch(&mut self, _: usize) -> BrokerResult<Deliveries> {
            Ok(stream::iter([Ok(Box::new(Self(self.0.clone())) as _)])
                .chain(stream::pending())
                .boxed())
        }
    }

    #[async_trait]
    impl Delivery for Single {
        fn body(&self) -> &Bytes {
            &self.0
        }

        fn attempt(&self) -> u32 {
            1
        }

        async fn extend(&self) -> BrokerResult {
            Ok(())
        }

        async fn acknowledge(self: Box<Self>) -> BrokerResult {
            Ok(())
        }

        async fn retry(self: Box<Self>, _: Duration) -> BrokerResult {
            Ok(())
        }

        async fn dead_letter(self: Box<Self>, _: &str) -> BrokerResult {
            Ok(())
        }
    }
}

/// Runs a message in format 1, which every later release has to read, and returns what the hook saw.
pub async fn job<X: From<Credentials> + 'static>(
    module: &Module<X>,
    token: Option<&str>,
    function: Signature,
    input: Value,
) -> Result<Value, Failed> {
    let message = json!({"format": 1, "id": "1", "input": input, "authorization": token.map(|token| format!("Bearer {token}"))});
    let (results, mut result) = tokio::sync::mpsc::unbounded_channel();
    let worker = Worker::new(&Queue::new(Single(message.to_string().into())), module)
        .consume(untyped(function))
        .after(move |_, result| {
            results.send(result).unwrap();
            async {}
        });
    let result = tokio::select! {
        () = worker.build().await.unwrap().serve_until(std::future::pending()) => unreachable!(),
        result = result.recv() => result.unwrap(),
    };
    result
        .map(|answer| serde_json::from_slice(&answer.json).unwrap())
        .map_err(|error| Failed::from_error(&error))
}
