//! A server on a real socket, and plain clients for it.

use std::net::SocketAddr;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Method, RequestBuilder};
use rietveld::{Connection, Credentials, Signature, Transport};
use rietveld_http::Server;
use rietveld_rpc::Remote;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::{Failed, Runtime};
use crate::hosts;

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
        let task = tokio::spawn(async {
            listener.serve_until(async { _ = stopped.await }).await.unwrap()
        });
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
        Remote::new(&format!("http://{}/rpc", self.address)).unwrap().attempts(1)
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
