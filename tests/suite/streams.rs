//! Subscriptions in process, as server-sent events and over a WebSocket.

use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt};
use reqwest::Method;
use rietveld::{CallError, Connection, Credentials, Module, Transport};
use rietveld_cli::Cli;
use rietveld_graphql::GraphQl;
use rietveld_http::Server;
use rietveld_rest::Rest;
use rietveld_tests::feeds::{self, FeedError, Gauge, Tick, api};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::harness::{Failed, Runtime, Site};
use crate::hosts::flags;
use crate::socket::Socket;

/// Items, and the code of an error.
type Items = BoxStream<'static, Result<Value, String>>;

struct Feeds {
    runtime: Runtime,
    module: Module<Credentials>,
    gauge: Gauge,
    site: Site,
}

impl Feeds {
    async fn new(runtime: Runtime) -> Self {
        let gauge = Gauge::default();
        let module = feeds::module(&gauge);
        let server = Server::new()
            .mount("/api", Rest::new(&module).expose_all())
            .mount("/rpc", rietveld_rpc::Rpc::new(&module))
            .mount("/graphql", GraphQl::new(&module).expose_all());
        Self { runtime, site: Site::start(server.compression()).await, module, gauge }
    }

    async fn open(&self, token: &str, name: &'static str, input: Value, selection: &str) -> Items {
        let functions = self.module.contract().functions();
        let function = functions.iter().find(|f| f.signature.name == name).unwrap().signature;
        let argument = (!input.is_null()).then_some(function.parameter);
        match self.runtime {
            Runtime::InProcess | Runtime::Rpc => {
                let connection = if self.runtime == Runtime::Rpc {
                    Connection::new(self.site.remote())
                } else {
                    Connection::new(self.module.clone())
                };
                let mut request = connection.request(function);
                (request.input, request.credentials) = (input, Credentials::from_bearer(token));
                let answers = connection.subscribe(request).await;
                let answers = answers.unwrap_or_else(|error| stream::iter([Err(error)]).boxed());
                answers
                    .map(|answer| {
                        Ok(serde_json::from_slice(&answer.map_err(|e| e.code().to_owned())?.json)
                            .unwrap())
                    })
                    .boxed()
            }
            Runtime::Cli => {
                let ((output, to_output), (errors, to_errors)) =
                    (tokio::io::duplex(4096), tokio::io::duplex(4096));
                let cli = Cli::new(&self.module).streams(std::io::empty(), to_output, to_errors);
                let (leaves, left) = tokio::sync::oneshot::channel::<()>();
                tokio::spawn(cli.run_with(flags(Some(token), name, &input, &Value::Null), async {
                    _ = left.await
                }));
                let lines = |of| {
                    stream::unfold(BufReader::new(of).lines(), async |mut lines| {
                        Some((lines.next_line().await.unwrap()?, lines))
                    })
                };
                let items = lines(output).map(move |line| {
                    let _until_dropped = &leaves;
                    Ok(serde_json::from_str(&line).unwrap())
                });
                items.chain(lines(errors).map(|line| Err(Failed::from_json(&line).code))).boxed()
            }
            Runtime::Mcp | Runtime::Lambda | Runtime::Queue => unreachable!("it has no streams"),
            Runtime::Rest => {
                let query = argument.map(|name| format!("?{name}={input}")).unwrap_or_default();
                let request = self.site.request(Method::GET, &format!("/api/{name}{query}"));
                events(
                    request
                        .bearer_auth(token)
                        .header("accept-encoding", "gzip")
                        .send()
                        .await
                        .unwrap(),
                )
                .await
            }
            Runtime::GraphQl => {
                let argument =
                    argument.map(|name| format!("({name}: {input})")).unwrap_or_default();
                let mut socket =
                    Socket::ready(&self.site, json!({"Authorization": format!("Bearer {token}")}))
                        .await;
                socket
                    .subscribe(
                        "1",
                        &format!("subscription {{ item: {name}{argument} {selection} }}"),
                    )
                    .await;
                messages(socket)
            }
        }
    }

    async fn all(
        &self,
        token: &str,
        name: &'static str,
        input: Value,
        selection: &str,
    ) -> Vec<Result<Value, String>> {
        self.open(token, name, input, selection).await.collect().await
    }

    async fn until_no_source_lives(&self) {
        let mut live = self.gauge.live.subscribe();
        tokio::time::timeout(Duration::from_secs(60), live.wait_for(|live| *live == 0))
            .await
            .unwrap()
            .unwrap();
    }
}

fn code(members: &Value) -> String {
    assert!(!members.to_string().contains("secret cause"));
    Failed::from_members(members, members).code
}

async fn events(response: reqwest::Response) -> Items {
    if response.status() != 200 {
        return stream::iter([Err(code(&response.json().await.unwrap()))]).boxed();
    }
    assert_eq!(response.headers()["content-type"], "text/event-stream");
    let next = async |(mut response, mut text): (reqwest::Response, String)| {
        while !text.contains("\n\n") {
            text += std::str::from_utf8(&response.chunk().await.unwrap()?).unwrap();
        }
        let rest = text.split_off(text.find("\n\n").unwrap() + 2);
        let (kind, data) = text.split_once("data:").unwrap();
        let item = match kind {
            "" => Ok(serde_json::from_str(data).unwrap()),
            "event: error\n" => Err(code(&serde_json::from_str(data).unwrap())),
            "event: complete\n" => return None,
            other => panic!("{other}"),
        };
        Some((item, (response, rest)))
    };
    stream::unfold((response, String::new()), next).boxed()
}

fn messages(socket: Socket) -> Items {
    let next = async |socket: Option<Socket>| {
        let mut socket = socket?;
        let message = socket.next().await;
        let payload = &message["payload"];
        match message["type"].as_str()? {
            "error" => Some((Err(code(&payload[0]["extensions"])), None)),
            "next" if payload["errors"].is_array() => {
                Some((Err(code(&payload["errors"][0]["extensions"])), Some(socket)))
            }
            "next" => Some((Ok(payload["data"]["item"].clone()), Some(socket))),
            _ => None,
        }
    };
    stream::unfold(Some(socket), next).boxed()
}

fn ticks(to: u8, error: Option<&str>) -> Vec<Result<Value, String>> {
    (1..=to).map(|n| Ok(json!({"n": n}))).chain(error.map(|code| Err(code.to_owned()))).collect()
}

crate::on_runtimes! {
    [InProcess Rest GraphQl Rpc Cli]

    async fn items_arrive_in_order_until_the_end_or_an_error(runtime: Runtime) {
        let feeds = Feeds::new(runtime).await;
        assert_eq!(feeds.all("Ada", "count", json!(3), "{ n }").await, ticks(3, None));
        assert_eq!(feeds.all("Ada", "count", json!(0), "{ n }").await, ticks(0, Some("empty")));
        assert_eq!(feeds.all("Ada", "count", json!(300), "{ n }").await, ticks(0, Some("invalidInput")));
        assert_eq!(feeds.all("Ada", "failing", json!(false), "{ n }").await, ticks(1, Some("dry")));
        assert_eq!(feeds.all("Ada", "failing", json!(true), "{ n }").await, ticks(1, Some("internal")));
    }

    async fn every_item_passes_the_output_check(runtime: Runtime) {
        let feeds = Feeds::new(runtime).await;
        assert_eq!(feeds.all("Ada", "count", json!(9), "{ n }").await, ticks(5, Some("internal")));
    }

    async fn every_item_passes_the_policies(runtime: Runtime) {
        let feeds = Feeds::new(runtime).await;
        for (caller, expected) in [("Ada", json!([[1, "s1"], [3, null]])), ("Bob", json!([[2, null], [4, null]])), ("Cy", json!([]))] {
            let letters = feeds.all(caller, "letters", Value::Null, "{ id secret }").await;
            let seen: Value = letters.into_iter().map(Result::unwrap).map(|l| json!([l["id"], l["secret"]])).collect();
            assert_eq!(seen, expected);
        }
    }

    async fn a_reader_that_stops_stops_the_source_and_leaving_drops_it(runtime: Runtime) {
        let feeds = Feeds::new(runtime).await;
        let mut items = feeds.open("Ada", "flood", Value::Null, "").await;
        items.next().await.unwrap().unwrap();
        let (produced, mut before) = (|| feeds.gauge.produced.load(Ordering::SeqCst), 0);
        while produced() > before {
            before = produced();
            assert!(before < 1000, "more than the sockets' own buffers can hold");
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        assert_eq!(*feeds.gauge.live.borrow(), 1);
        drop(items);
        feeds.until_no_source_lives().await;
    }

    async fn leaving_drops_a_silent_source(runtime: Runtime) {
        let feeds = Feeds::new(runtime).await;
        let mut items = feeds.open("Ada", "idle", Value::Null, "{ n }").await;
        assert_eq!(items.next().await, Some(Ok(json!({"n": 1}))));
        assert_eq!(*feeds.gauge.live.borrow(), 1);
        drop(items);
        feeds.until_no_source_lives().await;
    }
}

#[tokio::test]
async fn shutdown_ends_open_streams() {
    for runtime in [Runtime::Rest, Runtime::GraphQl] {
        let feeds = Feeds::new(runtime).await;
        let mut items = feeds.open("Ada", "idle", Value::Null, "{ n }").await;
        items.next().await.unwrap().unwrap();
        let stopped = feeds.site.stop();
        assert_eq!(items.next().await, None);
        drop(items);
        stopped.await.unwrap();
        assert_eq!(*feeds.gauge.live.borrow(), 0);
    }
}

#[tokio::test]
async fn a_typed_subscription_gives_typed_items_and_errors() {
    let module = feeds::module(&Gauge::default());
    let mut items = module.subscribe(api::Failing, Credentials::anonymous(), false).await.unwrap();
    assert_eq!(items.next().await.unwrap().unwrap(), Tick { n: 1 });
    assert!(matches!(items.next().await, Some(Err(CallError::Function(FeedError::Dry)))));
    assert!(items.next().await.is_none());
}

#[tokio::test]
async fn a_stream_guard_runs_its_providers_again_before_each_item() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    use rietveld::{
        Definition, Failure, Function, Implementation, Outcome, Provider, Stream, handler,
    };

    #[derive(Debug, Failure)]
    enum Revoked {
        #[failure(unauthenticated)]
        Revoked,
    }

    #[derive(Clone)]
    struct Session;

    impl Provider for Session {
        type Needs = (std::sync::Arc<AtomicBool>,);
        type Error = Revoked;

        async fn provide((is_valid,): Self::Needs) -> Outcome<Self, Revoked> {
            if is_valid.load(Relaxed) { Ok(Self) } else { Err(Revoked::Revoked.into()) }
        }
    }

    const COUNT: Function<(), Stream<u8>, Revoked> = Function::subscription("count");
    let count = async || Ok(Stream::new(futures_util::stream::iter(0..9)));
    let module = Implementation::new(Definition::new("m").function(COUNT))
        .function(COUNT, handler(count))
        .stream_guard(async |_: Session| -> Outcome<()> { Ok(()) })
        .context(async |is_valid: std::sync::Arc<AtomicBool>| Ok(is_valid))
        .build()
        .unwrap();
    let is_valid = std::sync::Arc::new(AtomicBool::new(true));
    let mut items = module.subscribe(COUNT, is_valid.clone(), ()).await.unwrap();
    assert_eq!(items.next().await.unwrap().unwrap(), 0);
    is_valid.store(false, Relaxed);
    assert!(items.next().await.unwrap().unwrap_err().to_string().starts_with("revoked"));
    assert!(items.next().await.is_none());
    let refused = module.subscribe(COUNT, is_valid, ()).await.err().unwrap();
    assert!(refused.to_string().starts_with("revoked"));
}
