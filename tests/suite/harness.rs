//! Starts the fixture modules on a real socket, and calls them through each runtime.

use std::net::SocketAddr;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Method, RequestBuilder};
use rietveld::{Connection, Credentials, FunctionKind, Module, Options, Signature, Transport};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_mcp::Mcp;
use rietveld_rest::Rest;
use rietveld_rpc::{Remote, Rpc};
use rietveld_tests::lab::Journal;
use rietveld_tests::{kinds, lab};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::hosts::{self, Ran, every_tool};

pub struct Site {
    pub address: SocketAddr,
    client: reqwest::Client,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Site {
    pub async fn start(server: Server) -> Self {
        let listener = server.bind("127.0.0.1:0").await.unwrap();
        let (address, (stop, stopped)) = (listener.local_addr(), oneshot::channel());
        let task = tokio::spawn(listener.serve_until(async { _ = stopped.await }));
        Self::new(address, stop, task)
    }

    /// With [`Runtime::Lambda`], behind a gateway.
    pub async fn hosting(runtime: Runtime, server: Server) -> Self {
        if runtime != Runtime::Lambda {
            return Self::start(server).await;
        }
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, (stop, stopped)) = (listener.local_addr().unwrap(), oneshot::channel());
        let serving = axum::serve(listener, hosts::gateway(server))
            .with_graceful_shutdown(async { _ = stopped.await });
        Self::new(address, stop, tokio::spawn(async { serving.await.unwrap() }))
    }

    fn new(address: SocketAddr, stop: oneshot::Sender<()>, task: JoinHandle<()>) -> Self {
        Self {
            address,
            client: reqwest::Client::builder()
                .no_proxy()
                .redirect(reqwest::redirect::Policy::none())
                .build()
                .unwrap(),
            stop,
            task,
        }
    }

    /// Begins the shutdown. The handle ends when it is over.
    pub fn stop(self) -> JoinHandle<()> {
        self.stop.send(()).unwrap();
        self.task
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("http://{}{path}", self.address))
    }

    pub fn remote(&self) -> Remote {
        Remote::new(&format!("http://{}/rpc", self.address)).unwrap().retries(0)
    }

    pub async fn rpc(
        &self,
        token: Option<&str>,
        function: Signature,
        input: Value,
        retrieve: Value,
    ) -> Result<Value, Failed> {
        let connection = Connection::new(self.remote())
            .credentials(token.map(Credentials::from_bearer).unwrap_or_default());
        let mut request = connection.request(function);
        (request.input, request.retrieve) = (input, retrieve);
        let answer = connection.call(request).await.map_err(|error| Failed::from_error(&error))?;
        Ok(serde_json::from_slice(&answer.json).unwrap())
    }

    pub async fn get(&self, path: &str) -> (u16, Value) {
        send(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> (u16, Value) {
        send(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn graphql_with(&self, query: &str, variables: Value) -> Value {
        self.post("/graphql", json!({"query": query, "variables": variables})).await.1
    }

    pub async fn graphql(&self, query: &str) -> Value {
        self.graphql_with(query, Value::Null).await
    }

    /// The `data` of a query that has no errors.
    pub async fn data(&self, query: &str) -> Value {
        let mut response = self.graphql(query).await;
        assert_eq!(response.get("errors"), None, "{query}");
        response["data"].take()
    }
}

pub async fn send(request: RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    let (status, body) = (response.status().as_u16(), response.bytes().await.unwrap());
    (status, if body.is_empty() { Value::Null } else { serde_json::from_slice(&body).unwrap() })
}

pub fn escape(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

pub struct Fixture {
    pub journal: Journal,
    pub lab: Module<Credentials>,
    pub kinds: Module,
}

impl Fixture {
    pub fn new(options: Options) -> Self {
        let journal = Journal::default();
        Self { lab: lab::module(&journal, options.clone()), kinds: kinds::module(options), journal }
    }

    pub fn rest(&self) -> Rest {
        Rest::new(&self.lab).module(&self.kinds)
    }

    pub fn graphql(&self) -> GraphQl {
        GraphQl::new(&self.lab).module(&self.kinds).expose_all()
    }

    pub fn server(&self) -> Server {
        Server::new()
            .mount("/api", self.rest().expose_all())
            .mount("/graphql", self.graphql())
            .mount("/rpc", Rpc::new(&self.lab).module(&self.kinds))
            .mount("/mcp", self.mcp())
    }

    pub fn mcp(&self) -> Mcp {
        every_tool(every_tool(Mcp::new(&self.lab).module(&self.kinds), &self.lab), &self.kinds)
    }

    pub fn cli(&self) -> Cli {
        Cli::new(&self.lab).module(&self.kinds)
    }
}

pub async fn start() -> (Site, Journal) {
    let fixture = Fixture::new(Options::new());
    (Site::start(fixture.server()).await, fixture.journal)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runtime {
    InProcess,
    Rest,
    GraphQl,
    /// Through the Rust client's transport.
    Rpc,
    Cli,
    Mcp,
    /// REST, as API Gateway's events.
    Lambda,
    Queue,
}

/// An error in the terms that all runtimes share.
#[derive(Debug)]
pub struct Failed {
    pub code: String,
    pub details: Value,
    pub trace_id: Option<String>,
    /// All that the caller was sent.
    pub text: String,
}

impl Failed {
    pub fn from_error(error: &rietveld::Error) -> Self {
        Self {
            code: error.code().to_owned(),
            details: error.details().cloned().unwrap_or_default(),
            trace_id: error.trace_id().map(str::to_owned),
            text: format!("{error:?}"),
        }
    }

    pub fn from_json(text: &str) -> Self {
        Self { text: text.to_owned(), ..Self::from_error(&serde_json::from_str(text).expect(text)) }
    }

    pub fn from_members(members: &Value, whole: &Value) -> Self {
        let code = match members["code"].as_str().unwrap() {
            "INTERNAL" => "internal",
            "FORBIDDEN" => "forbidden",
            "SELECTION_TOO_DEEP" => "selectionTooDeep",
            "TOO_MANY_ROWS" => "tooManyRows",
            "DEADLINE_EXCEEDED" => "deadlineExceeded",
            "UNAVAILABLE" => "unavailable",
            "INVALID_INPUT" => "invalidInput",
            code => code,
        };
        let trace_id = members["traceId"].as_str().map(str::to_owned);
        Self {
            code: code.to_owned(),
            details: members["details"].clone(),
            trace_id,
            text: whole.to_string(),
        }
    }

    pub fn pointers(&self) -> Vec<&str> {
        let problems = self.details["problems"].as_array().expect(&self.text);
        problems.iter().map(|problem| problem["pointer"].as_str().unwrap()).collect()
    }
}

pub struct Driver {
    pub runtime: Runtime,
    pub fixture: Fixture,
    site: Site,
}

impl Driver {
    pub async fn new(runtime: Runtime, options: Options) -> Self {
        let fixture = Fixture::new(options);
        Self { runtime, site: Site::hosting(runtime, fixture.server()).await, fixture }
    }

    pub async fn call(&self, name: &str, input: Value, selection: &str) -> Result<Value, Failed> {
        self.call_as(None, name, input, selection).await
    }

    /// `selection` is for GraphQL, which cannot ask for everything.
    pub async fn call_as(
        &self,
        token: Option<&str>,
        name: &str,
        input: Value,
        selection: &str,
    ) -> Result<Value, Failed> {
        let Fixture { lab, kinds, .. } = &self.fixture;
        let mut all = lab.contract().functions().iter().chain(kinds.contract().functions());
        let function = all.find(|function| function.signature.to_string() == name).unwrap();
        let (parameter, is_query) =
            (function.signature.parameter, function.signature.kind == FunctionKind::Query);
        let authorised =
            |request: RequestBuilder| token.iter().fold(request, |r, t| r.bearer_auth(t));
        match self.runtime {
            Runtime::InProcess => {
                let credentials = token.map(Credentials::from_bearer).unwrap_or_default();
                let result = match lab.invoker(&function.signature) {
                    Some(_) => lab.call_json(name, credentials, input).await,
                    None => kinds.call_json(name, (), input).await,
                };
                result.map_err(|error| Failed::from_error(&error))
            }
            Runtime::Rpc => self.site.rpc(token, function.signature, input, Value::Null).await,
            Runtime::Mcp => self.site.tool(token, function.signature, input, Value::Null).await,
            Runtime::Cli => Ran::new(
                self.fixture.cli(),
                &hosts::flags(token, name, &input, &Value::Null),
                std::io::empty(),
            )
            .await
            .result(),
            Runtime::Queue => match lab.invoker(&function.signature) {
                Some(_) => hosts::job(lab, token, function.signature, input).await,
                None => hosts::job(kinds, token, function.signature, input).await,
            },
            Runtime::Rest | Runtime::Lambda => {
                let path = format!("/api/{}", name.replace('.', "/"));
                let request = match (is_query, &input) {
                    (true, Value::Null) => self.site.request(Method::GET, &path),
                    (true, Value::Object(_)) => {
                        self.site.request(Method::GET, &with_query(&path, &input))
                    }
                    (true, _) => self
                        .site
                        .request(Method::GET, &with_query(&path, &json!({parameter: input}))),
                    (false, _) => self.site.request(Method::POST, &path).json(&input),
                };
                let (status, body) = send(authorised(request)).await;
                if status < 300 { Ok(body) } else { Err(Failed::from_members(&body, &body)) }
            }
            Runtime::GraphQl => {
                let argument = if input.is_null() {
                    String::new()
                } else {
                    format!("({parameter}: {})", literal(&input))
                };
                let field = format!("{}{argument} {selection}", name.replace('.', " { "));
                let close = if name.contains('.') { "}" } else { "" };
                let query = format!(
                    "{} {{ {field} {close} }}",
                    if is_query { "query" } else { "mutation" }
                );
                let request =
                    self.site.request(Method::POST, "/graphql").json(&json!({"query": query}));
                let (_, body) = send(authorised(request)).await;
                match body.get("errors") {
                    None => Ok(name.split('.').fold(&body["data"], |data, key| &data[key]).clone()),
                    Some(errors) => Err(Failed::from_members(&errors[0]["extensions"], &body)),
                }
            }
        }
    }
}

fn with_query(path: &str, fields: &Value) -> String {
    let mut pairs = Vec::new();
    for (name, value) in fields.as_object().unwrap() {
        let is_scalar = |value: &Value| !value.is_object() && !value.is_array();
        let values = value.as_array().filter(|items| items.iter().all(is_scalar));
        for value in values.map_or(std::slice::from_ref(value), Vec::as_slice) {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            pairs.push(format!("{name}={}", escape(&text)));
        }
    }
    format!("{path}?{}", pairs.join("&"))
}

pub fn literal(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(literal).collect::<Vec<_>>().join(" "))
        }
        Value::Object(members) => {
            format!(
                "{{{}}}",
                members.iter().map(|(k, v)| format!("{k}: {} ", literal(v))).collect::<String>()
            )
        }
        scalar => scalar.to_string(),
    }
}

/// Makes a test for each listed runtime out of each `async fn name(Runtime)`.
#[macro_export]
macro_rules! on_runtimes {
    ($runtimes:tt $(async fn $name:ident($runtime:ident: Runtime) $body:block)*) => {$(
        async fn $name($runtime: Runtime) $body
        $crate::on_runtimes!(@each $name $runtimes);
    )*};
    (@each $name:ident [$($runtime:ident)*]) => {
        #[allow(non_snake_case)]
        mod $name {$(
            #[tokio::test]
            async fn $runtime() {
                super::$name(super::Runtime::$runtime).await;
            }
        )*}
    };
}

/// On every runtime with a caller that waits, and so can ask for a retrieve.
#[macro_export]
macro_rules! on_every_runtime {
    ($($tests:tt)*) => {
        $crate::on_runtimes!([InProcess Rest GraphQl Rpc Cli Mcp Lambda] $($tests)*);
    };
}

pub const WRITE: &str = "POST /api/slowWrite HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n\
                     content-length: 3\r\n\r\n\"w\"";

pub async fn raw(site: &Site, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(site.address).await.unwrap();
    stream.write_all(request.as_bytes()).await.unwrap();
    stream
}

pub async fn until_closed(mut stream: TcpStream) -> String {
    let mut text = String::new();
    _ = stream.read_to_string(&mut text).await;
    text
}
